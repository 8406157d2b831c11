// The discovery curve and the bar charts.

import { count, duration, label, roundUp, sum, svg } from "./dom.js";

const MARGIN = { left: 42, right: 22, top: 12, bottom: 22 };

function linearAxis(longest) {
  const step = roundUp(longest / 5);
  const ticks = Array.from({ length: Math.floor(longest / step) + 1 }, (_, index) => index * step);
  return { ticks, share: (ns) => ns / longest };
}

function logAxis(shortest, longest) {
  const ticks = [1e6, 1e7, 1e8, 1e9, 10e9, 60e9, 600e9, 3600e9, 36000e9];
  return {
    ticks: ticks.filter((ns) => ns >= shortest && ns <= longest),
    share: (ns) => Math.log(Math.max(ns, shortest) / shortest) / Math.log(longest / shortest),
  };
}

// Each series is { style, points: [[ns, value]] }, and the first is shaded.
export function drawCurves(element, { series, top, formatValue, logTime, marker }) {
  const { width, height } = element.getBoundingClientRect();
  const longest = Math.max(series[0].points.at(-1)?.[0] ?? 0, 50e6);
  const axis = logTime ? logAxis(Math.max(series[0].points[0][0], 1e6), longest) : linearAxis(longest);
  const x = (ns) => MARGIN.left + axis.share(ns) * (width - MARGIN.left - MARGIN.right);
  const y = (value) => height - MARGIN.bottom - (value / top) * (height - MARGIN.top - MARGIN.bottom);
  const parts = [];
  for (const value of [0, 1, 2, 3, 4].map((quarter) => (quarter * top) / 4)) {
    parts.push(svg("path", { class: "grid", d: `M${MARGIN.left} ${y(value)}H${width - MARGIN.right}` }));
    parts.push(label(MARGIN.left - 6, y(value) + 4, formatValue(value), "end"));
  }
  parts.push(...axis.ticks.map((ns) => label(x(ns), height - 4, duration(ns))));
  series.forEach(({ style, points }, index) => {
    if (points.length === 0) return;
    const line = `M${points.map(([ns, value]) => `${x(ns).toFixed(1)} ${y(value).toFixed(1)}`).join("L")}`;
    if (index === 0)
      parts.push(svg("path", { class: `area ${style}`, d: `${line}V${y(0)}H${x(points[0][0])}Z` }));
    parts.push(svg("path", { class: `series ${style}`, d: line }));
  });
  if (marker) {
    parts.push(svg("path", { class: "marker", d: `M${x(marker.ns)} ${y(0)}V${y(top)}` }));
    parts.push(label(x(marker.ns) - 6, y(0) - 8, marker.text, "end"));
  }
  element.replaceChildren(...parts);
}

// Each row is { name, parts: [[style, count]] }.
export function drawBars(element, rows) {
  const { width, height } = element.getBoundingClientRect();
  const totals = rows.map((row) => sum(row.parts.map(([, value]) => value)));
  const pixelsEach = (width - 100) / Math.max(1, ...totals);
  const pitch = Math.min(28, (height - 4) / rows.length);
  const parts = rows.flatMap((row, index) => {
    const y = 4 + index * pitch;
    const baseline = y + pitch * 0.35 + 4;
    let x = 18;
    const bars = row.parts.map(([style, value]) => {
      const bar = svg("rect", {
        class: `bar ${style}`,
        x,
        y,
        width: value * pixelsEach,
        height: pitch * 0.7,
      });
      x += value * pixelsEach;
      return bar;
    });
    return [
      label(0, baseline, row.name, "start"),
      ...bars,
      label(x + 6, baseline, count(totals[index]), "start"),
    ];
  });
  element.replaceChildren(...parts);
}
