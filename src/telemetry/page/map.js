// The road, seen from above with north up.

import { label, roundUp, svg } from "./dom.js";

const PADDING_PX = 28;
const LEAST_VIEW_M = 10;
const TOWN_MARGIN_M = 50;

const positionOf = (node) => node.pose.motion.position_m;

// A map's lanes and buildings in metres, built once, since they can have 50,000 points.
export function townLayer(town) {
  if (!town) return null;
  const path = (points) => `M${points.join("L")}`;
  const byWidth = new Map();
  for (const { width_m, points_m } of town.lanes) {
    byWidth.set(width_m, (byWidth.get(width_m) ?? "") + path(points_m));
  }
  const lanes = [...byWidth].map(([width, d]) => svg("path", { class: "lane", d, "stroke-width": width }));
  const outlines = town.buildings_m.map((corners) => `${path(corners)}Z`).join("");
  const group = svg("g", {}, ...lanes, svg("path", { class: "building", d: outlines }));
  return { group, hasLanes: lanes.length > 0, isWhole: town.is_whole };
}

// An emulation shows its roads, or the part of a town where its nodes are.
// A daemon stays in the middle, with all that it knows of in view.
function fittedView(map, strips, margin, placed, chosen, width, height) {
  const points = placed.map(positionOf).flatMap(([x, y]) => [-margin, margin].map((by) => [x + by, y + by]));
  if (map.run.kind === "daemon" && chosen?.pose) {
    const centre = positionOf(chosen);
    const others = chosen.neighbours.map((neighbour) => neighbour.motion.position_m);
    const radii = placed.flatMap((node) => node.coverage.map((sector) => sector.range_m));
    const reach = (axis) =>
      Math.max(LEAST_VIEW_M, ...radii, ...others.map((at) => Math.abs(at[axis] - centre[axis])));
    const metresEach = Math.max(reach(0) / (width / 2 - PADDING_PX), reach(1) / (height / 2 - PADDING_PX));
    // In steps, so that the scale does not change with every move.
    return { centre, scale: 2 ** -Math.ceil(Math.log2(metresEach)) };
  }
  for (const { from_m, to_m, width_m } of strips) {
    const across = Math.atan2(to_m[0] - from_m[0], to_m[1] - from_m[1]) + Math.PI / 2;
    for (const [x, y] of [from_m, to_m]) {
      for (const side of [-0.5, 0.5]) {
        points.push([x + side * width_m * Math.sin(across), y + side * width_m * Math.cos(across)]);
      }
    }
  }
  if (points.length === 0) points.push([0, 0]);
  const bounds = [0, 1]
    .map((axis) => points.map((point) => point[axis]))
    .map((all) => [Math.min(...all), Math.max(...all)]);
  const [across, up] = bounds.map(([low, high]) => Math.max(high - low, LEAST_VIEW_M));
  const scale = Math.min((width - 2 * PADDING_PX) / across, (height - 2 * PADDING_PX) / up);
  return { centre: bounds.map(([low, high]) => (low + high) / 2), scale };
}

function sector([x, y], radius, bearing, width, style) {
  if (width > 2 * Math.PI - 1e-3) return svg("circle", { class: style, cx: x, cy: y, r: radius });
  const edge = (angle) => `${x + radius * Math.sin(angle)} ${y - radius * Math.cos(angle)}`;
  const arc = `A${radius} ${radius} 0 ${width > Math.PI ? 1 : 0} 1 ${edge(bearing + width / 2)}`;
  return svg("path", { class: style, d: `M${x} ${y}L${edge(bearing - width / 2)}${arc}Z` });
}

// What a vehicle hides from a radar.
function shadow([x, y], near, far, bearing, width) {
  const corner = (radius, side) =>
    `${x + radius * Math.sin(bearing + side * width)} ${y - radius * Math.cos(bearing + side * width)}`;
  const arc = (radius, side) =>
    `A${radius} ${radius} 0 ${width > Math.PI ? 1 : 0} ${side > 0 ? 1 : 0} ${corner(radius, side)}`;
  return svg("path", {
    class: "shadow",
    d: `M${corner(far, -0.5)}${arc(far, 0.5)}L${corner(near, 0.5)}${arc(near, -0.5)}Z`,
  });
}

// Links bow out, direct ones up and gossip down, since straight ones would all lie along the road.
function bow(from, to, direct) {
  const [[x1, y1], [x2, y2]] = from[0] <= to[0] ? [from, to] : [to, from];
  const bend = direct ? 0.42 : -0.42;
  const control = [(x1 + x2) / 2 + (y2 - y1) * bend, (y1 + y2) / 2 - (x2 - x1) * bend];
  const text = (point) => point.map((value) => value.toFixed(1)).join(" ");
  return `M${text([x1, y1])}Q${text(control)} ${text([x2, y2])}`;
}

function linkPaths(links, opacity, strokeWidth) {
  return [false, true].map((direct) => {
    const d = links
      .filter((link) => link[2] === direct)
      .map((link) => bow(...link))
      .join("");
    const style = `link ${direct ? "direct" : "gossip"}`;
    return svg("path", { class: style, d, opacity, "stroke-width": strokeWidth });
  });
}

function vehicle([x, y], headingRad, style, size) {
  const transform = `translate(${x} ${y}) rotate(${(headingRad * 180) / Math.PI}) scale(${size})`;
  return svg("path", { class: `vehicle ${style}`, d: "M-4.5 7V-4Q0 -12 4.5 -4V7Z", transform });
}

