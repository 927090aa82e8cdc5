// Canvases, not an element per turn: a four-hour meeting has thousands of turns.
// A lane is { y, height, inset, spans, layers: [{ spans, colour, top, bottom }] }. Its `spans`
// take clicks, and its layers are measured from y + inset.

const AXIS = 26;
const WAVE = 64;
const TICKS = [0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600];

// A pen for the canvas, and a function that paints spans across it.
function surface(canvas, height, start, length) {
  const ratio = window.devicePixelRatio;
  canvas.style.height = `${height}px`;
  const width = Math.max(1, canvas.clientWidth);
  canvas.width = Math.round(width * ratio);
  canvas.height = Math.round(height * ratio);
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  const x = (time) => clamp(((time - start) / length) * width, -9, width + 9);
  // Spans under a pixel wide blend, so that a zoomed-out lane shows how much a speaker talks.
  // Wide ones end a pixel early, so that a split shows.
  const paint = (spans, colour, top, size, seam = 0) => {
    pen.fillStyle = colour;
    for (const old of spans) {
      const span = view.draft.get(old) ?? old;
      const [left, wide] = [x(span.start), x(span.end) - x(span.start)];
      if (wide > 0) pen.fillRect(left, top, Math.max(wide > 6 ? wide - seam : wide, 0.3), size);
    }
  };
  return { pen, width, x, paint };
}

function draw() {
  const height = view.lanes.reduce((sum, lane) => sum + lane.height, AXIS + WAVE);
  const { pen, width, x, paint } = surface($("lanes"), height, view.start, view.length);
  const counted = data.comparison?.scored ?? data.excerpt;
  if (counted) {
    paint([data], "#eceef2", AXIS, height);
    paint(counted.map(([start, end]) => ({ start, end })), "#fff", AXIS, height);
  }
  drawAxis(pen, width, height, x);
  drawWaveform(pen, width, AXIS + 3, WAVE - 6);
  for (const lane of view.lanes) {
    const y = lane.y + lane.inset;
    pen.fillStyle = "#dce1ea";
    if (!lane.paired) pen.fillRect(0, lane.y, width, 1);
    for (const { spans, colour, top, bottom } of lane.layers) {
      paint(spans, colour, y + top, bottom - top, 1);
    }
    const { top, bottom } = lane.layers[0] ?? {};
    const added = view.draft.get(null);
    if (added && added.speaker === lane.speaker) {
      paint([added], `${colourOf(lane.speaker)}99`, y + top, bottom - top);
    }
    if (lane.spans.includes(chosen)) {
      const { start, end } = view.draft.get(chosen) ?? chosen;
      paint([chosen], "#1d243312", AXIS, WAVE);
      outline(pen, x(start), x(end), y + top, bottom - top, isTurn(chosen));
    }
  }
  if (chosen?.stretch) {
    paint([chosen], "#2458c526", AXIS, height);
    pen.fillStyle = "#2458c5";
    for (const time of [chosen.start, chosen.end]) pen.fillRect(x(time) - 0.5, AXIS, 1, height);
  }
  drawOverview();
  placePlayhead();
}

function outline(pen, left, right, top, height, handles) {
  Object.assign(pen, { strokeStyle: INK, lineWidth: 2, fillStyle: "#fff" });
  pen.strokeRect(left, top, right - left, height);
  for (const edge of handles && right - left > 12 ? [left, right] : []) {
    pen.fillRect(edge - 3, top + 6, 6, height - 12);
    pen.strokeRect(edge - 3, top + 6, 6, height - 12);
  }
}

function drawAxis(pen, width, height, x) {
  const step = TICKS.find((tick) => (tick / view.length) * width >= 70) ?? 43200;
  pen.font = "11px system-ui, sans-serif";
  for (let tick = Math.ceil(view.start / step); tick * step <= view.start + view.length; tick++) {
    const left = Math.round(x(tick * step));
    pen.fillStyle = "#e8ebf1";
    pen.fillRect(left, 10, 1, height);
    pen.fillStyle = "#596377";
    if (left < width - 44) pen.fillText(clock(tick * step, step < 1 ? 1 : 0), left + 4, 20);
  }
}

// Its turns are painted again only when they or its width change, not on each move of the view.
let overviewPicture = null;

function drawOverview() {
  const { pen, width, x, paint } = surface($("overview"), 32, data.start, WHOLE);
  const { width: across, height: down } = pen.canvas;
  if (overviewPicture?.lanes === view.lanes && overviewPicture.image.width === across) {
    pen.putImageData(overviewPicture.image, 0, 0);
  } else {
    paint([data], "#f4f6fa", 0, 32);
    for (const lane of view.lanes) {
      for (const { spans, colour } of lane.layers.slice(0, lane.inOverview)) paint(spans, colour, 6, 15);
    }
    paint(doubts, DOUBT, 23, 5);
    overviewPicture = { lanes: view.lanes, image: pen.getImageData(0, 0, across, down) };
  }
  const [left, right] = [x(view.start), x(view.start + view.length)];
  pen.fillStyle = "#ffffff99";
  pen.fillRect(0, 0, left, 32);
  pen.fillRect(right, 0, width, 32);
  pen.strokeStyle = "#596377";
  pen.strokeRect(left + 0.5, 0.5, Math.max(2, right - left - 1), 31);
}
