// The stretches that the user is sure of, for `diarize run --hints`.

const SAMPLE = 10; // seconds

// What was edited or confirmed, as far as it is still that speaker's.
function sureSpans() {
  const sure = grouped(state.sure, (span) => span.speaker);
  return new Map([...state.bySpeaker].map(([speaker, turns]) => (
    [speaker, common(joined(sure.get(speaker) ?? [], TINY), joined(turns, TINY))]
  )));
}

// The middle of the turn that is most likely to be this speaker throughout.
function surest(turns) {
  const inside = turns.filter((turn) => overlaps(turn, data)).map((turn) => within(turn, data));
  const worth = (turn) => (turn.confidence ?? 1) ** 8 * Math.min(SAMPLE, lengthOf(turn));
  return inside.sort((a, b) => worth(b) - worth(a)).slice(0, 1).map((turn) => {
    const spare = Math.max(0, lengthOf(turn) - SAMPLE) / 2;
    return within(turn, { start: turn.start + spare, end: turn.end - spare });
  });
}

// A new name is an edit too, and reaches the next run only with some speech to carry it.
function hintsBySpeaker() {
  const shown = joined((data.excerpt ?? [[data.start, data.end]]).map(([start, end]) => ({ start, end })));
  return new Map([...sureSpans()].map(([speaker, spans]) => {
    const named = state.names[speaker] !== firstNames[speaker];
    return [speaker, common(named && !spans.length ? surest(state.bySpeaker.get(speaker)) : spans, shown)];
  }));
}

function hintSummary() {
  const hints = [...hintsBySpeaker()];
  const held = hints.filter(([, spans]) => spans.length);
  const advice = "About ten seconds of each person work best: select a turn and press Confirm.";
  if (!held.length) return `What you edit or confirm is held, and the rest is inferred again. ${advice}`;
  const amounts = held.map(([speaker, spans]) => `${state.names[speaker]} ${total(spans).toFixed(1)} s`);
  const enough = hints.every(([, spans]) => total(spans) >= SAMPLE / 2);
  return `Held: ${amounts.join(", ")}. The rest is inferred again. ${enough ? "" : advice}`;
}
