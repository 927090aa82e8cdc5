// What the next edit applies to, and the bar that says so. It is one of
//
//   a turn
//   a stretch of time     { start, end, stretch: true }
//   words                 a stretch with the numbers of the `first` and `last`
//   an error, or a turn of the reference, which can only be listened to

let chosen = null;
const chips = new Map();

const isTurn = (span) => Boolean(span) && "speaker" in span;
const isWords = (span) => Boolean(span) && "first" in span;

function choose(span) {
  chosen = span;
  if (!isWords(span) && $("words").contains(getSelection().anchorNode)) getSelection().removeAllRanges();
  say(span ? describe(span) : advice());
  const editable = isTurn(span) || Boolean(span?.stretch);
  for (const button of [$("delete"), $("confirm"), ...$("give").querySelectorAll("button")]) {
    button.disabled = !editable;
  }
  $("type-over").disabled = $("delete-words").disabled = !isWords(span);
  markWords();
  draw();
}

// `anchor` is the end that stays when the keyboard extends it.
function chooseStretch(anchor, time) {
  const [start, end] = [Math.min(anchor, time), Math.max(anchor, time)].map(
    (edge) => toMs(clamp(edge, data.start, data.end)),
  );
  choose(end - start >= SHORTEST ? { start, end, stretch: true, anchor } : null);
}

function wordsFrom(anchor, number) {
  const [first, last] = [Math.min(anchor, number), Math.max(anchor, number)];
  const { start } = words[first];
  return { start, end: Math.max(start, words[last].end), stretch: true, first, last, anchor };
}

const chooseWords = (anchor, number) => choose(wordsFrom(anchor, number));

function say(text) {
  $("status").textContent = text;
}

function advice() {
  if (!state.turns.length) return "No speech was found.";
  if (words.length) return "Select a turn, words or a stretch of the waveform to correct it. Double-click a word to type over it.";
  return "Select a turn or a stretch of the waveform to correct it.";
}

function describe(span) {
  const times = `${clock(span.start, 1)} to ${clock(span.end, 1)}`;
  if (isWords(span)) return `${times} \u00b7 ${plural(span.last - span.first + 1, "word")}`;
  if (span.stretch) return `${times} \u00b7 ${lengthOf(span).toFixed(1)} s selected`;
  if ("kind" in span) {
    const sides = `reference ${span.truth ?? "nobody"}, system ${span.name ?? "nobody"}`;
    return `${times} \u00b7 ${ERRORS[span.kind].label}: ${sides}`;
  }
  if (!isTurn(span)) return `${times} \u00b7 reference ${span.name}`;
  const rating = span.checked ? "confirmed" : span.confidence !== null && `confidence ${percent(span.confidence)}`;
  return [times, state.names[span.speaker], rating].filter(Boolean).join(" \u00b7 ");
}

function showChips() {
  const shown = speakers().map((speaker) => {
    if (!chips.has(speaker)) {
      const parts = [element("span", { className: "badge" }), element("bdi")];
      chips.set(speaker, element("button", { onclick: () => give(speaker) }, ...parts));
    }
    const [number, name] = chips.get(speaker).children;
    badge(number, speaker);
    name.textContent = state.names[speaker];
    return chips.get(speaker);
  });
  const { children } = $("speakers");
  if (children.length !== shown.length || shown.some((chip, i) => chip !== children[i])) {
    $("speakers").replaceChildren(...shown);
  }
}
