// The result and the user's corrections. Names are only ever put on the page as text.

const $ = (id) => document.getElementById(id);
const data = JSON.parse($("data").textContent);

const PALETTE = [
  "#3b73d1", "#2a9d78", "#c8508f", "#7d5fc7", "#1e9bb5", "#8a6a4a",
  "#6f9a2e", "#d1603d", "#47587d", "#a8458e", "#3f7f5f", "#7f8794",
];
const DOUBT = "#f2b01e";
const ERRORS = {
  confusion: { label: "Wrong speaker", colour: "#d92d3a" },
  miss: { label: "Missed speech", colour: "#2f6fe4" },
  falseAlarm: { label: "False alarm", colour: "#a445d6" },
};

const firstNames = [...new Set(data.turns.map((turn) => turn[2]))];
const firstIds = new Map(firstNames.map((name, id) => [name, id]));

// A speaker is an index into `names`. A correction replaces `state`, so undoing is going back.
let state = {
  names: firstNames,
  turns: data.turns.map(([start, end, name, confidence]) => (
    { start, end, speaker: firstIds.get(name), confidence }
  )),
};
const earlier = [];

const comparison = data.comparison && {
  ...data.comparison,
  mapping: new Map(data.comparison.mapping.map(([name, truth]) => [firstIds.get(name), truth])),
  reference: data.comparison.reference.map(([start, end, name]) => ({ start, end, name })),
  mistakes: data.comparison.mistakes.map(([start, end, truth, name]) => ({
    start, end, truth, name,
    kind: truth === null ? "falseAlarm" : name === null ? "miss" : "confusion",
  })),
};

function correct(change) {
  earlier.push(state);
  state = { ...state, ...change };
}

function merge(speaker, into) {
  const move = (turn) => (turn.speaker === speaker ? { ...turn, speaker: into } : turn);
  correct({ turns: state.turns.map(move) });
}

// Two speakers of one name would be one in the RTTM, so they become one here.
function rename(speaker, name) {
  const same = (other) => other !== speaker && rttmField(state.names[other]) === rttmField(name);
  const namesake = [...turnsBySpeaker().keys()].find(same);
  if (namesake === undefined) correct({ names: replaced(state.names, speaker, name) });
  else merge(speaker, namesake);
}

// The user has listened, so the turn is no longer in doubt.
function reassign(index, speaker) {
  const names = [...state.names];
  for (let number = speaker; speaker === names.length; number++) {
    const name = `SPEAKER_${String(number).padStart(2, "0")}`;
    if (!names.map(rttmField).includes(name)) names.push(name);
  }
  const turn = { ...state.turns[index], speaker, confidence: null };
  correct({ names, turns: replaced(state.turns, index, turn) });
}

function turnsBySpeaker() {
  const groups = grouped(state.turns, (turn) => turn.speaker);
  return new Map([...groups].sort((a, b) => a[0] - b[0]));
}

// Merging can make a speaker overlap themselves, which scorers reject.
function joined(turns) {
  const spans = [];
  for (const { start, end, speaker } of turns) {
    const last = spans[spans.length - 1];
    if (last && start <= last.end + 1e-6) last.end = Math.max(last.end, end);
    else spans.push({ start, end, speaker });
  }
  return spans;
}

function rttm() {
  const spans = [...turnsBySpeaker().values()].flatMap(joined);
  spans.sort((a, b) => a.start - b.start || a.end - b.end);
  // The last end may be the end of the audio, so it is never rounded up.
  const limit = Math.floor(1000 * spans.reduce((last, span) => Math.max(last, span.end), 0) + 1e-6);
  return spans.map(({ start, end, speaker }) => {
    const [from, to] = [Math.round(1000 * start), Math.min(limit, Math.round(1000 * end))];
    if (to <= from) return "";
    const times = `${(from / 1000).toFixed(3)} ${((to - from) / 1000).toFixed(3)}`;
    const name = rttmField(state.names[speaker]);
    return `SPEAKER ${rttmField(data.uri)} 1 ${times} <NA> <NA> ${name} <NA> <NA>\n`;
  }).join("");
}

const rttmField = (text) => text.trim().replace(/[\s\x00-\x1f\x85]+|^;;|^#$/g, "_");
const replaced = (items, index, item) => items.map((old, i) => (i === index ? item : old));
const total = (spans) => spans.reduce((sum, span) => sum + span.end - span.start, 0);
const percent = (share, digits = 0) => `${(100 * share).toFixed(digits)}%`;
const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

function grouped(items, key) {
  const groups = new Map();
  for (const item of items) {
    if (!groups.has(key(item))) groups.set(key(item), []);
    groups.get(key(item)).push(item);
  }
  return groups;
}

function clock(seconds, digits = 0) {
  const ticks = Math.round(seconds * 10 ** digits);
  const whole = Math.floor(ticks / 10 ** digits);
  const two = (number) => String(number).padStart(2, "0");
  const minutes = Math.floor(whole / 60);
  const head = minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${two(minutes % 60)}`;
  return `${head}:${two(whole % 60)}${digits ? "." + (ticks % 10 ** digits) : ""}`;
}

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}
