// The corrected result, and the log of steps that gives undo, redo and surviving a reload.
//
//   names   a speaker is an index into these
//   turns   { start, end, speaker, confidence }
//   sure    { start, end, speaker }: stretches that the user edited or confirmed
//   pins    { start, end, speaker }: words, by place, that the user gave to a speaker; or if `loose`,
//           that came with one
//   typed   { start, end, word }: a word typed at that place; without one, the transcript's is gone
//
// A step holds only the items that went and came, so it is small however long the recording.

const LISTS = ["turns", "sure", "pins", "typed"];
const STORE = { key: `diarize:${data.key}`, version: 1 };
// A round of hints gives another result for the same words, so what was typed is also kept apart.
const TYPED_STORE = { key: `diarize:words:${data.transcriptKey}`, version: 1 };

const firstNames = [...new Set([...data.turns, ...data.hints].map((turn) => turn[2]))];
const firstIds = new Map(firstNames.map((name, id) => [name, id]));

const state = {};
const log = { steps: [], done: 0, nextId: 0, stored: true };
let stock; // for each list, its items by id

function original() {
  const read = ([start, end, name, confidence = null]) => (
    { start, end, speaker: firstIds.get(name), confidence }
  );
  const pins = (data.words?.held ?? []).map(([start, end, name]) => ({ start, end, speaker: firstIds.get(name), loose: true }));
  return { names: firstNames, turns: data.turns.map(read), sure: data.hints.map(read), pins, typed: [] };
}

function numbered(items) {
  for (const item of items) item.id = log.nextId++;
  return items;
}

function apply(step, forward) {
  if (step.names) state.names = step.names[Number(forward)];
  for (const list of LISTS.filter((each) => step[each])) {
    for (const item of step[list][Number(!forward)]) stock[list].delete(item.id);
    for (const item of step[list][Number(forward)]) stock[list].set(item.id, item);
  }
}

function settle() {
  for (const list of LISTS) {
    state[list] = [...stock[list].values()].sort((a, b) => inOrder(a, b) || a.id - b.id);
  }
  const groups = grouped(state.turns, (turn) => turn.speaker);
  state.bySpeaker = new Map([...groups].sort((a, b) => a[0] - b[0]));
}

// `change` holds the new lists, in which what has not changed is the same object as before.
function commit(label, change) {
  const step = { label };
  if (change.names && change.names !== state.names) step.names = [state.names, change.names];
  for (const list of LISTS.filter((each) => change[each])) {
    const [had, has] = [new Set(state[list]), new Set(change[list])];
    const went = state[list].filter((item) => !has.has(item));
    step[list] = [went, numbered(change[list].filter((item) => !had.has(item)))];
  }
  log.steps.splice(log.done, Infinity, step);
  travel(true);
}

// One step forward or back. Returns it, if there was one.
function travel(forward) {
  const step = log.steps[forward ? log.done : log.done - 1];
  if (!step) return null;
  log.done += forward ? 1 : -1;
  apply(step, forward);
  settle();
  store(step);
  return step;
}

function store(step) {
  const { steps, done, nextId } = log;
  const kept = { version: STORE.version, transcript: data.transcriptKey, steps, done, nextId };
  try {
    localStorage.setItem(STORE.key, JSON.stringify(kept));
    if (step.typed?.some((items) => items.length)) {
      localStorage.setItem(TYPED_STORE.key, JSON.stringify({ version: TYPED_STORE.version, page: data.key, typed: state.typed }));
    }
    log.stored = true;
  } catch {
    if (log.stored) notify("This browser cannot keep your edits, so save before you leave.");
    log.stored = false;
  }
}

function restore() {
  const start = original();
  Object.assign(log, { steps: [], done: 0, nextId: 0 });
  state.names = start.names;
  stock = Object.fromEntries(LISTS.map((list) => (
    [list, new Map(numbered(start[list]).map((item) => [item.id, item]))]
  )));
  const kept = stored(STORE);
  if (kept) {
    // The turns hold for any transcript, but the places of the words do not.
    if (kept.transcript !== data.transcriptKey) {
      for (const step of kept.steps) for (const list of ["pins", "typed"]) delete step[list];
    }
    Object.assign(log, { steps: kept.steps, done: kept.done, nextId: Math.max(kept.nextId, log.nextId) });
    for (const step of log.steps.slice(0, log.done)) apply(step, true);
  }
  settle();
  const other = stored(TYPED_STORE);
  const content = (items) => JSON.stringify(items.map((item) => [item.start, item.word]));
  // This page's own are in its log, unless that has since been kept for another transcript.
  const inLog = other?.page === data.key && log.steps.some((step) => step.typed);
  if (other && !inLog && content(other.typed) !== content(state.typed)) {
    commit("words typed on another page", { typed: other.typed });
  }
}

function stored({ key, version }) {
  try {
    const kept = JSON.parse(localStorage.getItem(key));
    return kept?.version === version ? kept : null;
  } catch {
    return null; // storage is switched off, which the first edit reports
  }
}
