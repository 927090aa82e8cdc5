// The labelled transcript as files, the same as `diarize label` makes from plain words.

const UNSPACED = /[\u2e80-\u2fdf\u3001-\u312f\u31f0-\u9fff\uf900-\ufaff\uff01-\uff9f\u{20000}-\u{323af}]/u;
const SRT_TAG = /<\/?(?:[biu]|font(?:\s[^<>]*)?)>|\{\\an\d\}/gi;
const JOINER = "\u2060"; // invisible, and a tag or arrow that holds one is just text
const GIVEN_LENGTH = 0.5; // seconds, for a cue that has none

const nameOf = (speaker) => state.names[speaker] ?? "Nobody";
const oneLine = (text) => text.trim().replace(/\s+/g, " ");
const linesOf = (text) => text.split(/[\r\n]/).map((line) => line.trim()).filter(Boolean);

// Chinese and Japanese have no space between segments.
function glue(left, right) {
  const unspaced = UNSPACED.test(left) && UNSPACED.test(right);
  return unspaced && UNSPACED.test([...left].at(-1) + [...right][0]) ? "" : " ";
}

function flowing(texts) {
  const lines = texts.flatMap(linesOf);
  return lines.map((line, i) => (i ? glue(lines[i - 1], line) : "") + line).join("");
}

const textOf = (list) => list.map((word) => word.text).join("");

// The segments, split where the speaker changes.
function cues() {
  return segments.flatMap((segment) => runs(segment.words, (word) => word.speaker).map((part, i, parts) => {
    const known = part.filter((word) => !word.estimated);
    const timed = known.length ? known : part;
    const start = i ? timed.reduce((time, word) => Math.min(time, word.start), Infinity) : segment.start;
    const end = i + 1 < parts.length ? timed.reduce((time, word) => Math.max(time, word.end), 0) : segment.end;
    const cue = { start, end: Math.max(start, end), text: textOf(part), speaker: nameOf(part[0].speaker) };
    return { ...cue, words: segment.timed ? part : undefined };
  }));
}

// In order of their starts, and each ending after it starts. Players drop other cues.
function playable() {
  const rounded = cues().map((cue) => ({ ...cue, start: Math.max(0, toMs(cue.start)), end: toMs(cue.end) }));
  return rounded.sort((a, b) => a.start - b.start).map((cue, i, all) => {
    const later = all[i + 1]?.start > cue.start ? all[i + 1].start : Infinity;
    return cue.end > cue.start ? cue : { ...cue, end: Math.min(cue.start + GIVEN_LENGTH, later) };
  });
}

function timing(cue, mark) {
  return [cue.start, cue.end].map((seconds) => {
    const ms = Math.max(0, Math.round(1000 * seconds));
    const [hours, minutes, whole] = [ms / 3.6e6, (ms / 6e4) % 60, (ms / 1000) % 60].map(Math.floor);
    return `${padded(hours)}:${padded(minutes)}:${padded(whole)}${mark}${padded(ms % 1000, 3)}`;
  }).join(" --> ");
}

function transcriptText() {
  return runs(cues(), (cue) => cue.speaker).map((run) => (
    `${oneLine(run[0].speaker)}: ${flowing(run.map((cue) => cue.text))}\n`
  )).join("\n");
}

function transcriptSrt() {
  return playable().map((cue, i) => {
    let name = oneLine(cue.speaker).replace(/[<{]|-(?=>)/g, (sign) => sign + JOINER);
    if (!/^(?:[^[\]]|\[[^[\]]*\])+$/.test(name)) name = name.replaceAll("[", "(").replaceAll("]", ")");
    const text = linesOf(cue.text).join("\n")
      .replace(SRT_TAG, (tag) => tag[0] + JOINER + tag.slice(1))
      .replace(/(\d\s*--)(>\s*\d)/g, `$1${JOINER}$2`);
    return `${i + 1}\n${timing(cue, ",")}\n[${name}]: ${text}\n\n`;
  }).join("");
}

function transcriptVtt() {
  const escaped = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  return "WEBVTT\n" + playable().map((cue) => (
    `\n${timing(cue, ".")}\n<v ${escaped(oneLine(cue.speaker))}>${escaped(linesOf(cue.text).join("\n"))}\n`
  )).join("");
}

function transcriptCsv() {
  const cell = (text) => {
    const inert = /^\s*[=+@-]|^[\t\r]/.test(text) ? `'${text}` : text; // or it runs as a formula
    return /[",\r\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
  };
  const table = "start,end,speaker,text\r\n" + cues().map(({ start, end, speaker, text }) => (
    `${start.toFixed(3)},${end.toFixed(3)},${cell(speaker)},${cell(flowing([text]))}\r\n`
  )).join("");
  return /[^\0-\x7f]/.test(table) ? `\ufeff${table}` : table; // Excel needs the mark for accents
}

function transcriptJson() {
  const entry = ({ text, start, end, estimated, speaker }) => (
    { word: text, ...(estimated ? {} : { start, end }), speaker: nameOf(speaker) }
  );
  return asJson({ segments: cues().map((cue) => ({ ...cue, words: cue.words?.map(entry) })) });
}
