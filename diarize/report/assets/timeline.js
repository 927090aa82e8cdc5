// Canvases, not an element per turn: a four-hour meeting has thousands of turns.
// A lane is { height, spans, layers: [{ spans, colour, top, bottom }] }; its `spans` take clicks.

const AXIS = 30;
const NARROWEST = 2; // seconds
const TICKS = [0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600];
const view = { start: 0, length: data.duration, lanes: [], doubts: [], selected: null };

function show(start, length = view.length) {
  view.length = Math.min(data.duration, Math.max(NARROWEST, length));
  view.start = Math.max(0, Math.min(start, data.duration - view.length));
  draw();
}

function zoom(factor, time) {
  const length = Math.min(data.duration, Math.max(NARROWEST, view.length * factor));
  show(time - (time - view.start) * (length / view.length), length);
}

const inView = (time) => time >= view.start && time <= view.start + view.length;

function surface(canvas, height) {
  const scale = window.devicePixelRatio;
  canvas.style.height = `${height}px`;
  const width = canvas.clientWidth;
  canvas.width = Math.round(width * scale);
  canvas.height = Math.round(height * scale);
  const pen = canvas.getContext("2d");
  pen.scale(scale, scale);
  return [pen, width];
}

// Spans under a pixel wide blend, so that a zoomed-out lane shows how much a speaker talks.
function fill(pen, spans, colour, top, height, start, scale, width) {
  pen.fillStyle = colour;
  for (const span of spans) {
    const left = Math.max(0, (span.start - start) * scale);
    const right = Math.min(width, (span.end - start) * scale);
    if (right > left) pen.fillRect(left, top, Math.max(right - left, 0.3), height);
  }
}

function draw() {
  const height = view.lanes.reduce((sum, lane) => sum + lane.height, AXIS);
  const [pen, width] = surface($("lanes"), height);
  const scale = width / view.length;
  const paint = (spans, colour, y, h) => fill(pen, spans, colour, y, h, view.start, scale, width);
  if (comparison) {
    paint([{ start: 0, end: data.duration }], "#eceef2", AXIS, height);
    paint(comparison.scored.map(([start, end]) => ({ start, end })), "#fff", AXIS, height);
  }
  drawAxis(pen, width, height);
  let y = AXIS;
  for (const lane of view.lanes) {
    pen.fillStyle = "#dce1ea";
    if (!lane.paired) pen.fillRect(0, y, width, 1);
    for (const { spans, colour, top, bottom } of lane.layers) {
      paint(spans, colour, y + top, bottom - top);
    }
    if (lane.spans.includes(view.selected)) {
      const { start, end } = view.selected;
      const { top, bottom } = lane.layers[0];
      Object.assign(pen, { strokeStyle: "#1d2433", lineWidth: 2 });
      pen.strokeRect((start - view.start) * scale, y + top, (end - start) * scale, bottom - top);
    }
    y += lane.height;
  }
  drawOverview();
  placePlayhead();
}

function drawAxis(pen, width, height) {
  const scale = width / view.length;
  const step = TICKS.find((tick) => tick * scale >= 70) ?? 43200;
  pen.font = "11px system-ui, sans-serif";
  for (let time = Math.ceil(view.start / step) * step; inView(time); time += step) {
    const x = Math.round((time - view.start) * scale);
    pen.fillStyle = "#e8ebf1";
    pen.fillRect(x, 12, 1, height);
    pen.fillStyle = "#596377";
    if (x < width - 44) pen.fillText(clock(time, step < 1 ? 1 : 0), x + 4, 23);
  }
}

function drawOverview() {
  const [pen, width] = surface($("overview"), 32);
  const scale = width / data.duration;
  pen.fillStyle = "#f4f6fa";
  pen.fillRect(0, 0, width, 32);
  for (const lane of view.lanes.filter((each) => each.inOverview)) {
    for (const { spans, colour } of lane.layers.slice(0, lane.inOverview)) {
      fill(pen, spans, colour, 6, 15, 0, scale, width);
    }
  }
  fill(pen, view.doubts, DOUBT, 23, 5, 0, scale, width);
  const [left, span] = [view.start * scale, view.length * scale];
  pen.fillStyle = "#ffffff99";
  pen.fillRect(0, 0, left, 32);
  pen.fillRect(left + span, 0, width, 32);
  pen.strokeStyle = "#596377";
  pen.strokeRect(left + 0.5, 0.5, Math.max(2, span - 1), 31);
}

function placePlayhead() {
  $("playhead").style.left = percent(($("player").currentTime - view.start) / view.length, 3);
}

function across(event) {
  const box = event.currentTarget.getBoundingClientRect();
  return Math.max(0, Math.min(1, (event.clientX - box.left) / box.width));
}

const timeAt = (event) => view.start + across(event) * view.length;

function spanAt(event) {
  let y = event.offsetY - AXIS;
  const lane = y < 0 ? null : view.lanes.find((each) => (y -= each.height) < 0);
  const time = timeAt(event);
  const within = (slack) => (
    lane?.spans.find((span) => span.start - slack <= time && time <= span.end + slack)
  );
  return within(0) ?? within((3 * view.length) / $("lanes").clientWidth) ?? null;
}

function watchTimeline(listen, describe) {
  const [lanes, overview] = [$("lanes"), $("overview")];
  let press = null;
  lanes.onpointerdown = (event) => {
    if (event.button) return;
    press = { x: event.clientX, start: view.start, dragged: false };
    lanes.setPointerCapture(event.pointerId);
  };
  lanes.onpointermove = (event) => {
    if (press && (press.dragged ||= Math.abs(event.clientX - press.x) > 4)) {
      show(press.start - ((event.clientX - press.x) / lanes.clientWidth) * view.length);
    } else {
      const span = spanAt(event);
      lanes.title = span ? describe(span) : "";
    }
  };
  lanes.onpointerup = (event) => {
    if (press && !press.dragged) {
      const span = spanAt(event);
      listen(Math.max(timeAt(event), span?.start ?? 0), span);
    }
    press = null;
  };
  lanes.onpointercancel = () => { press = null; };
  lanes.addEventListener("wheel", (event) => {
    const sideways = event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY);
    if (event.ctrlKey || event.metaKey) zoom(1.005 ** event.deltaY, timeAt(event));
    else if (sideways) show(view.start + ((event.deltaX || event.deltaY) / 800) * view.length);
    else return;
    event.preventDefault();
  }, { passive: false });
  overview.onpointerdown = overview.onpointermove = (event) => {
    if (event.buttons !== 1) return;
    overview.setPointerCapture(event.pointerId);
    if (view.length < data.duration) show(across(event) * data.duration - view.length / 2);
    else listen(across(event) * data.duration, null);
  };
  window.addEventListener("resize", draw);
}
