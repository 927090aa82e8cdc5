// The controls, and what they do.

const LISTED_DOUBTS = 100;
const SHORTEST_ERROR = 0.25; // seconds; the key passes over mere boundary errors
const JUMP_VIEW = 120; // seconds
const player = $("player");
let saved = state;
let jump = null; // the last stop of a key, which orders stops that start together

// Beside a reference, colour is kept for the errors.
const colourOf = (speaker) => (comparison ? "#7b8699" : PALETTE[speaker % PALETTE.length]);

function refresh() {
  const speakers = turnsBySpeaker();
  const threshold = $("threshold").value / 100;
  view.doubts = state.turns.filter((t) => t.confidence !== null && t.confidence < threshold);
  const doubts = grouped(view.doubts, (turn) => turn.speaker);
  const speech = [...speakers.values()].reduce((sum, turns) => sum + total(joined(turns)), 0);
  const lanes = new Map([...speakers].map(([speaker, turns]) => (
    [speaker, speakerLane(speaker, turns, doubts.get(speaker) ?? [], speech, speakers)]
  )));
  view.lanes = comparison ? withReference(lanes) : [...lanes.values()];
  for (const lane of view.lanes) lane.head.style.height = `${lane.height}px`;
  $("heads").style.paddingTop = `${AXIS}px`;
  $("heads").replaceChildren(...view.lanes.map((lane) => lane.head));
  $("summary").textContent = [
    `${clock(data.duration)} long`, plural(speakers.size, "speaker"),
    plural(state.turns.length, "turn"), `${clock(speech)} of talk`,
  ].join(" \u00b7 ");
  $("undo").disabled = !earlier.length;
  showDoubts();
  select(view.lanes.some((lane) => lane.spans.includes(view.selected)) ? view.selected : null);
}

function speakerLane(speaker, turns, doubts, speech, speakers) {
  const name = element("input", { className: "name", value: state.names[speaker] });
  Object.assign(name, { type: "text", ariaLabel: `Rename ${name.value}`, spellcheck: false });
  name.onkeydown = (event) => {
    if (event.key === "Escape") name.value = state.names[speaker];
    if (!event.isComposing && (event.key === "Enter" || event.key === "Escape")) name.blur();
  };
  name.onchange = () => {
    const { turns: before } = state;
    if (name.value.trim() && name.value !== state.names[speaker]) rename(speaker, name.value.trim());
    name.value = state.names[speaker];
    if (state.turns === before) showName(speaker);
    else setTimeout(refresh); // a field cannot be removed while it is losing the focus
  };
  const others = [...speakers.keys()].filter((other) => other !== speaker);
  const into = element(
    "select", { className: "merge", ariaLabel: `Merge ${name.value} into`, disabled: !others.length },
    new Option("Merge into", ""), ...others.map((other) => new Option(state.names[other], other)),
  );
  into.onchange = () => {
    merge(speaker, Number(into.value));
    refresh();
  };
  const talk = total(joined(turns));
  const share = speech ? talk / speech : 0;
  return {
    height: 50, spans: turns, inOverview: comparison ? 0 : 1,
    head: element(
      "div", { className: "head" }, name, into, bar(share, colourOf(speaker)),
      element("span", { className: "talk" }, `${clock(talk)} \u00b7 ${percent(share)}`),
    ),
    layers: [
      { spans: turns, colour: colourOf(speaker), top: 11, bottom: 37 },
      { spans: comparison ? [] : doubts, colour: "#ffffff80", top: 11, bottom: 37 },
      { spans: doubts, colour: DOUBT, top: 39, bottom: 45 },
    ],
  };
}

// In place, since the user may already be clicking or typing in the next field.
function showName(speaker) {
  for (const option of $("heads").querySelectorAll(`option[value="${speaker}"]`)) {
    option.textContent = state.names[speaker];
  }
  $("undo").disabled = !earlier.length;
  showDoubts();
  select(view.selected);
}

function errorLayers(mistakes, top, bottom) {
  return [...grouped(mistakes, (mistake) => mistake.kind)].map(([kind, spans]) => (
    { spans, colour: ERRORS[kind].colour, top, bottom }
  ));
}

