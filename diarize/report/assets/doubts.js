// The turns whose confidence is under the threshold.

const LISTED_DOUBTS = 100;
let doubts = [];

function showDoubts() {
  const threshold = $("threshold").value / 100;
  const rated = data.turns.some((turn) => turn[3] !== null);
  doubts = state.turns.filter((t) => t.confidence !== null && t.confidence < threshold && overlaps(t, data));
  $("doubt-card").hidden = $("next-doubt").hidden = !rated;
  $("threshold-value").value = `${$("threshold").value}%`;
  $("next-doubt").disabled = !doubts.length;
  $("doubt-summary").textContent = doubts.length
    ? `${plural(doubts.length, "turn")}, ${percent(total(doubts) / total(state.turns))} of the talk. ` +
      "Least confident first:"
    : "No turn is that doubtful.";
  const worst = [...doubts].sort((a, b) => a.confidence - b.confidence);
  $("doubts").replaceChildren(...worst.slice(0, LISTED_DOUBTS).map((turn) => element(
    "button", { onclick: () => goTo(turn, true) },
    ...[clock(turn.start), state.names[turn.speaker], percent(turn.confidence)].map(
      (text) => element("span", {}, text),
    ),
  )));
}
