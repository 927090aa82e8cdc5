// Which stretch of time is on show.

const NARROWEST = 2; // seconds
const WORKING_VIEW = 120; // seconds, in which turns are wide enough to handle
const WHOLE = Math.max(lengthOf(data), 0.01);

// `draft` is what a drag in progress would do: new turns by the old ones, or by null if added.
const view = { start: data.start, length: WHOLE, lanes: [], draft: new Map(), following: true };

const inView = (time) => time >= view.start && time <= view.start + view.length;

function show(start, length = view.length) {
  view.length = Math.min(WHOLE, Math.max(NARROWEST, length));
  view.start = clamp(start, data.start, data.end - view.length);
  view.following = inView(now());
  draw();
}

function zoom(factor, time = inView(now()) ? now() : view.start + view.length / 2) {
  const length = Math.min(WHOLE, Math.max(NARROWEST, view.length * factor));
  show(time - (time - view.start) * (length / view.length), length);
}

function reveal(time) {
  const length = view.length > 5 * WORKING_VIEW ? WORKING_VIEW : view.length;
  if (length < view.length || !inView(time)) show(time - length / 4, length);
}

// Turn the page when playback runs off its edge, but not if the user has looked elsewhere.
function followPlayhead() {
  const held = view.draft.size > 0;
  if (!inView(now()) && !held && (view.following || player.seeking)) show(now() - view.length / 10);
  view.following = inView(now());
  placePlayhead();
}

function placePlayhead() {
  $("playhead").style.left = percent((now() - view.start) / view.length, 3);
}
