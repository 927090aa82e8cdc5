// The page's data, and small helpers. Names and words are only ever put on the page as text.

const $ = (id) => document.getElementById(id);
const data = JSON.parse($("data").textContent);

const PALETTE = [
  "#3b73d1", "#23876a", "#c8508f", "#7d5fc7", "#17879e", "#8a6a4a",
  "#5f8724", "#c9562f", "#47587d", "#a8458e", "#3f7f5f", "#6f7784",
];
const INK = "#1d2433";
const DOUBT = "#f2b01e";

// Beside a reference, colour is kept for the errors.
const colourOf = (speaker) => (data.comparison ? "#6f7a8d" : PALETTE[speaker % PALETTE.length]);

const clamp = (value, low, high) => Math.max(low, Math.min(value, high));
const toMs = (seconds) => Math.round(1000 * seconds) / 1000;
const percent = (share, digits = 0) => `${(100 * share).toFixed(digits)}%`;
const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const padded = (number, width = 2) => String(number).padStart(width, "0");

function grouped(items, key) {
  const groups = new Map();
  for (const item of items) {
    if (!groups.has(key(item))) groups.set(key(item), []);
    groups.get(key(item)).push(item);
  }
  return groups;
}

// Neighbours of one key, together.
function runs(items, key) {
  const found = [];
  items.forEach((item, i) => {
    if (!i || key(item) !== key(items[i - 1])) found.push([]);
    found.at(-1).push(item);
  });
  return found;
}

// How many items at the front of a sorted list pass the test.
function countWhile(items, test) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (test(items[middle])) low = middle + 1;
    else high = middle;
  }
  return low;
}

function runningMax(values) {
  let highest = -Infinity;
  return values.map((value) => (highest = Math.max(highest, value)));
}

function clock(seconds, digits = 0) {
  const ticks = Math.round(Math.max(0, seconds) * 10 ** digits);
  const whole = Math.floor(ticks / 10 ** digits);
  const minutes = Math.floor(whole / 60);
  const head = minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${padded(minutes % 60)}`;
  return `${head}:${padded(whole % 60)}${digits ? "." + padded(ticks % 10 ** digits, digits) : ""}`;
}

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function fromBase64(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < letters.length; i++) bytes[i] = letters.charCodeAt(i);
  return bytes;
}

const notify = (text) => $("notices").append(element("li", {}, text));
