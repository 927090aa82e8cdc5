// Find and replace. What is sought is plain text, and may span words.

let matches = []; // { from, to } in the whole text, and the numbers of the `first` and `last` word
let searched = { text: "", starts: [] }; // the whole text, and where each word starts in it

function findMatches() {
  matches = [];
  const sought = $("find").value.trim();
  if (sought && !$("finder").hidden) {
    const texts = words.map(spaced);
    let length = 0;
    searched = { text: texts.join(""), starts: texts.map((text) => (length += text.length) - text.length) };
    const literal = sought.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&").replace(/\s+/g, "\\s+");
    const whole = $("find-whole").checked && !UNSPACED.test(sought);
    const letter = "[\\p{L}\\p{M}\\p{N}]";
    const pattern = new RegExp(whole ? `(?<!${letter})${literal}(?!${letter})` : literal, $("find-case").checked ? "gu" : "giu");
    const wordOf = (offset) => countWhile(searched.starts, (start) => start <= offset) - 1;
    matches = [...searched.text.matchAll(pattern)].map(({ index, 0: text }) => (
      { from: index, to: index + text.length, first: wordOf(index), last: wordOf(index + text.length - 1) }
    ));
  }
  for (const word of words) word.found = false;
  for (const { first, last } of matches) for (let n = first; n <= last; n++) words[n].found = true;
  $("found").textContent = sought ? `${matches.length} found` : "";
  for (const id of ["find-next", "replace-one", "replace-all"]) $(id).disabled = !matches.length;
}

const chosenMatch = () => matches.find(({ first, last }) => first === chosen?.first && last === chosen?.last);

// Wraps round. `after` is the number of a word.
function showMatch(direction, after = isWords(chosen) ? chosen.first : (wordAt(now())?.number ?? 0) - direction / 2) {
  const match = direction > 0
    ? matches.find(({ first }) => first > after) ?? matches[0]
    : matches.findLast(({ first }) => first < after) ?? matches.at(-1);
  if (!match) return;
  seek(words[match.first].start);
  chooseWords(match.first, match.last);
  showWord(words[match.first]);
}

// Matches that share a word make one edit.
function replaceMatches(list) {
  const groups = [];
  for (const match of list) {
    if (match.first <= groups.at(-1)?.at(-1).last) groups.at(-1).push(match);
    else groups.push([match]);
  }
  const edits = groups.map((group) => {
    const [{ first }, { last }] = [group[0], group.at(-1)];
    const starts = [searched.starts[first], ...group.map((match) => match.to)];
    const ends = [...group.map((match) => match.from), searched.starts[last + 1]];
    return { first, last, text: starts.map((start, i) => searched.text.slice(start, ends[i])).join($("replacement").value) };
  });
  commit("replace", { typed: typedWith(edits, false) });
  refresh(null);
}

function replaceOne() {
  const [match, count] = [chosenMatch(), words.length];
  if (!match) return showMatch(1);
  replaceMatches(matches.filter(({ first, last }) => first === match.first && last === match.last));
  showMatch(1, match.last + words.length - count);
}

function replaceAll() {
  const count = matches.length;
  if (!count) return;
  replaceMatches(matches);
  say(`Replaced ${count}. Undo brings them back.`);
}

function showFinder(shown) {
  $("finder").hidden = !shown;
  if (shown && isWords(chosen) && !chosenMatch()) {
    $("find").value = wordingOf(chosen.first, chosen.last).replace(/^[\s\p{P}]+|[\s\p{P}]+$/gu, "");
  }
  findMatches();
  markWords();
  $(shown ? "find" : "words").focus({ preventScroll: !shown });
  if (shown) $("find").select();
}

function watchFinder() {
  $("find").oninput = $("find-whole").onchange = $("find-case").onchange = () => {
    findMatches();
    markWords();
  };
  $("find-next").onclick = () => showMatch(1);
  $("replace-one").onclick = replaceOne;
  $("replace-all").onclick = replaceAll;
  $("find-close").onclick = () => showFinder(false);
  $("finder").onkeydown = (event) => {
    const key = keyName(event);
    if (event.isComposing) return;
    if (key === "Escape") showFinder(false);
    else if (key === "Ctrl+Enter") replaceAll();
    else if (key === "Enter" && event.target === $("find")) showMatch(event.shiftKey ? -1 : 1);
    else if (key === "Enter" && event.target === $("replacement")) replaceOne();
    else return;
    event.preventDefault();
    event.stopPropagation();
    // The focus leaves the fields, where Ctrl+Z would undo only the typing.
    if (key === "Ctrl+Enter") $("words").focus({ preventScroll: true });
  };
}
