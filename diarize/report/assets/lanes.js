// A lane for each speaker, with the name, share of the talk and menu at its head.

const narrow = matchMedia("(max-width: 700px)");
const heads = new Map(); // kept between edits, since the user may be typing in one

const speakers = () => [...state.bySpeaker.keys()];

function badge(node, speaker) {
  node.textContent = speakers().indexOf(speaker) + 1;
  node.style.background = colourOf(speaker);
}

function newHead(speaker) {
  const name = element("input", { className: "name", type: "text", spellcheck: false, dir: "auto" });
  name.onkeydown = (event) => {
    if (event.key === "Escape") name.value = state.names[speaker];
    if (!event.isComposing && (event.key === "Enter" || event.key === "Escape")) name.blur();
  };
  name.onchange = () => {
    const typed = name.value.trim();
    if (typed && typed !== state.names[speaker]) rename(speaker, typed);
    name.value = state.names[speaker];
    if (state.bySpeaker.has(speaker)) refresh();
    else setTimeout(refresh); // a field cannot be removed while it is losing the focus
  };
  const into = element("select", { className: "merge" });
  into.onchange = () => {
    merge(speaker, Number(into.value));
    into.blur();
    refresh();
  };
  const parts = [element("span", { className: "badge" }), name, element("span", { className: "talk" }), into];
  return element("div", { className: "head" }, ...parts);
}

function speakerHead(speaker, talk, speech) {
  if (!heads.has(speaker)) heads.set(speaker, newHead(speaker));
  const [number, name, time, into] = heads.get(speaker).children;
  const [text, others] = [state.names[speaker], without(speakers(), speaker)];
  badge(number, speaker);
  if (name !== document.activeElement) name.value = text;
  Object.assign(name, { title: text, ariaLabel: `Rename ${text}` });
  time.replaceChildren(clock(talk), element("small", {}, ` \u00b7 ${percent(talk / (speech || 1))}`));
  Object.assign(into, { ariaLabel: `Merge ${text} into`, disabled: !others.length });
  into.replaceChildren(
    new Option(narrow.matches ? "Merge" : "Merge into", ""),
    ...others.map((other) => new Option(state.names[other], other)),
  );
  return heads.get(speaker);
}

function showLanes() {
  const doubtful = grouped(doubts, (turn) => turn.speaker);
  const sure = sureSpans();
  const talk = new Map([...state.bySpeaker].map(([speaker, turns]) => [speaker, total(joined(turns))]));
  const speech = [...talk.values()].reduce((sum, seconds) => sum + seconds, 0);
  const lanes = [...state.bySpeaker].map(([speaker, turns]) => ({
    speaker, spans: turns, size: 48, label: 24, inOverview: comparison ? 0 : 1,
    head: speakerHead(speaker, talk.get(speaker), speech),
    layers: [
      { spans: turns, colour: colourOf(speaker), top: 9, bottom: 37 },
      { spans: comparison ? [] : doubtful.get(speaker) ?? [], colour: "#ffffff80", top: 9, bottom: 37 },
      { spans: doubtful.get(speaker) ?? [], colour: DOUBT, top: 40, bottom: 45 },
      { spans: sure.get(speaker), colour: INK, top: 41, bottom: 44 },
    ],
  }));
  stack(comparison ? withReference(lanes) : lanes);
  $("summary").textContent = [
    data.excerpt ? `${clock(data.start)} to ${clock(data.end)}` : `${clock(WHOLE)} long`,
    plural(talk.size, "speaker"), plural(state.turns.length, "turn"), `${clock(speech)} of talk`,
  ].join(" \u00b7 ");
}

// On a narrow screen a lane grows by the height of its `label`, which then lies above it.
function stack(lanes) {
  let y = AXIS + WAVE;
  for (const lane of lanes) {
    const inset = narrow.matches ? lane.label : 0;
    Object.assign(lane, { y, inset, height: lane.size + inset });
    lane.head.style.height = `${lane.height}px`;
    y += lane.height;
  }
  $("heads").style.paddingTop = `${AXIS + WAVE}px`;
  const shown = $("heads").children;
  if (shown.length !== lanes.length || lanes.some((lane, i) => lane.head !== shown[i])) {
    $("heads").replaceChildren(...lanes.map((lane) => lane.head));
  }
  view.lanes = lanes;
}

function showLegend() {
  const entries = [...errorLegend(), [DOUBT, "Doubtful"], [INK, "Edited or confirmed"]];
  if (comparison || data.excerpt?.length > 1) entries.push(["#eceef2", comparison ? "Not scored" : "Left out"]);
  if (comparison) $("legend").append(element("strong", {}, `DER ${comparison.rates.der} (${comparison.protocol})`));
  for (const [colour, text] of entries) {
    const swatch = element("i");
    swatch.style.background = colour;
    $("legend").append(element("span", {}, swatch, text));
  }
}
