// The reference of `diarize eval`, and the errors against it, which corrections do not update.

const ERRORS = {
  confusion: { label: "Wrong speaker", colour: "#d92d3a" },
  miss: { label: "Missed speech", colour: "#2f6fe4" },
  falseAlarm: { label: "False alarm", colour: "#a445d6" },
};

const comparison = data.comparison && {
  ...data.comparison,
  mapping: new Map(data.comparison.mapping.map(([name, truth]) => [firstIds.get(name), truth])),
  reference: data.comparison.reference.map(([start, end, name]) => ({ start, end, name })),
  mistakes: data.comparison.mistakes.map(([start, end, truth, name]) => ({
    start, end, truth, name,
    kind: truth === null ? "falseAlarm" : name === null ? "miss" : "confusion",
  })),
};
const titles = new Map();

function titleHead(text, className = "head") {
  const title = element("span", { className: "title", title: text }, text);
  if (!titles.has(text)) titles.set(text, element("div", { className }, title));
  return titles.get(text);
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
  const referenceLane = (name, paired) => {
    const [top, bottom] = paired ? [2, 20] : [6, 24];
    return {
      size: 28, label: 18, paired, spans: truths.get(name), inOverview: 0,
      head: paired ? titleHead(`Reference: ${name}`, "head paired") : titleHead(`Reference: ${name} (unmatched)`),
      layers: [
        { spans: truths.get(name), colour: "#bcc4d2", top, bottom },
        ...errorLayers(mistakes.filter((m) => m.truth === name), top, bottom),
      ],
    };
  };
  const lanes = [{
    size: 36, label: 16, spans: mistakes, inOverview: 3, layers: errorLayers(mistakes, 7, 30),
    head: titleHead("Errors, before any correction"),
  }];
  for (const lane of systemLanes) {
    const truth = mapping.get(lane.speaker);
    lane.layers.push(...errorLayers(mistakes.filter((m) => m.name === firstNames[lane.speaker]), 9, 37));
    lanes.push(lane);
    if (truths.has(truth)) lanes.push(referenceLane(truth, true));
    truths.delete(truth);
  }
  return [...lanes, ...[...truths.keys()].map((name) => referenceLane(name, false))];
}

function errorLegend() {
  return Object.entries(comparison ? ERRORS : {}).map(([kind, { label, colour }]) => (
    [colour, `${label} ${comparison.rates[kind]}`]
  ));
}

// Mere boundary errors are passed over, unless there are no others.
function notableErrors() {
  const long = comparison?.mistakes.filter((mistake) => lengthOf(mistake) >= 0.25) ?? [];
  return long.length ? long : comparison?.mistakes ?? [];
}