// An errors lane, then each system speaker above the reference speaker that it was matched to.
function withReference(systemLanes) {
  const { mistakes, mapping } = comparison;
  const truths = grouped(comparison.reference, (turn) => turn.name);
  const head = (text, className) => (
    element("div", { className }, element("span", { className: "title", title: text }, text))
  );
  const referenceLane = (name, paired) => ({
    height: 28, paired, spans: truths.get(name),
    head: head(`Reference: ${name}${paired ? "" : " (unmatched)"}`, paired ? "head paired" : "head"),
    layers: [
      { spans: truths.get(name), colour: "#bcc4d2", top: paired ? 2 : 6, bottom: paired ? 20 : 24 },
      ...errorLayers(mistakes.filter((m) => m.truth === name), paired ? 2 : 6, paired ? 20 : 24),
    ],
  });
  const lanes = [{
    height: 36, spans: mistakes, inOverview: 3, layers: errorLayers(mistakes, 7, 30),
    head: head("Errors, before any correction", "head"),
  }];
  for (const [speaker, lane] of systemLanes) {
    lane.layers.push(...errorLayers(mistakes.filter((m) => m.name === firstNames[speaker]), 11, 37));
    lanes.push(lane);
    if (truths.has(mapping.get(speaker))) lanes.push(referenceLane(mapping.get(speaker), true));
    truths.delete(mapping.get(speaker));
  }
  return [...lanes, ...[...truths.keys()].map((name) => referenceLane(name, false))];
}

function showDoubts() {
  const rated = state.turns.some((turn) => turn.confidence !== null);
  const count = view.doubts.length;
  $("threshold-label").hidden = !rated;
  $("threshold-value").value = `${$("threshold").value}%`;
  $("next-doubt").disabled = !count;
  $("doubt-summary").textContent = (
    count ? `${plural(count, "turn")}, ${percent(total(view.doubts) / total(state.turns))} of the talk. ` +
      "Least confident first:"
    : rated ? "No turn is that doubtful." : "No turn has a confidence."
  );
  const worst = [...view.doubts].sort((a, b) => a.confidence - b.confidence);
  $("doubts").replaceChildren(...worst.slice(0, LISTED_DOUBTS).map((turn) => element(
    "button", { onclick: () => goTo(turn) },
    ...[clock(turn.start), state.names[turn.speaker], percent(turn.confidence)].map(
      (text) => element("span", {}, text),
    ),
  )));
}

function showLegend() {
  const entries = [[DOUBT, "Doubtful turn"]];
  if (comparison) {
    const rate = (spans) => (comparison.speech ? percent(total(spans) / comparison.speech, 1) : "");
    const byKind = grouped(comparison.mistakes, (mistake) => mistake.kind);
    entries.unshift(...Object.entries(ERRORS).map(([kind, { label, colour }]) => (
      [colour, `${label} ${rate(byKind.get(kind) ?? [])}`]
    )));
    entries.push(["#eceef2", "Not scored"]);
    if (comparison.speech) {
      const text = `DER ${rate(comparison.mistakes)} (no collar, overlap scored)`;
      $("legend").append(element("strong", {}, text));
    }
  }
  for (const [colour, text] of entries) {
    const swatch = element("i");
    swatch.style.background = colour;
    $("legend").append(element("span", {}, swatch, text));
  }
}

function describe(span) {
  const times = `${clock(span.start, 1)} to ${clock(span.end, 1)}`;
  if ("kind" in span) {
    const sides = `reference ${span.truth ?? "nobody"}, system ${span.name ?? "nobody"}`;
    return `${times} \u00b7 ${ERRORS[span.kind].label}: ${sides}`;
  }
  if (!("speaker" in span)) return `${times} \u00b7 reference ${span.name}`;
  const confidence = span.confidence === null ? "" : ` \u00b7 confidence ${percent(span.confidence)}`;
  return `${times} \u00b7 ${state.names[span.speaker]}${confidence}`;
}

const hint = $("status").textContent;

function select(span) {
  view.selected = span;
  $("status").textContent = span ? describe(span) : state.turns.length ? hint : "No speech was found.";
  $("assignment").hidden = !(span && "speaker" in span);
  if (!$("assignment").hidden) {
    $("assign").replaceChildren(
      ...[...turnsBySpeaker().keys()].map((speaker) => new Option(state.names[speaker], speaker)),
      new Option("A new speaker", state.names.length),
    );
    $("assign").value = span.speaker;
  }
  draw();
}

function listen(time, span) {
  jump = null;
  player.currentTime = time;
  play();
  select(span);
}

// A refusal (no sound yet, or a pause straight after) leaves the player showing the truth.
const play = () => player.play().catch(() => {});