function scaleBar(scale, height) {
  const metres = roundUp(60 / scale);
  return [
    svg("path", { class: "scale", d: `M14 ${height - 17}v5h${metres * scale}v-5` }),
    label(20 + metres * scale, height - 11, `${metres} m`, "start"),
  ];
}

// Returns where each node was drawn, for clicks.
export function drawMap(element, map, chosen, zoom, town) {
  element.classList.toggle("town", Boolean(town));
  // Where there are lanes, `roads` are only one node's rough copy of some of them.
  const strips = town?.hasLanes ? [] : map.run.roads;
  const { width, height } = element.getBoundingClientRect();
  const placed = map.nodes.filter((node) => node.running && node.pose);
  const own = placed.find((node) => node.id === chosen?.id);
  const fitted = fittedView(map, strips, town ? TOWN_MARGIN_M : 0, placed, chosen, width, height);
  const centre = zoom > 1 && own ? positionOf(own) : fitted.centre;
  const scale = fitted.scale * zoom;
  const pixel = ([x, y]) => [width / 2 + (x - centre[0]) * scale, height / 2 - (y - centre[1]) * scale];
  const pixels = new Map(placed.map((node) => [node.id, pixel(positionOf(node))]));
  const size = Math.min(1, Math.max(0.45, Math.sqrt((80 * zoom) / Math.max(1, placed.length))));
  const beamWidth = (2 * Math.PI) / map.run.beams;
  const beam = (node, radius) =>
    sector(pixels.get(node.id), radius, (node.beam + 0.5) * beamWidth, beamWidth, "beam");
  const parts = [];

  const roads = strips.map((road) => [
    `M${pixel(road.from_m)}L${pixel(road.to_m)}`,
    road.width_m * scale,
  ]);
  parts.push(...roads.map(([d, across]) => svg("path", { class: "road", d, "stroke-width": across })));
  parts.push(...roads.map(([d]) => svg("path", { class: "centre-line", d })));
  if (town) {
    town.group.setAttribute("transform", `translate(${pixel([0, 0])}) scale(${scale} ${-scale})`);
    parts.push(town.group);
    if (!town.isWhole) parts.push(label(width - 14, height - 11, "Farther parts are not drawn", "end"));
  }
  for (const seen of placed.flatMap((node) => node.coverage)) {
    const [at, radius] = [pixel(seen.centre_m), seen.range_m * scale];
    parts.push(sector(at, radius, seen.bearing_rad, seen.width_rad, "coverage"));
    parts.push(
      ...seen.shadows.map((hidden) =>
        shadow(at, hidden.from_m * scale, radius, hidden.bearing_rad, hidden.width_rad),
      ),
    );
  }
  const links = map.links.filter(([a, b]) => pixels.has(a) && pixels.has(b));
  const faintness = Math.min(0.3, 5 / Math.sqrt(links.length + 1));
  parts.push(
    ...linkPaths(
      links.map(([a, b, direct]) => [pixels.get(a), pixels.get(b), direct]),
      faintness,
      1,
    ),
  );
  parts.push(
    ...placed.filter((node) => node.beam !== null && node !== own).map((node) => beam(node, 34 * size)),
  );

  const neighbours = own ? chosen.neighbours.map((entry) => [entry, pixel(entry.motion.position_m)]) : [];
  if (own) {
    const at = pixels.get(own.id);
    if (own.role !== "rsu") parts.push(sector(at, map.run.range_m * scale, 0, 2 * Math.PI, "range"));
    if (own.beam !== null) parts.push(beam(own, map.run.range_m * scale));
    const ownLinks = neighbours.map(([entry, there]) => [at, there, entry.direct]);
    parts.push(...linkPaths(ownLinks, 1, ownLinks.length > 60 ? 0.7 : 1.7));
  }
  parts.push(
    ...map.vehicles.map((pose) =>
      vehicle(pixel(pose.motion.position_m), pose.heading_rad, "absent", size * 0.9),
    ),
  );
  if (map.run.kind === "daemon") {
    for (const [entry, [x, y]] of neighbours) {
      parts.push(svg("circle", { class: "vehicle absent", cx: x, cy: y, r: 6 }));
      if (neighbours.length <= 30) parts.push(label(x, y + 20, String(entry.id)));
    }
  }
  for (const node of placed) {
    const [x, y] = pixels.get(node.id);
    const marker =
      node.role === "rsu"
        ? svg("path", { class: "rsu sensing", d: `M${x} ${y - 8}l8 8l-8 8l-8 -8Z` })
        : vehicle([x, y], node.pose.heading_rad, node.converged ? "converged" : "searching", size);
    marker.append(svg("title", {}, node.name));
    parts.push(marker);
  }
  for (const node of placed.filter((each) => each === own || each.role === "rsu")) {
    const [x, y] = pixels.get(node.id);
    if (node === own) parts.push(svg("circle", { class: "halo", cx: x, cy: y, r: 13 }));
    parts.push(label(x, y + 28, node.name, "middle", "name"));
  }
  if (placed.length === 0) parts.push(label(width / 2, 24, "Waiting for a position fix"));
  element.replaceChildren(...parts, ...scaleBar(scale, height));
  return pixels;
}
