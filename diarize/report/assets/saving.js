// The dialog of downloads.

const FILES = {
  json: ["corrected.json", resultJson],
  rttm: ["corrected.rttm", resultRttm],
  hints: ["hints.json", hintsJson],
  docx: ["transcript.docx", transcriptDocx],
  eaf: ["transcript.eaf", transcriptEaf],
  txt: ["transcript.txt", transcriptText],
  srt: ["transcript.srt", transcriptSrt],
  vtt: ["transcript.vtt", transcriptVtt],
  csv: ["transcript.csv", transcriptCsv],
  words: ["transcript.json", transcriptJson],
};
let savedAt; // the last step that a saved result holds

function download(kind) {
  const [ending, text] = FILES[kind];
  const href = URL.createObjectURL(new Blob([text()], { type: "application/octet-stream" }));
  element("a", { href, download: `${kind === "hints" ? roundName() : data.stem}.${ending}` }).click();
  showCommands(); // another tab may have edited since the dialog opened
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  if (state.typed.length ? ending.startsWith("transcript") : ending.startsWith("corrected")) savedAt = log.steps[log.done - 1];
}

function showCommands() {
  const name = roundName(); // which no shell needs quoted
  const [result, page] = [`${name}.hinted.json`, `${name}.hinted.html`];
  $("command").textContent = `${data.command} --hints ${name}.hints.json -o ${result} --report ${page}`;
  $("words-command").textContent = `${data.wordsCommand} ${result} -o ${page}`;
}

function openSaving() {
  showCommands();
  const hinted = [...hintsBySpeaker().values()].some((spans) => spans.length);
  $("hint-summary").textContent = hintSummary();
  $("hint-steps").hidden = $("save-hints").disabled = $("copy").disabled = !hinted;
  $("copy").textContent = "Copy the command";
  $("reset").disabled = !log.done;
  $("kept").textContent = log.stored ? "Your edits also stay in this browser, not in the page's file." : "";
  $("saving").showModal();
}

function watchSaving() {
  for (const kind of Object.keys(FILES)) $(`save-${kind}`).onclick = () => download(kind);
  $("saving-transcript").hidden = !hasWords;
  $("save-json").classList.toggle("primary", !hasWords);
  $("label-command").textContent = `diarize label ${data.stem}.transcript.json -o ${data.stem}.maxqda.docx --layout maxqda`;
  $("words-step").hidden = !data.wordsCommand;
  $("copy").onclick = async () => {
    try {
      await navigator.clipboard.writeText($("command").textContent);
      $("copy").textContent = "Copied";
    } catch {
      getSelection().selectAllChildren($("command")); // for the user to copy
    }
  };
  $("reset").onclick = () => {
    commit("discard all edits", original());
    $("saving").close();
    refresh(null);
    say("All edits are discarded. Undo brings them back.");
  };
  window.addEventListener("beforeunload", (event) => {
    if (!log.stored && savedAt !== log.steps[log.done - 1]) event.preventDefault();
  });
}
