// The words as they now stand: those of the transcript, without the deleted and with the typed.
//
// A word's `place` orders it and never changes: the transcript's have 0, 1, 2 and so on, and typed
// ones lie between. Its `number` is where it stands now.

const UNSPACED = /[\u2e80-\u2fdf\u3001-\u312f\u31f0-\u9fff\uf900-\ufaff\uff01-\uff9f\u{20000}-\u{323af}]/u;
const TOKEN = new RegExp(`\\s*(?:${UNSPACED.source}|(?:(?!${UNSPACED.source})\\S)+)`, "gu");
const NO_SPACES = new RegExp(`${UNSPACED.source}|[\\u0e00-\\u0eff\\u1000-\\u109f\\u1780-\\u17ff]`, "u");
const ADDED_WORD = 0.3; // seconds that a word is given, if nothing says how long it is

const hasWords = Boolean(data.transcript);
const originals = [];
const sources = (data.transcript ?? []).map(([start, end, pieces], source) => {
  const first = originals.length;
  for (const piece of pieces) {
    const place = originals.length;
    const probability = data.words.probabilities[place];
    originals.push({ place, source, text: piece[0], start: piece[1], end: piece[2], estimated: Boolean(piece[3]), probability });
  }
  return { start, end, first, last: originals.length - 1, channel: data.words.channels[source], language: data.words.languages[source] };
});
let words = [];
let segments = [];
let builtFrom = null;

// These five follow text_breaks.py, which also gives the signs.
const { sentenceEnds, clauseEnds, closing, abbreviation } = data.words?.signs ?? {};
const SENTENCE_END = new RegExp(`[${sentenceEnds}][${closing?.replace("]", "\\]")}]*\\s*$`, "u");
const ABBREVIATION = new RegExp(`^\\s*(?:${abbreviation})\\s*$`, "u");
const endsSentence = (text) => SENTENCE_END.test(text) && !ABBREVIATION.test(text);
const endsClause = (text) => [...clauseEnds].some((sign) => text.trimEnd().endsWith(sign));

function breaksIn(text) {
  const found = [...text.matchAll(/(?<=\S)\s+(?=\S)/g)].map((match) => match.index);
  if (!NO_SPACES.test(text)) return found;
  for (const { index } of new Intl.Segmenter("und", { granularity: "word" }).segment(text)) {
    const [before, after] = [[...text.slice(Math.max(0, index - 2), index)].at(-1), [...text.slice(index, index + 2)][0]];
    const fits = index && NO_SPACES.test(before + after) && !/[\s\p{Ps}\p{Pi}]/u.test(before);
    if (fits && /[\p{L}\p{N}\p{Ps}\p{Pi}]/u.test(after)) found.push(index);
  }
  return found.sort((a, b) => a - b);
}

function wordGroups(list) {
  const text = list.map((word) => word.text).join("");
  if (!NO_SPACES.test(text)) return list.map((word) => [word]);
  const [starts, groups] = [new Set(breaksIn(text)), []];
  let place = 0;
  for (const word of list) {
    if (!place || starts.has(place) || /\s/.test(text[place - 1])) groups.push([]);
    groups.at(-1).push(word);
    place += word.text.length;
  }
  return groups;
}

function glue(left, right) {
  const unspaced = UNSPACED.test(left) && UNSPACED.test(right);
  if (unspaced && UNSPACED.test([...left.trimEnd()].at(-1) + [...right.trimStart()][0])) return "";
  return [[...left].at(-1), [...right][0]].every((letter) => NO_SPACES.test(letter)) ? "" : " ";
}

// With the space that parts it from the word before.
function spaced(word) {
  const before = words[word.number - 1];
  if (!before || before.segment === word.segment) return word.text;
  return glue(before.text, word.text) + word.text.trimStart();
}

const wordingOf = (first, last) => words.slice(first, last + 1).map(spaced).join("");
const placeAfter = (word) => Math.min(words[word.number + 1]?.place ?? Infinity, Math.floor(word.place) + 1);

// Returns whether the words have changed.
function buildWords() {
  if (builtFrom?.length === state.typed.length && state.typed.every((item, i) => item === builtFrom[i])) return false;
  builtFrom = state.typed;
  const gone = new Set(state.typed.filter((item) => !item.word).map((item) => item.start));
  const typed = state.typed.filter((item) => item.word).map((item) => ({ ...item.word, place: item.start, item }));
  words = [...originals.filter((word) => !gone.has(word.place)), ...typed].sort((a, b) => a.place - b.place);
  words.forEach((word, number) => { word.number = number; });
  segments = runs(words, (word) => word.source).map((list) => {
    const [head, tail, source] = [list[0], list.at(-1), sources[list[0].source]];
    const segment = { start: head.start, end: tail.end, channel: source?.channel, language: source?.language, words: list };
    if (Math.floor(head.place) === source?.first) segment.start = Math.min(source.start, head.item ? head.start : Infinity);
    if (Math.floor(tail.place) === source?.last) segment.end = Math.max(source.end, tail.item ? tail.end : 0);
    segment.timed = list.some((word) => !word.estimated);
    for (const word of list) word.segment = segment;
    return segment;
  });
  return true;
}

