// The level of the sound, in the colour of whoever speaks.

const COARSER = 32;
const peaks = fromBase64(data.peaks);
// So that a view of hours reads thousands of values, not a million.
const coarsePeaks = Uint8Array.from({ length: Math.ceil(peaks.length / COARSER) }, (_, i) => (
  Math.max(...peaks.subarray(i * COARSER, (i + 1) * COARSER))
));

function drawWaveform(pen, width, top, height) {
  const seconds = view.length / width; // in a pixel
  const coarse = seconds * data.peakRate > 2 * COARSER;
  const [levels, rate] = coarse ? [coarsePeaks, data.peakRate / COARSER] : [peaks, data.peakRate];
  const colours = new Array(width).fill("#b9c1cf");
  for (const old of state.turns) {
    const { start, end, speaker } = view.draft.get(old) ?? old;
    const [left, right] = [start, end].map((time) => Math.round((time - view.start) / seconds));
    if (right > 0) colours.fill(colourOf(speaker), Math.max(0, left), right);
  }
  colours.forEach((colour, x) => {
    const first = Math.floor((view.start - data.start + x * seconds) * rate);
    let level = 0;
    for (let i = first; i < Math.min(levels.length, first + seconds * rate); i++) {
      level = Math.max(level, levels[i]);
    }
    const size = Math.max(1, (level / 255) ** 0.7 * height); // lifts quiet speech into view
    if (colour !== colours[x - 1]) pen.fillStyle = colour;
    pen.fillRect(x, top + (height - size) / 2, 1, size);
  });
}
