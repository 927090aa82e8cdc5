// The speaker of each word, by the rules of `diarize label`, and giving words to a speaker.

const WORD_PAUSE = 1; // seconds between given words that are left as silence
const SLIVER = 0.5; // seconds of a turn, beyond its last word, that go with the words

// A search for the turns that touch a span, and the nearest on either side.
function nearby(turns) {
  // For each turn, the earlier ones that are still going on when it starts.
  const open = [[]];
  for (let i = 1; i < turns.length; i++) {
    open.push([...open[i - 1], turns[i - 1]].filter((turn) => turn.end >= turns[i].start));
  }
  return ({ start, end }) => {
    const last = Math.max(0, countWhile(turns, (turn) => turn.start <= start) - 1);
    return open[last].concat(turns.slice(last, countWhile(turns, (turn) => turn.start <= end) + 1));
  };
}

// Who speaks most of the span, else the nearest. A tie goes to the previous speaker.
function mainSpeaker(near, span, previous) {
  const heard = near.filter((turn) => overlap(turn, span) > 0);
  if (heard.length === 1) return heard[0].speaker;
  let scores = new Map();
  let closest = -Infinity;
  for (const turn of near) {
    scores.set(turn.speaker, (scores.get(turn.speaker) ?? 0) + Math.max(0, overlap(turn, span)));
    closest = Math.max(closest, overlap(turn, span));
  }
  if (closest <= 0) {
    const nearest = near.filter((turn) => overlap(turn, span) > closest - TINY);
    scores = new Map(nearest.map((turn) => [turn.speaker, 0]));
  }
  let [best, most] = [null, -1];
  for (const [speaker, seconds] of scores) {
    const score = Math.round(seconds / TINY) + (speaker === previous ? 0.5 : 0);
    if (score > most) [best, most] = [speaker, score];
  }
  return best;
}

function labelWords() {
  if (!words.length) return;
  const near = nearby(state.turns);
  const speakerOf = (span, previous) => mainSpeaker(near(span), span, previous);
  const pinOf = new Map();
  for (const pin of state.pins) {
    const first = countWhile(words, (word) => word.place < pin.start);
    for (let n = first; words[n]?.place < pin.end; n++) pinOf.set(words[n], pin);
  }
  let previous = null;
  for (const segment of segments) {
    if (segment.timed) {
      labelTimed(segment.words, speakerOf, speakerOf(segment, previous));
    } else {
      // Without word times a segment goes whole, unless the user has cut it.
      for (const part of runs(segment.words, (word) => pinOf.get(word))) {
        previous = speakerOf({ start: part[0].start, end: part.at(-1).end }, previous);
        for (const word of part) word.speaker = previous;
      }
    }
    previous = segment.words.at(-1).speaker;
  }
  // A word stays where it was put, even in overlap, until that speaker's turn leaves it.
  for (const [word, { speaker, loose }] of pinOf) {
    const [middle, { reach }] = [(word.start + word.end) / 2, data.words];
    const span = loose ? { start: word.start - reach, end: word.end + reach } : { start: middle, end: middle };
    if (near(span).some((turn) => turn.speaker === speaker && overlap(turn, span) >= 0)) word.speaker = speaker;
  }
}

// A word without times belongs with its sentence: the word before, or else after.
function labelTimed(list, speakerOf, main) {
  let previous = main;
  wordGroups(list).forEach((group, i, groups) => {
    const [timed, before] = [group.filter((word) => !word.estimated), groups[i - 1]?.at(-1)];
    if (timed.length) previous = speakerOf({ start: timed[0].start, end: timed.at(-1).end }, previous);
    for (const word of group) word.speaker = timed.length ? previous : !i || endsSentence(before.text) ? null : before.speaker;
  });
  for (const word of [...list].reverse()) previous = word.speaker ??= previous;
}

// The time that these words take, with the scraps of turn that would be left on either side.
function spansOfWords(first, last) {
  const chosen = words.slice(first, last + 1).map(({ start, end }) => (
    { start: toMs(start), end: toMs(Math.max(end, start + SHORTEST)) }
  ));
  const spans = joined(chosen.sort(inOrder), WORD_PAUSE);
  const [head, tail] = [spans[0], spans.at(-1)];
  const earliest = Math.max(head.start - SLIVER, words[first - 1]?.end ?? -Infinity);
  const latest = Math.min(tail.end + SLIVER, words[last + 1]?.start ?? Infinity);
  for (const { start, end, speaker } of state.turns) {
    if (speaker === words[first].speaker && earliest <= start && start < head.start && head.start < end) {
      head.start = start;
    }
    if (speaker === words[last].speaker && start < tail.end && tail.end < end && end <= latest) {
      tail.end = end;
    }
  }
  return spans.map((span) => within(span, data)).filter((span) => lengthOf(span) > 0);
}

function giveWords(first, last, speaker) {
  const owners = new Set(words.slice(first, last + 1).map((word) => word.speaker));
  const pin = { start: words[first].place, end: placeAfter(words[last]), speaker };
  const pins = [...carved(state.pins, pin), pin];
  giveSpans("give words", spansOfWords(first, last), speaker, (t) => owners.has(t.speaker), pins);
}