function goTo(span) {
  const length = Math.min(view.length, view.length > 5 * JUMP_VIEW ? JUMP_VIEW : Infinity);
  if (length < view.length || !inView(span.start)) show(span.start - length / 4, length);
  listen(span.start, span);
  jump = span;
}

// To the next or previous span from the playhead, wrapping round.
function step(spans, direction) {
  if (!spans.length) return;
  const now = player.currentTime;
  const current = jump && now >= jump.start - 0.1 && now <= jump.end + 2 ? spans.indexOf(jump) : -1;
  const passed = spans.filter((span) => span.start < now).length;
  const index = current >= 0 ? current + direction : direction > 0 ? passed : passed - 1;
  goTo(spans[(index + spans.length) % spans.length]);
}

function stepToError(direction) {
  const long = comparison.mistakes.filter((m) => m.end - m.start >= SHORTEST_ERROR);
  step(long.length ? long : comparison.mistakes, direction);
}

function zoomBy(factor) {
  zoom(factor, inView(player.currentTime) ? player.currentTime : view.start + view.length / 2);
}

function undo() {
  state = earlier.pop() ?? state;
  refresh();
}

function save() {
  const href = URL.createObjectURL(new Blob([rttm()], { type: "application/octet-stream" }));
  element("a", { href, download: `${data.uri}.corrected.rttm` }).click();
  saved = state;
}

const KEYS = {
  " ": () => (player.paused ? play() : player.pause()),
  n: () => step(view.doubts, 1),
  p: () => step(view.doubts, -1),
  e: (event) => comparison && stepToError(event.shiftKey ? -1 : 1),
  arrowleft: () => { player.currentTime -= 5; },
  arrowright: () => { player.currentTime += 5; },
  "+": () => zoomBy(0.5),
  "=": () => zoomBy(0.5),
  "-": () => zoomBy(2),
};

function onKey(event) {
  const key = event.key.toLowerCase();
  const { target } = event;
  const native = [" ", "arrowleft", "arrowright"].includes(key) && (
    target.matches("audio, input") || (key === " " && target.matches("button"))
  );
  if (native || event.altKey || target.matches(".name, select")) return;
  const action = event.ctrlKey || event.metaKey ? { z: undo, s: save }[key] : KEYS[key];
  if (!action) return;
  event.preventDefault();
  action(event);
}

// Turn the page when playback runs off its edge, but not if the user has looked elsewhere.
function follow() {
  let wasInView = true;
  let frame = 0;
  const tick = () => {
    const time = player.currentTime;
    if (!inView(time) && (wasInView || player.seeking)) show(time - view.length / 10);
    wasInView = inView(time);
    placePlayhead();
    cancelAnimationFrame(frame);
    if (!player.paused) frame = requestAnimationFrame(tick);
  };
  for (const kind of ["pointermove", "wheel"]) {
    $("timeline").addEventListener(kind, () => { wasInView = inView(player.currentTime); });
  }
  player.onplay = player.onseeking = tick;
}

async function loadSound() {
  const parts = [];
  for (const piece of document.querySelectorAll("script.sound")) {
    const text = atob(piece.textContent);
    const bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    parts.push(bytes);
    piece.remove();
    if (parts.length % 8 === 0) await new Promise((resume) => setTimeout(resume));
  }
  player.src = URL.createObjectURL(new Blob(parts, { type: "audio/mpeg" }));
}

const notify = (text) => $("notices").append(element("li", {}, text));

$("next-doubt").onclick = () => step(view.doubts, 1);
$("next-error").onclick = () => stepToError(1);
$("next-error").hidden = !comparison?.mistakes.length;
$("undo").onclick = undo;
$("save").onclick = save;
$("zoom-in").onclick = () => zoomBy(0.5);
$("zoom-out").onclick = () => zoomBy(2);
$("zoom-all").onclick = () => show(0, data.duration);
$("threshold").oninput = refresh;
$("assign").onchange = () => {
  const index = state.turns.indexOf(view.selected);
  reassign(index, Number($("assign").value));
  view.selected = state.turns[index];
  $("assign").blur();
  refresh();
};
player.onerror = () => notify("This browser could not play the recording.");
document.addEventListener("keydown", onKey);
// After a click with the mouse, Space should play, not press the button again.
document.addEventListener("click", (event) => event.detail && event.target.closest("button")?.blur());
document.addEventListener("DOMContentLoaded", loadSound);
window.addEventListener("beforeunload", (event) => state !== saved && event.preventDefault());

data.notices.forEach(notify);
showLegend();
showCounts();
showTraces();
watchTimeline(listen, describe);
follow();
refresh();
