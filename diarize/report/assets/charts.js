// The posterior of the speaker count, and the chains' traces.

function bar(share, colour) {
  const filled = element("div");
  Object.assign(filled.style, { width: percent(share, 1), background: colour });
  return element("div", { className: "bar" }, filled);
}

function showCounts() {
  const likely = data.counts.filter(([, share]) => share >= 0.005);
  $("count-card").hidden = !likely.length;
  for (const [count, share] of likely) {
    $("counts").append(
      element("span", {}, count), bar(share, PALETTE[0]), element("span", {}, percent(share)),
    );
  }
}

function showTraces() {
  const { chains_agree: agree, disagreement } = data.diagnostics;
  const traces = data.diagnostics.traces.filter((trace) => trace.sweeps.length);
  $("trace-card").hidden = !traces.length;
  if (!traces.length) return;
  $("agreement").textContent = traces.length === 1 ? "One chain." : (
    `${traces.length} chains, which ${agree ? "agree" : "disagree"}: a typical one differs ` +
    `from this result on ${percent(disagreement, 1)} of the speech.`
  );
  const titled = (title, name) => {
    const value = data.diagnostics.r_hat?.[name];
    return Number.isFinite(value) ? `${title} (R-hat ${value.toFixed(2)})` : title;
  };
  $("traces").append(
    chart(titled("Log-likelihood per observation", "log_likelihood"), traces, "log_likelihood", 2),
    chart(titled("Speakers", "states"), traces, "speakers", 0),
  );
  for (const [key, digits] of [["gamma", 2], ["concentration", 1], ["rho", 3]]) {
    if (traces[0][key]?.length) $("traces").append(chart(titled(key, key), traces, key, digits));
  }
}

function shape(tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

function extent(values) {
  const range = values.reduce(
    ([low, high], value) => [Math.min(low, value), Math.max(high, value)], [Infinity, -Infinity],
  );
  return range[0] < range[1] ? range : [(values[0] ?? 1) - 1, (values[0] ?? 1) + 1];
}

function chart(title, traces, key, digits) {
  const [left, right, top, bottom] = [48, 254, 10, 118];
  const lines = traces.map((trace) => (
    trace.sweeps.map((sweep, i) => [sweep, trace[key][i]]).filter((point) => point[1] !== null)
  ));
  const [first, last] = extent(traces.flatMap((trace) => trace.sweeps));
  const [low, high] = extent(lines.flat().map((point) => point[1]));
  const x = (sweep) => left + ((sweep - first) / (last - first)) * (right - left);
  const y = (value) => bottom - ((value - low) / (high - low)) * (bottom - top);
  const svg = shape("svg", { viewBox: "0 0 260 138", role: "img", "aria-label": title });
  const label = (text, atX, atY, anchor) => (
    svg.append(shape("text", { x: atX, y: atY, "text-anchor": anchor }, text))
  );
  for (const value of [low, high]) {
    svg.append(shape("path", { d: `M${left} ${y(value)}H${right}`, stroke: "#dce1ea" }));
    label(value.toFixed(digits), left - 5, y(value) + 4, "end");
  }
  label(first, left, 134, "start");
  label("sweep", (left + right) / 2, 134, "middle");
  label(last, right, 134, "end");
  lines.forEach((line, chain) => svg.append(shape("polyline", {
    points: line.map(([sweep, value]) => `${x(sweep).toFixed(1)},${y(value).toFixed(1)}`).join(" "),
    fill: "none", stroke: PALETTE[chain % PALETTE.length], "stroke-width": 1.3, opacity: 0.8,
  })));
  return element("figure", {}, element("figcaption", {}, title), svg);
}