// A span for each text, in proportion to its letters.
function spread(texts, { start, end }) {
  const letters = texts.join("").length;
  let before = 0;
  const time = () => toMs(start + (Math.max(0, end - start) * before) / letters);
  return texts.map((text) => ({ start: time(), end: ((before += text.length), time()) }));
}

// The pause on one side of a word, as far as its speaker's turn reaches.
function roomBeside(word, after, count) {
  const own = state.turns.find((turn) => turn.speaker === word.speaker && overlap(turn, word) >= 0) ?? word;
  if (after) {
    const end = Math.min(word.end + count * ADDED_WORD, words[word.number + 1]?.start ?? Infinity, own.end);
    return { start: word.end, end };
  }
  const start = Math.max(word.start - count * ADDED_WORD, words[word.number - 1]?.end ?? 0, own.start);
  return { start: Math.min(start, word.start), end: word.start };
}

// The items that put `text` in place of `old`. Words that stay keep their times, and unless the
// user has `heard` them, their doubts.
function itemsFor(old, text, heard) {
  const texts = (spaced(old[0]).match(/^\s*/)[0] + text.trim().replace(/\s+/g, " ")).match(TOKEN) ?? [];
  const same = (word, token) => word.text.trim() === token.trim();
  const most = Math.min(old.length, texts.length);
  let [head, tail] = [0, 0];
  while (head < most && same(old[head], texts[head])) head++;
  while (head + tail < most && same(old.at(-1 - tail), texts.at(-1 - tail))) tail++;
  const [was, is] = [old, texts].map((list) => list.slice(head, list.length - tail));
  const beside = old[Math.max(0, head - 1)];
  const whole = was.length ? { start: was[0].start, end: was.at(-1).end } : roomBeside(beside, head > 0, is.length);
  const spans = was.length === is.length ? was : spread(is, whole);
  const kept = (like) => ({ like, span: like, probability: heard ? 1 : like.probability });
  const made = [
    ...old.slice(0, head).map(kept),
    ...spans.map((span, i) => ({ like: was[Math.floor((i * was.length) / is.length)] ?? beside, span, probability: 1 })),
    ...old.slice(old.length - tail).map(kept),
  ].map((entry, i) => ({ ...entry, text: texts[i] }));
  return runs(made, (entry) => entry.like).flatMap((run) => run.map(({ like, span, probability, text }, i) => {
    const place = like.place + ((placeAfter(like) - like.place) * i) / run.length;
    const { source, estimated } = like;
    return { start: place, end: place, word: { source, text, start: span.start, end: span.end, estimated, probability } };
  }));
}

// The list `typed` after edits of { first, last, text }, which may not share a word.
function typedWith(edits, heard) {
  const olds = edits.map(({ first, last }) => words.slice(first, last + 1));
  const replaced = new Set(olds.flat().map((word) => word.item));
  return [
    ...state.typed.filter((item) => !replaced.has(item)),
    ...olds.flat().filter((word) => !word.item).map(({ place }) => ({ start: place, end: place })),
    ...edits.flatMap(({ text }, i) => itemsFor(olds[i], text, heard)),
  ];
}

// Words that the recogniser missed, as a segment of their own. Returns the number of the first.
function addWords(text, span, speaker) {
  const texts = ` ${text.trim().replace(/\s+/g, " ")}`.match(TOKEN);
  const before = words.findLast((word) => word.start <= span.start);
  const high = before ? placeAfter(before) : Math.min(0, words[0]?.place ?? 0);
  const low = before ? (before.place + high) / 2 : high - 1;
  const end = span.end ?? Math.min(data.end, span.start + texts.length * ADDED_WORD);
  const items = spread(texts, { start: span.start, end }).map((times, i) => {
    const place = low + ((high - low) * i) / texts.length;
    const word = { source: `added at ${low}`, text: texts[i], ...times, estimated: false, probability: 1 };
    return { start: place, end: place, word };
  });
  const pin = { start: low, end: high, speaker };
  const pins = speaker === undefined ? state.pins : [...carved(state.pins, pin), pin];
  commit("add words", { typed: [...state.typed, ...items], pins });
  return before ? before.number + 1 : 0;
}
