// Helpers of both pages. Text reaches the document only as text nodes and attribute values.
"use strict";

const byId = (id) => document.getElementById(id);

/** Makes an element. Properties named `on…` are listeners, and children may be strings. */
function element(tag, properties = {}, ...children) {
  return fill(document.createElement(tag), properties, children);
}

function svgElement(tag, properties = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), properties, children);
}

function fill(node, properties, children) {
  for (const [name, value] of Object.entries(properties)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else node.setAttribute(name, value);
  }
  for (const child of children.flat()) if (child !== null) node.append(child);
  return node;
}

const shownContent = new WeakMap();

/** Rebuilds a container only if `content` changed, so that focus and scrolling survive redraws. */
function refill(container, content, build) {
  const signature = JSON.stringify(content);
  if (shownContent.get(container) === signature) return;
  shownContent.set(container, signature);
  container.replaceChildren(fill(document.createDocumentFragment(), {}, build()));
}

/** The rows of a definition list, without those that have no value. */
function facts(entries) {
  return entries
    .filter(([, value]) => value)
    .flatMap(([name, value]) => [element("dt", {}, name), element("dd", {}, value)]);
}

function reproduction(run) {
  const code = (text) => text && element("pre", { tabindex: 0 }, text);
  return [["Command", code(run.command)], ["Replay", code(run.replay)], ["Scenario", code(run.scenario)]];
}

const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
const largest = (values, start = -Infinity) => values.reduce((a, b) => Math.max(a, b), start);
const smallest = (values, start = Infinity) => values.reduce((a, b) => Math.min(a, b), start);
const byName = new Intl.Collator("en", { numeric: true }).compare;

const formatNumber = (value) =>
  value.toLocaleString("en", Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });
/** Never rounds "nearly always" up to 100%. */
const formatPercent = (share) => `${share < 1 - 1e-9 ? Math.min(99.9, +(100 * share).toFixed(1)) : Math.round(100 * share)}%`;
const formatSeconds = (seconds) => `${+seconds.toFixed(3)} s`;
const counted = (count, noun) => `${formatNumber(count)} ${noun}${count === 1 ? "" : "s"}`;
const shorten = (text, length) => (text.length > length ? `${text.slice(0, length - 1)}…` : text);

/** The least of 1, 2 and 5 times a power of ten that is at least `length`. */
function roundStep(length) {
  const power = 10 ** Math.floor(Math.log10(length));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= length * 0.999);
}

/** At most about `count` round values from `low` to `high`. */
function ticks(low, high, count) {
  const step = roundStep((high - low || 1) / count);
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, index) => +((first + index) * step).toPrecision(12));
}

const [COLOURS, MARKS] = [10, 5];

/** The outline of a mark, as SVG path data. Marks tell apart what colours do. */
function markPath(kind, x, y, r) {
  const polygon = (...corners) => `M${corners.map(([dx, dy]) => `${x + dx * r},${y + dy * r}`).join("L")}Z`;
  switch (kind % MARKS) {
    case 0: return `M${x - r},${y}a${r},${r} 0 1 0 ${2 * r},0a${r},${r} 0 1 0 ${-2 * r},0Z`;
    case 1: return polygon([-0.9, -0.9], [0.9, -0.9], [0.9, 0.9], [-0.9, 0.9]);
    case 2: return polygon([0, -1.25], [1.2, 0.9], [-1.2, 0.9]);
    case 3: return polygon([0, -1.25], [1.25, 0], [0, 1.25], [-1.25, 0]);
    default: return polygon([0, 1.25], [1.2, -0.9], [-1.2, -0.9]);
  }
}
