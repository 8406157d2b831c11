// Polls the API and fills in the page.

import { drawBars, drawCurves } from "./charts.js";
import { byId, count, duration, html, percent, sum } from "./dom.js";
import { drawMap, townLayer } from "./map.js";

const POLL_MS = 200;
const MOST_ROWS = 200;
const MOST_WARNINGS = 6;

const view = { map: null, node: null, town: null, zoom: 1, pixels: new Map() };

async function fetchJson(path) {
  const response = await fetch(`api/v1/${path}`, { signal: AbortSignal.timeout(30000) });
  if (!response.ok) throw new Error(`${path}: ${response.status}`);
  return response.json();
}

// The address names the node, so that a view can be linked to. Otherwise a vehicle in the thick of it.
function chosenId(map) {
  const named = location.hash.match(/^#node=(\d+)$/)?.[1];
  const vehicles = map.nodes.filter((node) => node.role === "vehicle" && node.running && node.pose);
  vehicles.sort((a, b) => a.pose.motion.position_m[0] - b.pose.motion.position_m[0]);
  const kept = vehicles.find((node) => node.id === view.node?.id && map.truth);
  const fallback = kept ?? vehicles[vehicles.length >> 1] ?? map.nodes[0];
  return (map.nodes.find((node) => String(node.id) === named) ?? fallback)?.id;
}

// The API gives 1 for a share that has nothing to count.
const isCounted = (score, share) => score.true_pairs !== 0 || score[share] < 1;

function emulationTiles({ truth, nodes }) {
  const vehicles = nodes.filter((node) => node.running && node.role === "vehicle");
  const reached = truth?.slots_to_99 != null;
  const shown = (share) => (isCounted(truth, share) ? percent(truth[share]) : "no pairs");
  return [
    ["Recall", truth ? shown("recall") : "–", "of true neighbours found"],
    ["Precision", truth ? shown("precision") : "–", "of table entries correct"],
    [
      "Time to 99% recall",
      reached ? duration(truth.time_to_99_ns) : "–",
      reached ? `${count(truth.slots_to_99)} slots` : "not yet",
    ],
    [
      "Converged",
      `${vehicles.filter((node) => node.converged).length} of ${vehicles.length}`,
      "vehicles sure of their table",
    ],
    [
      "Time on air",
      truth ? duration(truth.elapsed_ns) : "–",
      truth ? `${count(truth.slots)} slots` : "nodes are locking their clocks",
    ],
  ];
}

function daemonTiles({ discovery, rsu, clock, counters, silent_because, on_grid }) {
  const tiles = [];
  if (discovery) {
    const { direct, gossip, expected, converged, time_to_converge_ns } = discovery;
    tiles.push(["Neighbours", count(direct + gossip), `${direct} heard directly, ${gossip} by gossip`]);
    tiles.push([
      "Expected",
      expected === null ? "–" : count(expected),
      expected === null ? "no fresh sensing" : "by roadside radar",
    ]);
    const note = time_to_converge_ns === null ? "" : `first converged after ${duration(time_to_converge_ns)}`;
    tiles.push(["Discovery", converged ? "converged" : "searching", note]);
  }
  if (rsu) tiles.push(["Tracks", count(rsu.tracks), "vehicles that the radars follow"]);
  tiles.push([
    "Clock",
    clock.state,
    clock.problem ?? (clock.error_ns === null ? "" : `within ${duration(clock.error_ns)}`),
  ]);
  const radio = !on_grid ? "waiting" : silent_because ? "listening" : "on air";
  tiles.push(["Radio", radio, silent_because ?? `${count(counters.radio.late_bursts)} late bursts`]);
  return tiles;
}

function showCurve(legend, note, chart) {
  byId("curve-legend").replaceChildren(
    ...legend.map((style) => html("span", { class: `stroke ${style}` }, style)),
  );
  byId("curve-note").textContent = note;
  drawCurves(byId("curve"), chart);
}

function showTruthCurve({ curve, truth }) {
  const scores = truth ? [...curve, truth] : [];
  const legend = ["recall", "precision"];
  const reachedNs = truth?.time_to_99_ns;
  const logTime = Boolean(reachedNs) && truth.elapsed_ns > 8 * reachedNs;
  showCurve(legend, `All tables against ground truth${logTime ? ", on a logarithmic time axis" : ""}.`, {
    series: legend.map((style) => ({
      style,
      points: scores
        .filter((score) => isCounted(score, style))
        .map((score) => [score.elapsed_ns, score[style]]),
    })),
    top: 1,
    formatValue: percent,
    logTime,
    marker: reachedNs ? { ns: reachedNs, text: "99%" } : null,
  });
}

function showOwnCurve({ history, utc_ns }) {
  const steps = (valueOf) =>
    history.flatMap((point, index) => {
      const span = [point.utc_ns, history[index + 1]?.utc_ns ?? utc_ns];
      return valueOf(point) === null ? [] : span.map((ns) => [ns - history[0].utc_ns, valueOf(point)]);
    });
  const series = [
    { style: "known", points: steps((point) => point.direct + point.gossip) },
    { style: "expected", points: steps((point) => point.expected) },
  ];
  const most = Math.max(1, ...series.flatMap(({ points }) => points.map(([, value]) => value)));
  const since = history.length
    ? ` since ${new Date(history[0].utc_ns / 1e6).toISOString().slice(11, 19)} UTC`
    : "";
  showCurve(["known", "expected"], `This node's neighbours${since}.`, {
    series,
    top: 4 * Math.ceil(most / 4),
    formatValue: count,
  });
}

function showActivity({ run, frames_received, subslots_by_packets }) {
  const subchannels = [...Array(run.k).keys()];
  const kinds = ["hello", "feedback", "sensing"];
  drawBars(
    byId("subchannels"),
    subchannels.map((index) => ({
      name: String(index),
      parts: kinds.map((kind) => [kind, frames_received[kind]?.[index] ?? 0]),
    })),
  );
  drawBars(
    byId("packets"),
    subchannels.map((index) => ({
      name: String(index + 1),
      parts: [
        [
          "packets",
          index + 1 < run.k ? (subslots_by_packets[index + 1] ?? 0) : sum(subslots_by_packets.slice(run.k)),
        ],
      ],
    })),
  );
}

function showTable(headings, rows) {
  const cell = (value) =>
    Array.isArray(value) ? html("td", { class: value[0] }, value[0]) : html("td", {}, value);
  byId("table").replaceChildren(
    html("thead", {}, html("tr", {}, ...headings.map((text) => html("th", {}, text)))),
    html("tbody", {}, ...rows.slice(0, MOST_ROWS).map((row) => html("tr", {}, ...row.map(cell)))),
  );
}

function showNeighbours(map, node) {
  const names = new Map(map.nodes.map(({ id, name }) => [id, name]));
  const [x, y] = node.pose?.motion.position_m ?? [NaN, NaN];
  const entries = node.neighbours.map((entry) => {
    const [east, north] = [entry.motion.position_m[0] - x, entry.motion.position_m[1] - y];
    return {
      ...entry,
      distance: Math.hypot(east, north),
      bearing: ((Math.atan2(east, north) * 180) / Math.PI + 360) % 360,
    };
  });
  const whole = (value, unit) => (Number.isNaN(value) ? "–" : `${Math.round(value)}${unit}`);
  showTable(
    ["Neighbour", "Distance", "Bearing", "Age", "Source"],
    entries
      .sort((a, b) => a.distance - b.distance)
      .map((entry) => [
        names.get(entry.id) ?? `node ${entry.id}`,
        whole(entry.distance, " m"),
        whole(entry.bearing, "°"),
        duration(Math.max(0, entry.age_ns)),
        [entry.direct ? "direct" : "gossip"],
      ]),
  );
}

function showNode(map, node) {
  const choices = byId("chosen");
  if (choices.length !== map.nodes.length) {
    choices.replaceChildren(...map.nodes.map(({ id, name }) => html("option", { value: id }, name)));
  }
  if (choices.value !== String(node.id) && document.activeElement !== choices) choices.value = node.id;
  const facts = [];
  if (node.discovery) {
    const { direct, gossip, expected } = node.discovery;
    facts.push(
      `${direct + gossip} known${direct + gossip > MOST_ROWS ? ` (nearest ${MOST_ROWS} shown)` : ""}`,
    );
    if (expected !== null) facts.push(`${expected} seen by radar`);
  }
  if (node.rsu) facts.push(`${node.rsu.tracks} tracks`);
  facts.push(`clock ${node.clock.state}`);
  if (node.silent_because) facts.push(`silent: ${node.silent_because}`);
  byId("node-state").textContent = node.running
    ? `${facts.join(", ")}.`
    : "Switched off. This was its last state.";
  byId("table-title").textContent = node.rsu ? "Radars" : "Neighbour table";
  if (!node.rsu) return showNeighbours(map, node);
  showTable(
    ["Radar", "Scans", "Detections", "State"],
    node.rsu.radars.map((radar) => [
      radar.name,
      count(radar.scans),
      count(radar.detections),
      radar.silent ? "silent" : "working",
    ]),
  );
}

function showWarnings({ records, nodes }) {
  const lines = nodes
    .filter((node) => node.running)
    .flatMap((node) => node.problems.map(({ name, message }) => `${node.name}: ${name}: ${message}.`));
  if (records?.lost) lines.unshift(`${count(records.lost)} records were lost. ${records.error ?? ""}`);
  const more = lines.splice(MOST_WARNINGS).length;
  if (more) lines.push(`And ${count(more)} more, which gsim status lists.`);
  byId("warning").hidden = !lines.length;
  byId("warning").textContent = lines.join("\n");
}

function render() {
  const { map, node } = view;
  if (!map) return;
  const { name, kind, algorithm, k, beams, range_m } = map.run;
  document.title = `${name} · gsim`;
  byId("name").textContent = name;
  byId("settings").textContent =
    `${kind} · ${algorithm} · ${k} sub-channels · ${beams} beams · ${range_m} m range`;
  byId("absent-legend").textContent = kind === "daemon" ? "neighbour" : "no radio";
  showWarnings(map);
  const tiles = kind === "emulation" ? emulationTiles(map) : node ? daemonTiles(node) : [];
  byId("tiles").replaceChildren(
    ...tiles.map(([title, value, note]) =>
      html(
        "section",
        { class: "card" },
        html("h2", {}, title),
        html("strong", {}, value),
        html("p", {}, note),
      ),
    ),
  );
  view.pixels = drawMap(byId("map"), map, node, view.zoom, view.town);
  byId("curve").parentElement.hidden = kind === "daemon" && !node?.discovery;
  if (kind === "emulation") showTruthCurve(map);
  else if (node?.discovery) showOwnCurve(node);
  showActivity(map);
  if (node) showNode(map, node);
}

function showConnection(isLive) {
  byId("connection").className = isLive ? "live" : "";
  byId("connection").textContent = isLive ? "live" : "ended or out of reach";
}

async function poll() {
  const began = performance.now();
  try {
    if (!document.hidden || !view.map) {
      const map = await fetchJson("map");
      // After a break in the connection, another run may be answering.
      if (!byId("connection").className) view.town = townLayer(await fetchJson("town"));
      const id = chosenId(map);
      Object.assign(view, { node: id === undefined ? null : await fetchJson(`nodes/${id}`), map });
      showConnection(true);
    }
  } catch {
    showConnection(false);
  }
  // A big emulation needs its processors more than the page needs frames.
  setTimeout(poll, Math.max(POLL_MS, Math.min(2000, 3 * (performance.now() - began))));
  render();
}

byId("map").addEventListener("pointerdown", (event) => {
  const { left, top } = byId("map").getBoundingClientRect();
  const distance = ([, [x, y]]) => Math.hypot(event.clientX - left - x, event.clientY - top - y);
  const [nearest] = [...view.pixels].sort((a, b) => distance(a) - distance(b));
  if (nearest && distance(nearest) < 30) location.replace(`#node=${nearest[0]}`);
});
byId("chosen").addEventListener("change", (event) => location.replace(`#node=${event.target.value}`));
for (const [id, factor] of [
  ["zoom-in", 2],
  ["zoom-out", 0.5],
]) {
  byId(id).addEventListener("click", () => {
    view.zoom = Math.min(64, Math.max(1 / 8, view.zoom * factor));
    render();
  });
}
addEventListener("resize", render);
poll();
