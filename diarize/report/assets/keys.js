// The keyboard. Each row is what the help says, then the keys and what they do.

const NUDGE = 0.1; // seconds

const nudge = (side, by) => () => setEdge(side, chosen?.[side] + by);

const KEYS = [
  ["Play or pause; play the selection", { Space: ACTIONS.play, Enter: ACTIONS.playChosen }],
  ["Back, forward 5 s", { "←": () => seek(now() - 5), "→": () => seek(now() + 5) }],
  ["Back, forward 0.1 s", { ",": () => seek(now() - NUDGE), ".": () => seek(now() + NUDGE) }],
  ["Slower, faster", { "<": () => changeSpeed(-1), ">": () => changeSpeed(1) }],
  ["Zoom in, out; show all", { "+": ACTIONS.zoomIn, "-": ACTIONS.zoomOut, F: ACTIONS.showAll }],
  ["Previous, next turn", {
    "↑": () => stepThrough(shownTurns(), -1, false), "↓": () => stepThrough(shownTurns(), 1, false),
  }],
  ["Previous, next doubt", { P: () => stepThrough(allDoubts, -1, true), N: ACTIONS.nextDoubt }],
  comparison && ["Previous, next error", {
    "Shift+E": () => stepThrough(notableErrors(), -1, true), E: ACTIONS.nextError,
  }],
  hasWords && ["Previous, next word", { B: () => stepWord(-1), W: () => stepWord(1) }],
  hasWords && ["Type over the words; add words", { T: ACTIONS.typeOver, "Shift+T": ACTIONS.typeMore }],
  hasWords && ["Find and replace", { "Ctrl+F": ACTIONS.find }],
  hasWords && ["Play or pause, also while typing", { F4: ACTIONS.play }],
  ["Extend the selection; clear it", {
    "Shift+←": () => extend(-1), "Shift+→": () => extend(1), Escape: () => { releasePress(); choose(null); },
  }],
  ["Select from, up to the playhead", { I: () => markEdge("start"), O: () => markEdge("end") }],
  ["Give to speaker 1 to 9, a new one; choose from all", {
    1: () => give(speakers()[0]), 0: ACTIONS.giveNew, G: () => $("speakers").firstChild?.focus(),
  }],
  ["Split at the playhead; add a turn there", { S: ACTIONS.split, A: ACTIONS.add }],
  ["Confirm; delete", { C: ACTIONS.confirm, Delete: ACTIONS.delete }],
  ["Start, end the turn at the playhead", {
    "[": () => setEdge("start", now()), "]": () => setEdge("end", now()),
  }],
  ["Move its start back, forward 0.1 s", { H: nudge("start", -NUDGE), J: nudge("start", NUDGE) }],
  ["Move its end back, forward 0.1 s", { K: nudge("end", -NUDGE), L: nudge("end", NUDGE) }],
  ["Rename, merge its speaker", { R: () => focusHead(".name"), M: () => focusHead(".merge") }],
  ["Undo, redo; save", { "Ctrl+Z": ACTIONS.undo, "Ctrl+Shift+Z": ACTIONS.redo, "Ctrl+S": ACTIONS.save }],
].filter(Boolean);

const BINDINGS = new Map([
  ...KEYS.flatMap(([, keys]) => Object.entries(keys)),
  ...[2, 3, 4, 5, 6, 7, 8, 9].map((digit) => [`${digit}`, () => give(speakers()[digit - 1])]),
  ["=", ACTIONS.zoomIn], ["Backspace", ACTIONS.delete], ["Ctrl+Y", ACTIONS.redo], ["?", ACTIONS.help],
]);
const KEY_NAMES = { " ": "Space", ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓" };

function keyName(event) {
  // On a Cyrillic or Greek keyboard, say, a letter is known by its place.
  const foreign = /^\p{L}$/u.test(event.key) && !/[a-z]/i.test(event.key) && /^Key/.test(event.code);
  const letter = foreign ? event.code[3] : event.key.length === 1 && event.key.toUpperCase();
  const key = KEY_NAMES[event.key] ?? (letter || event.key);
  // AltGr, which some keyboards need for brackets, arrives as Ctrl and Alt.
  const control = (event.ctrlKey && !event.altKey) || event.metaKey ? "Ctrl+" : "";
  return control + (event.shiftKey && /^[A-Z←→]$/.test(key) ? "Shift+" : "") + key;
}

function isNative(key, field) {
  if (field.matches(".name, input[type=text]")) return key !== "F4" && key !== "Ctrl+F";
  if (field.matches("select, input")) return /^(Space|Enter|[←→↑↓])$/.test(key);
  return field.matches("button, a") && ["Space", "Enter"].includes(key);
}

function onKey(event) {
  const [key, { target: field }] = [keyName(event), event];
  if (!BINDINGS.has(key) || document.querySelector("dialog[open]")) return;
  if (press && key !== "Escape") return;
  if (event.altKey && /^[\w←→]$/.test(key)) return; // the browser's own
  if (key === "Ctrl+S") field.blur(); // what is being typed is saved too
  else if (isNative(key, field)) return;
  event.preventDefault();
  BINDINGS.get(key)();
}

function watchKeys() {
  for (const [meaning, keys] of KEYS) {
    const names = Object.keys(keys).sort((a, b) => (b === "1") - (a === "1"));
    const shown = names.flatMap((key) => [element("kbd", {}, key === "1" ? "1\u20139" : key), " "]);
    $("key-list").append(element("dt", {}, ...shown), element("dd", {}, meaning));
  }
  document.addEventListener("keydown", onKey);
  // After the mouse has used a control, Space should play, not press that control again.
  document.addEventListener("mousedown", (event) => {
    if (!event.target.closest("button") || event.target.closest("dialog")) return;
    document.activeElement.blur();
    event.preventDefault();
  });
  $("speed").addEventListener("change", () => $("speed").matches(":hover") && $("speed").blur());
}
