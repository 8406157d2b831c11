// Building elements and writing numbers. Strings only ever become text nodes, never markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export const byId = (id) => document.getElementById(id);

export const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const label = (x, y, text, anchor = "middle", style = "") =>
  svg("text", { x, y, "text-anchor": anchor, class: style }, text);

export const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

export const count = (number) => number.toLocaleString("en");

// Rounded down, so that 100% means all.
export const percent = (share) => `${Math.floor(share * 1000 + 1e-9) / 10}%`;

export function duration(ns) {
  const units = [
    [3600e9, "h"],
    [60e9, "min"],
    [1e9, "s"],
    [1e6, "ms"],
    [1e3, "µs"],
    [1, "ns"],
  ];
  const [scale, unit] = units.find(([size]) => Math.abs(ns) >= size) ?? units.at(-1);
  return ns === 0 ? "0" : `${Number((ns / scale).toPrecision(3))} ${unit}`;
}

// The smallest of 1, 2 and 5 times a power of ten that is at least `value`.
export function roundUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * [1, 2, 5, 10].find((factor) => factor * decade >= value * (1 - 1e-9));
}
