// The mouse and the finger on the timeline. A press becomes a click, or one of the drags below,
// each of which is { move(event), end() }.

const DRAG = 4; // pixels before a press is a drag
const GRIP = { mouse: 5, touch: 16 }; // pixels either side of an edge

function pointAt(event, canvas = $("lanes")) {
  const box = canvas.getBoundingClientRect();
  const [share, y] = [clamp((event.clientX - box.left) / box.width, 0, 1), event.clientY - box.top];
  const lane = view.lanes.find((each) => each.y <= y && y < each.y + each.height);
  return { share, y, lane, time: view.start + share * view.length, pixel: view.length / box.width };
}

function spanAt({ lane, time, pixel }) {
  const near = (slack) => lane?.spans.find((span) => span.start - slack <= time && time <= span.end + slack);
  return near(0) ?? near(3 * pixel) ?? null;
}

// A finger takes only the edges of the selected turn, so that it can still move the view.
function edgeAt({ lane, time, pixel }, touch) {
  const reach = (touch ? GRIP.touch : GRIP.mouse) * pixel;
  const turns = lane?.speaker === undefined ? [] : lane.spans.filter((turn) => (
    turn === chosen || (!touch && lengthOf(turn) > 2 * reach)
  ));
  const edges = turns.flatMap((turn) => ["start", "end"].map((side) => {
    const inside = turn.start <= time && time <= turn.end;
    return { turn, side, distance: Math.abs(turn[side] - time), rank: 2 * (turn === chosen) + inside };
  })).filter((edge) => edge.distance <= reach);
  return edges.sort((a, b) => b.rank - a.rank || a.distance - b.distance)[0];
}

function preview(draft) {
  view.draft = draft;
  draw();
}

function edgeDrag({ turn, side }, from) {
  choose(turn);
  return {
    move(event) {
      preview(movedEdge(turn, side, turn[side] + pointAt(event).time - from.time, event.altKey));
      say(describe(view.draft.get(turn)));
    },
    end: (draft) => refresh(draft.get(turn)[side] === turn[side] ? turn : moveEdges(draft)),
  };
}

function laneDrag(turn) {
  choose(turn);
  return {
    move(event) {
      const speaker = pointAt(event).lane?.speaker ?? turn.speaker;
      preview(new Map([[null, { ...turn, speaker }]]));
    },
    end: (draft) => draft.get(null).speaker !== turn.speaker && give(draft.get(null).speaker),
  };
}

function addDrag({ lane: { speaker }, time }) {
  return {
    move(event) {
      const [start, end] = [time, pointAt(event).time].sort((a, b) => a - b).map(toMs);
      preview(new Map([[null, { start, end, speaker }]]));
    },
    end: (draft) => lengthOf(draft.get(null)) >= SHORTEST && refresh(putTurn("add", draft.get(null), speaker)),
  };
}

function dragFor(press, event) {
  const { at, x, y, start, touch } = press;
  const [edge, span] = [edgeAt(at, touch), spanAt(at)];
  const upright = Math.abs(event.clientY - y) > Math.abs(event.clientX - x);
  if (edge) return edgeDrag(edge, at);
  if (!at.lane && at.y > AXIS) {
    return { move: (to) => chooseStretch(at.time, pointAt(to).time), end: () => chosen && seek(chosen.start) };
  }
  if (!touch && isTurn(span) && upright) return laneDrag(span);
  if (!touch && !span && at.lane?.speaker !== undefined) return addDrag(at);
  return { move: (to) => show(start - (to.clientX - x) * at.pixel), end() {} };
}

// A turn plays. Anywhere else only places the playhead, to split or add at an exact spot.
function clickAt(at) {
  const span = spanAt(at);
  seek(Math.max(at.time, span?.start ?? 0));
  if (span) play();
  choose(span ?? (isTurn(chosen) && !at.lane ? chosen : null));
}

function hover(event) {
  const at = pointAt(event);
  const span = spanAt(at);
  $("lanes").title = span ? describe(span) : "";
  $("lanes").style.cursor = edgeAt(at, false) ? "ew-resize"
    : at.y <= AXIS ? "grab" : !at.lane ? "text" : span ? "pointer" : "crosshair";
}

let press = null;

// Returns what the drag would have done.
function releasePress() {
  const { draft } = view;
  press = null;
  if (draft.size) preview(new Map());
  return draft;
}

function watchTimeline() {
  const [lanes, overview] = [$("lanes"), $("overview")];
  lanes.onpointerdown = (event) => {
    if (event.button || !event.isPrimary) return;
    const touch = event.pointerType === "touch";
    press = { at: pointAt(event), x: event.clientX, y: event.clientY, start: view.start, touch };
    lanes.setPointerCapture(event.pointerId);
  };
  lanes.onpointermove = (event) => {
    if (!press) return hover(event);
    const far = Math.hypot(event.clientX - press.x, event.clientY - press.y) > DRAG;
    if (far && event.isPrimary) press.drag ??= dragFor(press, event);
    if (event.isPrimary) press.drag?.move(event);
  };
  lanes.onpointerup = () => {
    const { drag, at } = press ?? {};
    const draft = releasePress();
    if (drag) drag.end(draft);
    else if (at) clickAt(at);
  };
  lanes.onpointercancel = releasePress;
  lanes.ondblclick = (event) => {
    const at = pointAt(event);
    if (!isTurn(spanAt(at))) return;
    player.pause();
    seek(at.time);
    split(at.time);
  };
  lanes.addEventListener("wheel", (event) => {
    const sideways = event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY);
    if (event.ctrlKey || event.metaKey) zoom(1.005 ** event.deltaY, pointAt(event).time);
    else if (sideways) show(view.start + ((event.deltaX || event.deltaY) / 800) * view.length);
    else return;
    event.preventDefault();
  }, { passive: false });
  overview.onpointerdown = overview.onpointermove = (event) => {
    if (event.buttons !== 1) return;
    overview.setPointerCapture(event.pointerId);
    const time = data.start + pointAt(event, overview).share * WHOLE;
    if (view.length < WHOLE) show(time - view.length / 2);
    else seek(time);
  };
  new ResizeObserver(draw).observe($("timeline"));
}
