// The turns whose confidence is under the threshold, and the words whose probability is.

const LISTED_DOUBTS = 100;
let doubts = []; // turns
let allDoubts = []; // those and runs of words, in order of time
let wordThreshold = 0;

const isDoubtful = (word) => (word.probability ?? 1) < wordThreshold;

function doubtfulWords() {
  const found = runs(words, (word) => isDoubtful(word) && word.segment).filter(([word]) => isDoubtful(word));
  return found.map((run) => ({
    ...wordsFrom(run[0].number, run.at(-1).number),
    confidence: run.reduce((least, word) => Math.min(least, word.probability), 1),
  }));
}

function showDoubts() {
  const threshold = $("threshold").value / 100;
  wordThreshold = $("word-threshold").value / 100;
  const rated = data.turns.some((turn) => turn[3] !== null);
  const wordsRated = originals.some((word) => word.probability !== null);
  doubts = state.turns.filter((t) => t.confidence !== null && t.confidence < threshold && overlaps(t, data));
  allDoubts = [...doubts, ...doubtfulWords()].sort(inOrder);
  $("doubt-card").hidden = $("next-doubt").hidden = !rated && !wordsRated;
  $("threshold-label").hidden = !rated;
  $("word-threshold-label").hidden = !wordsRated;
  for (const id of ["threshold", "word-threshold"]) $(`${id}-value`).value = `${$(id).value}%`;
  $("next-doubt").disabled = !allDoubts.length;
  const count = words.filter(isDoubtful).length;
  const amounts = [
    doubts.length && `${plural(doubts.length, "turn")}, ${percent(total(doubts) / total(state.turns))} of the talk`,
    count && plural(count, "word"),
  ].filter(Boolean);
  $("doubt-summary").textContent = amounts.length
    ? `${amounts.join("; ")}. Least confident first:`
    : `No turn ${wordsRated ? "or word " : ""}is that doubtful.`;
  const worst = [...allDoubts].sort((a, b) => a.confidence - b.confidence);
  const subject = (doubt) => (isWords(doubt) ? `\u201c${wordingOf(doubt.first, doubt.last).trim()}\u201d` : state.names[doubt.speaker]);
  $("doubts").replaceChildren(...worst.slice(0, LISTED_DOUBTS).map((doubt) => element(
    "button", { onclick: () => goTo(doubt, true) },
    ...[clock(doubt.start), subject(doubt), percent(doubt.confidence)].map((text) => element("span", {}, text)),
  )));
}
