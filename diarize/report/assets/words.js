// The transcript beside the lanes. Four hours have 40,000 words, so it is cut into blocks, and
// only those near the eye hold elements.

const BLOCK = 150; // words, at least
const LOOKING_AWAY = 4000; // milliseconds after the user scrolls, in which the text stays put

const blocks = []; // each has the words from its place to the next one's
let wordStarts = [];
const wordNodes = new Map(); // by word, for those on the page
let spoken = null; // the word under the playhead
let scrolledAt = -Infinity;

const wordAt = (time) => words[countWhile(wordStarts, (start) => start <= time + 0.002) - 1] ?? null;

function fillBlock(block) {
  const parts = runs(block.words, (word) => word.speaker).flatMap((run) => {
    const { speaker, number, start } = run[0];
    const text = element("p", { dir: "auto" }, ...run.map((word) => wordNode(word, run[0])));
    const who = element(
      "button", { className: "who", tabIndex: -1, title: "Select these words", onclick: () => chooseSpeech(number) },
      element("bdi", {}, nameOf(speaker)), element("small", {}, clock(start)),
    );
    text.style.color = who.style.color = colourOf(speaker);
    return words[number - 1]?.speaker === speaker ? [text] : [who, text];
  });
  block.node.replaceChildren(...parts);
  block.node.style.height = "";
  block.filled = true;
  for (const word of block.words) markWord(word);
}

function emptyBlock(block, height) {
  block.node.style.height = `${height}px`;
  block.node.replaceChildren();
  block.filled = false;
  for (const word of block.words) wordNodes.delete(word);
}

function wordNode(word, first) {
  const text = word === first ? word.text.trimStart() : spaced(word);
  wordNodes.set(word, element("span", { word }, text));
  return wordNodes.get(word);
}

function markWord(word) {
  const { classList } = wordNodes.get(word) ?? {};
  classList?.toggle("now", word === spoken);
  classList?.toggle("doubt", isDoubtful(word));
  classList?.toggle("found", Boolean(word.found));
  classList?.toggle("chosen", word.number >= chosen?.first && word.number <= chosen?.last);
}

function markWords() {
  for (const word of wordNodes.keys()) markWord(word);
}

// After the words have changed. Every block that is filled must then be filled again or emptied.
function shareWords() {
  wordStarts = runningMax(words.map((word) => word.start));
  wordNodes.clear();
  spoken = wordAt(now());
  const firsts = blocks.map(({ place }) => countWhile(words, (word) => word.place < place));
  blocks.forEach((block, i) => { block.words = words.slice(firsts[i], firsts[i + 1]); });
}

function showWords() {
  const far = blocks.filter((block) => block.filled && !block.near);
  far.map((block) => block.node.offsetHeight).forEach((height, i) => emptyBlock(far[i], height));
  blocks.filter((block) => block.near).forEach(fillBlock);
}

function followWords() {
  const [before, word] = [spoken, wordAt(now())];
  if (word === before) return;
  spoken = word;
  for (const each of [before, word]) markWord(each);
  if (word && !typing && performance.now() - scrolledAt >= LOOKING_AWAY) showWord(word);
}

// Scrolls to it, and returns its element.
function showWord(word) {
  const index = countWhile(blocks, (block) => block.place <= word.place) - 1;
  // Its neighbours too, or their true heights would move it once they came into view.
  blocks.slice(Math.max(0, index - 1), index + 2).filter((block) => !block.filled).forEach(fillBlock);
  const [panel, box] = [$("words"), wordNodes.get(word)].map((node) => node.getBoundingClientRect());
  if (box.top < panel.top || box.bottom > panel.bottom - 30) {
    $("words").scrollTop += box.top - panel.top - panel.height / 3;
  }
  return wordNodes.get(word);
}

// All that one speaker says from this word on.
function chooseSpeech(first) {
  let last = first;
  while (words[last + 1]?.speaker === words[first].speaker) last++;
  seek(words[first].start);
  chooseWords(first, last);
}

// The browser's own selection, which mouse and touch both know how to make.
function readSelection() {
  const selection = getSelection();
  if (selection.isCollapsed || typing) return;
  const range = selection.getRangeAt(0);
  const covered = (node) => range.intersectsNode(node) &&
    !(range.endContainer === node.firstChild && range.endOffset <= node.textContent.search(/\S/)) &&
    !(range.startContainer === node.firstChild && range.startOffset === node.textContent.length);
  const numbers = [...wordNodes].filter(([, node]) => covered(node)).map(([word]) => word.number);
  numbers.sort((a, b) => a - b);
  if (numbers.length) chooseWords(numbers[0], numbers.at(-1));
}

function watchWords() {
  if (!hasWords) return;
  $("transcript").hidden = false;
  document.querySelector("main").classList.add("with-words");
  const observer = new IntersectionObserver((entries) => {
    for (const { target: { block }, isIntersecting } of entries) {
      block.near = isIntersecting;
      if (block.near && !block.filled) fillBlock(block);
    }
  }, { root: $("words"), rootMargin: "600px" });
  blocks.push({ place: -Infinity, words: [], node: element("div") });
  originals.forEach((word, i) => {
    const size = blocks.at(-1).words.length;
    const breaks = i && (word.source !== originals[i - 1].source || endsSentence(originals[i - 1].text));
    if (size >= 3 * BLOCK || (size >= BLOCK && breaks)) blocks.push({ place: i, words: [], node: element("div") });
    blocks.at(-1).words.push(word);
  });
  for (const block of blocks) {
    emptyBlock(block, 4 * block.words.length);
    block.node.block = block;
    $("words").append(block.node);
    observer.observe(block.node);
  }
  $("words").onclick = ({ target: { word } }) => {
    if (!word || !getSelection().isCollapsed) return;
    seek(word.start);
    chooseWords(word.number, word.number);
  };
  for (const kind of ["wheel", "touchmove", "pointerdown"]) {
    $("words").addEventListener(kind, () => { scrolledAt = performance.now(); }, { passive: true });
  }
  $("timeline").addEventListener("pointerdown", () => { scrolledAt = -Infinity; });
  document.addEventListener("selectionchange", readSelection);
  watchTyping();
  watchFinder();
}
