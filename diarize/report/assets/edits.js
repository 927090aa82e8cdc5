// The corrections. Each commits one step, and returns the turn to select next, if there is one.

const SHORTEST = 0.05; // seconds in a turn
const TOUCHING = 0.02; // seconds between turns that share a boundary
const HEARD = 1; // seconds inside a boundary that whoever placed it must have listened to

const rttmField = (text) => text.trim().replace(/[\s\x00-\x1f\x85]+|^;;|^#$/g, "_") || "_";
const without = (items, item) => items.filter((other) => other !== item);
const sureOf = (spans) => [
  ...state.sure, ...spans.map(({ start, end, speaker }) => ({ start, end, speaker })),
];
// The user has listened, so the turn is no longer in doubt.
const checked = ({ start, end }, speaker) => ({ start, end, speaker, confidence: 1, checked: true });

// One past the last speaker stands for a new one.
function namesWith(speaker) {
  if (speaker < state.names.length) return state.names;
  const taken = new Set([...firstNames, ...state.names].map(rttmField));
  let number = speaker;
  while (taken.has(`SPEAKER_${padded(number)}`)) number++;
  return [...state.names, `SPEAKER_${padded(number)}`];
}

// With a new `turn`, which grows to take in those of its speaker that it overlaps.
function placed(turns, turn) {
  const absorbed = turns.filter((old) => old.speaker === turn.speaker && overlaps(old, turn));
  for (const { start, end } of absorbed) {
    Object.assign(turn, { start: Math.min(start, turn.start), end: Math.max(end, turn.end) });
  }
  return [...turns.filter((old) => !absorbed.includes(old)), turn];
}

function splitTurn(turn, time) {
  const halves = [{ ...turn, end: toMs(time) }, { ...turn, start: toMs(time) }];
  commit("split", { turns: [...without(state.turns, turn), ...halves] });
  return halves[1];
}

// Without an `old` turn to replace, this adds one.
function putTurn(label, span, speaker, old = null) {
  const turn = checked(span, speaker);
  const sure = sureOf([turn]);
  commit(label, { names: namesWith(speaker), turns: placed(without(state.turns, old), turn), sure });
  return turn;
}

// `loses` says whose turns give way to the speaker within the spans.
function giveSpans(label, spans, speaker, loses, pins = state.pins) {
  const given = spans.map((span) => checked(span, speaker));
  const gives = (turn) => turn.speaker === speaker || loses(turn);
  const turns = spans.reduce((left, span) => carved(left, span, gives), state.turns);
  commit(label, { names: namesWith(speaker), turns: [...turns, ...given], sure: sureOf(given), pins });
}

function confirmStretch(stretch, typed) {
  const parts = state.turns.filter((turn) => overlaps(turn, stretch));
  const sure = parts.map((turn) => checked(within(turn, stretch), turn.speaker));
  commit("confirm", { turns: [...carved(state.turns, stretch), ...sure], sure: sureOf(sure), typed });
}

// The turns that change when one edge moves, old to new. Another speaker's turn beyond the edge
// is pushed back, and follows it if they touch.
function movedEdge(turn, side, time, alone) {
  const [sign, facing] = side === "end" ? [1, "start"] : [-1, "end"];
  const gap = (other) => sign * (other[facing] - turn[side]);
  const nearest = state.turns
    .filter((other) => other !== turn && gap(other) >= -TOUCHING)
    .reduce((best, other) => (best && gap(best) <= gap(other) ? best : other), null);
  const next = alone || nearest?.speaker === turn.speaker ? null : nearest;
  const inner = turn[facing] + sign * SHORTEST;
  const outer = next ? next[side] - sign * SHORTEST : sign * Infinity;
  const wanted = clamp(time, data.start, data.end);
  const edge = toMs(sign > 0 ? clamp(wanted, inner, outer) : clamp(wanted, outer, inner));
  const moved = new Map([[turn, { ...turn, [side]: edge }]]);
  if (next && (gap(next) <= TOUCHING || sign * (edge - next[facing]) > 0)) {
    moved.set(next, { ...next, [facing]: edge });
  }
  return moved;
}

// Only the stretch around the boundary becomes sure: the rest of a long turn may be unheard.
function moveEdges(moved) {
  const heard = [...moved].map(([old, turn]) => within(turn, turn.end === old.end
    ? { start: turn.start, end: Math.max(old.start, turn.start + HEARD) }
    : { start: Math.min(old.end, turn.end - HEARD), end: turn.end }));
  const others = state.turns.filter((turn) => !moved.has(turn));
  commit("move boundary", { turns: [...moved.values()].reduce(placed, others), sure: sureOf(heard) });
  return [...moved.values()][0];
}

function merge(speaker, into) {
  const move = (item) => (item.speaker === speaker ? { ...item, speaker: into } : item);
  const own = state.bySpeaker.get(into);
  // Hints say that the two are one only if they hold some speech of each.
  const sure = sureOf([...state.bySpeaker.get(speaker), ...surest(own)]).map(move);
  commit("merge", { turns: state.turns.map(move), pins: state.pins.map(move), sure });
}

// Two speakers of one name would be one in the RTTM, so they become one here.
function rename(speaker, name) {
  const plain = (text) => rttmField(text.normalize());
  const same = (other) => other !== speaker && plain(state.names[other]) === plain(name);
  const namesake = [...state.bySpeaker.keys()].find(same);
  if (namesake !== undefined) merge(speaker, namesake);
  else commit("rename", { names: state.names.map((old, i) => (i === speaker ? name : old)) });
}
