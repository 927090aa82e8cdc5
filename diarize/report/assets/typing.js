// The field in which words are typed. It floats over them, and the sound plays on.

const CONTEXT = 1; // seconds that are played on each side of words

let typing = null; // { span, done }: what is being typed over, and what to do with the text

function hearWords(span) {
  playOnly({ start: span.start - CONTEXT, end: span.end + CONTEXT });
}

function openField(text, word, span, done) {
  const field = $("typing");
  typing = { span, done };
  Object.assign(field, { hidden: false, value: text });
  const box = word ? showWord(word).getClientRects()[0] : null;
  const panel = $("words").getBoundingClientRect();
  const width = Math.min($("words").clientWidth - 16, Math.max(160, 9 * text.length + 40));
  // An empty field adds to the word, and must leave it in sight.
  const top = box ? (text ? box.top - 4 : box.bottom) - panel.top : 8;
  field.style.cssText = `width: ${width}px; top: ${top + $("words").scrollTop}px; ` +
    `left: ${clamp((box?.left ?? 0) - panel.left - 4, 8, $("words").clientWidth - width - 8)}px`;
  getSelection().removeAllRanges();
  field.focus();
  field.select();
  say("Enter keeps it, Esc drops it, Tab goes on to the next word. F4 plays and pauses, Ctrl+Enter plays these words.");
}

// `how` is "enter" if the user said that the text is right, "leave", or "drop".
function closeField(how) {
  if (!typing) return;
  const { done } = typing;
  typing = null;
  $("typing").hidden = true;
  if (how === "drop") choose(chosen);
  else done($("typing").value, how === "enter");
}

// Selects the words that are there afterwards.
function replaceWords(label, first, last, text, heard) {
  const count = words.length;
  commit(label, { typed: typedWith([{ first, last, text }], heard) });
  refresh(null);
  const end = last + words.length - count;
  if (end >= first) chooseWords(first, end);
  else if (words.length) chooseWords(Math.min(first, words.length - 1), Math.min(first, words.length - 1));
}

function typeOver() {
  if (!isWords(chosen) && wordAt(now())) chooseWords(wordAt(now()).number, wordAt(now()).number);
  if (!isWords(chosen)) return say("Select words first.");
  const { first, last } = chosen;
  const old = wordingOf(first, last).trim();
  openField(old, words[first], chosen, (text, entered) => {
    const confirms = entered && words.slice(first, last + 1).some(isDoubtful);
    if (text.trim() !== old || confirms) replaceWords(text.trim() ? "type over" : "delete words", first, last, text, true);
    else choose(chosen);
  });
}

// After the selected words; or in the selected stretch, in a turn that has none, or at the playhead.
function typeMore() {
  if (isWords(chosen)) {
    const word = words[chosen.last];
    return openField("", word, chosen, (text) => {
      if (!text.trim()) return choose(chosen);
      replaceWords("add words", word.number, word.number, word.text + glue(word.text, text.trim()) + text.trim(), false);
    });
  }
  const speaker = isTurn(chosen) ? chosen.speaker : undefined;
  const silent = isTurn(chosen) && !words.some((word) => word.speaker === speaker && overlaps(word, chosen));
  const span = chosen?.stretch || silent ? chosen : { start: toMs(now()) };
  openField("", wordAt(span.start), { start: span.start, end: span.end ?? span.start }, (text) => {
    if (!text.trim()) return choose(chosen);
    const [count, first] = [words.length, addWords(text, span, speaker)];
    refresh(null);
    chooseWords(first, first + words.length - count - 1);
  });
}

function deleteWords() {
  if (!isWords(chosen)) return say("Select words first.");
  replaceWords("delete words", chosen.first, chosen.last, "", false);
}

function onTypingKey(event) {
  const key = keyName(event);
  if (event.isComposing || !typing) return;
  if (key === "Ctrl+Enter") hearWords(typing.span);
  else if (key === "Enter" || key === "Escape") closeField(key === "Enter" ? "enter" : "drop");
  else if (key === "Tab") {
    const count = words.length;
    const deleted = () => words.length < count && !$("typing").value.trim();
    closeField("enter");
    const next = isWords(chosen) && words[event.shiftKey ? chosen.first - 1 : chosen.last + !deleted()];
    if (next) {
      chooseWords(next.number, next.number);
      typeOver();
    }
  } else return;
  event.preventDefault();
  event.stopPropagation();
  if (!typing) $("words").focus({ preventScroll: true });
}

function watchTyping() {
  $("typing").onkeydown = onTypingKey;
  // The window loses the focus too when the user looks a word up elsewhere.
  $("typing").onblur = () => document.hasFocus() && closeField("leave");
  $("words").ondblclick = ({ target: { word } }) => {
    if (!word) return;
    chooseWords(word.number, word.number);
    typeOver();
  };
}
