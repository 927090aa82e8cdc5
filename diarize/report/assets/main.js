// Show the state, and start the page.

function refresh(selected = chosen) {
  if (buildWords()) {
    shareWords();
    findMatches();
    if (isWords(selected)) selected = null; // their numbers have moved
  }
  labelWords();
  showDoubts();
  showLanes();
  showChips();
  showWords();
  $("undo").disabled = !log.done;
  $("redo").disabled = log.done === log.steps.length;
  choose(isTurn(selected) && !state.turns.includes(selected) ? null : selected);
}

restore();
data.notices.forEach(notify);
$("word-threshold").value = 100 * (data.words?.doubtful ?? 0);
if (data.index) Object.assign($("index"), { href: data.index, hidden: false });
$("next-error").hidden = !notableErrors().length;
for (const button of document.querySelectorAll("[data-action]")) {
  button.onclick = ACTIONS[button.dataset.action];
}
$("threshold").oninput = $("word-threshold").oninput = narrow.onchange = () => refresh();
// The same result may be open in another tab, whose edits would otherwise be overwritten.
window.addEventListener("storage", (event) => {
  const typedElsewhere = event.key === TYPED_STORE.key && stored(TYPED_STORE)?.page !== data.key;
  if (event.key !== STORE.key && !typedElsewhere) return;
  closeField("drop");
  restore();
  refresh(null);
});
document.addEventListener("DOMContentLoaded", loadSound);

showLegend();
showCounts();
showTraces();
watchWords();
watchTimeline();
watchSaving();
watchKeys();
refresh();
if (!comparison) reveal(shownTurns()[0]?.start ?? data.start);
if (log.done) say(`${plural(log.done, "edit")} from last time ${log.done === 1 ? "is" : "are"} restored.`);
watchPlayer(() => {
  followPlayhead();
  followWords();
});
