// The sound. It may be an excerpt, but every time outside this file is the recording's.

const SPEEDS = [0.5, 0.75, 1, 1.25, 1.5, 2, 3];
const player = $("player");
let stopAt = Infinity;

const now = () => data.start + player.currentTime;
// A refusal (no sound yet, or a pause straight after) leaves the button showing the truth.
const play = () => player.play().catch(() => {});

function seek(time) {
  stopAt = Infinity;
  player.currentTime = clamp(time, data.start, data.end) - data.start;
}

function playOnly(span) {
  seek(span.start);
  stopAt = span.end;
  play();
}

function changeSpeed(by) {
  $("speed").selectedIndex = clamp($("speed").selectedIndex + by, 0, SPEEDS.length - 1);
  player.defaultPlaybackRate = player.playbackRate = Number($("speed").value);
}

// Calls `moved` after each seek, and on every frame while playing.
function watchPlayer(moved) {
  let frame = 0;
  const tick = () => {
    if (now() >= stopAt) {
      stopAt = Infinity;
      player.pause();
    }
    $("clock").textContent = `${clock(now(), 1)} / ${clock(data.end)}`;
    $("play").classList.toggle("playing", !player.paused);
    $("play").ariaLabel = player.paused ? "Play" : "Pause";
    moved();
    cancelAnimationFrame(frame);
    if (!player.paused) frame = requestAnimationFrame(tick);
  };
  player.onplay = player.onpause = player.onseeking = tick;
  player.onerror = () => notify("This browser could not play the recording.");
  $("speed").append(...SPEEDS.map((speed) => new Option(`${speed}\u00d7`, speed, false, speed === 1)));
  $("speed").onchange = () => changeSpeed(0);
  tick();
}

async function loadSound() {
  const parts = [];
  for (const piece of document.querySelectorAll("script.sound")) {
    parts.push(fromBase64(piece.textContent));
    piece.remove();
    if (parts.length % 8 === 0) await new Promise((resume) => setTimeout(resume));
  }
  player.src = URL.createObjectURL(new Blob(parts, { type: "audio/mpeg" }));
}
