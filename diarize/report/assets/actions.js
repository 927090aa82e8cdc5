// What the buttons and keys do, given the selection and the playhead.

const NEW_TURN = 2; // seconds
const EXTEND = 0.25; // seconds

const turnsAt = (time) => state.turns.filter((turn) => turn.start <= time && time < turn.end);

// With nothing selected, a key means the turn that is being heard.
const target = () => chosen ?? turnsAt(now()).at(-1);

function give(speaker) {
  const span = target();
  if (speaker === undefined) return;
  if (isTurn(span)) return refresh(putTurn("change speaker", span, speaker, span));
  if (!span?.stretch) return say("Select a turn, words or a stretch first.");
  if (isWords(span)) {
    giveWords(span.first, span.last, speaker);
    getSelection().removeAllRanges();
  } else {
    // The pauses in it stay pauses.
    const speech = state.turns.filter((turn) => overlaps(turn, span)).map((turn) => within(turn, span));
    giveSpans("change speaker", speech.length ? joined(speech, TINY) : [span], speaker, () => true);
  }
  refresh();
}

function confirmTarget() {
  const span = target();
  if (isTurn(span)) return refresh(putTurn("confirm", span, span.speaker, span));
  if (!span?.stretch) return say("Select a turn, words or a stretch first.");
  const doubted = isWords(span) ? words.slice(span.first, span.last + 1).filter(isDoubtful) : [];
  const edits = doubted.map(({ number, text }) => ({ first: number, last: number, text }));
  confirmStretch(span, edits.length ? typedWith(edits, true) : undefined);
  const count = words.length;
  refresh();
  if (edits.length) chooseWords(span.first, span.last + words.length - count);
}

function deleteChosen() {
  if (isWords(chosen)) return deleteWords();
  if (isTurn(chosen)) commit("delete", { turns: without(state.turns, chosen) });
  else if (chosen?.stretch) commit("delete", { turns: carved(state.turns, chosen) });
  else return say("Select a turn, words or a stretch of the waveform first.");
  refresh(null);
}

function split(time = now()) {
  const able = turnsAt(time).filter((turn) => Math.min(time - turn.start, turn.end - time) >= SHORTEST);
  if (!able.length) return say("Put the playhead inside a turn to split it.");
  refresh(splitTurn(able.includes(chosen) ? chosen : able.at(-1), time));
}

// In the selected stretch or at the playhead, for someone who is not speaking there already.
function add() {
  const start = toMs(Math.min(now(), data.end - SHORTEST));
  const next = state.turns.find((turn) => turn.start > start + SHORTEST)?.start ?? Infinity;
  const span = chosen?.stretch && lengthOf(chosen) >= SHORTEST
    ? chosen : { start, end: toMs(Math.min(start + NEW_TURN, next, data.end)) };
  const free = (speaker) => !state.bySpeaker.get(speaker).some((turn) => overlaps(turn, span));
  const last = state.turns.findLast((turn) => turn.start <= span.start);
  const speaker = [...(last ? [last.speaker] : []), ...speakers()].find(free) ?? state.names.length;
  refresh(putTurn("add", span, speaker));
}

function setEdge(side, time) {
  if (!isTurn(chosen)) return say("Select a turn first.");
  const inward = side === "end" ? time - chosen.start : chosen.end - time;
  if (inward < SHORTEST) return say(`A turn cannot ${side} there.`);
  const moved = movedEdge(chosen, side, time, false);
  if (moved.get(chosen)[side] !== chosen[side]) refresh(moveEdges(moved));
}

function markEdge(side) {
  const other = chosen?.stretch ? chosen[side === "start" ? "end" : "start"] : null;
  if (side === "start") chooseStretch(now(), other > now() ? other : now() + NEW_TURN);
  else chooseStretch(other !== null && other < now() ? other : now() - NEW_TURN, now());
}

// By a word if there are any, else by a moment.
function extend(direction) {
  if (isWords(chosen)) {
    const moving = chosen.anchor === chosen.first ? chosen.last : chosen.first;
    const word = words[clamp(moving + direction, 0, words.length - 1)];
    chooseWords(chosen.anchor, word.number);
    seek(word.start);
  } else if (words.length && !chosen?.stretch) {
    stepWord(0);
  } else {
    const anchor = chosen?.anchor ?? now();
    seek(now() + direction * EXTEND);
    chooseStretch(anchor, now());
  }
}

function stepWord(direction) {
  if (!words.length) return;
  const from = isWords(chosen) && player.paused ? chosen.last : wordAt(now())?.number ?? -1;
  const { number, start } = words[clamp(from + direction, 0, words.length - 1)];
  seek(start);
  chooseWords(number, number);
}

function goTo(span, listen) {
  seek(span.start);
  reveal(span.start);
  view.lanes.find((lane) => lane.spans.includes(span))?.head.scrollIntoView({ block: "nearest" });
  if (isWords(span)) showWord(words[span.first]);
  if (listen && isWords(span)) hearWords(span);
  else if (listen) play();
  choose(span);
}

// To the next or previous span, wrapping round: from the selection if it is being heard.
function stepThrough(spans, direction, listen) {
  if (!spans.length) return;
  const here = chosen && now() >= chosen.start - 0.1 - CONTEXT * isWords(chosen) && now() <= chosen.end + 2;
  const current = here ? spans.indexOf(chosen) : -1;
  const since = here && isWords(chosen) ? chosen.start : now(); // words are played with their context
  const passed = spans.filter((span) => span.start < since - 0.01).length;
  const index = current >= 0 ? current + direction : direction > 0 ? passed : passed - 1;
  goTo(spans[(index + spans.length) % spans.length], listen);
}

function undoOrRedo(forward) {
  const step = travel(forward);
  if (!step) return;
  const back = step.turns?.[Number(forward)] ?? [];
  const changed = back.length ? back : step.turns?.[Number(!forward)] ?? [];
  if (changed.length && changed.length < 9 && !changed.some((turn) => inView(turn.start) || inView(turn.end))) {
    reveal(changed[0].start);
  }
  refresh(back.length === 1 ? back[0] : null);
  const [item] = step.typed?.flat() ?? [];
  const word = item && words[Math.min(words.length - 1, countWhile(words, ({ place }) => place < item.start))];
  if (word) showWord(word);
  say(`${forward ? "Redone" : "Undone"}: ${step.label}.`);
}

function focusHead(part) {
  const speaker = isWords(chosen) ? words[chosen.first].speaker : target()?.speaker;
  const field = heads.get(speaker ?? speakers()[0])?.querySelector(part);
  field?.focus();
  if (part === ".name") field?.select();
  else if (field && !field.disabled) field.showPicker?.(); // or an arrow key would merge at once
}

const shownTurns = () => state.turns.filter((turn) => overlaps(turn, data));

const ACTIONS = {
  play: () => (player.paused ? play() : player.pause()),
  playChosen: () => target() && playOnly(target()),
  nextDoubt: () => stepThrough(allDoubts, 1, true),
  nextError: () => stepThrough(notableErrors(), 1, true),
  zoomIn: () => zoom(0.5),
  zoomOut: () => zoom(2),
  showAll: () => show(data.start, WHOLE),
  split: () => split(),
  add,
  delete: deleteChosen,
  confirm: confirmTarget,
  typeOver,
  typeMore,
  deleteWords,
  find: () => showFinder(true),
  giveNew: () => give(state.names.length),
  undo: () => undoOrRedo(false),
  redo: () => undoOrRedo(true),
  save: () => openSaving(),
  help: () => $("keys").showModal(),
};
