// The labelled transcript as files, the same as `diarize label` makes from plain words.

const SRT_TAG = /<\/?(?:[biu]|font(?:\s[^<>]*)?)>|\{\\an\d\}/gi;
const JOINER = "\u2060"; // invisible, and a tag or arrow that holds one is just text
const GIVEN_LENGTH = 0.5; // seconds, for a cue that has none

const nameOf = (speaker) => state.names[speaker] ?? "Nobody";
const oneLine = (text) => text.trim().replace(/\s+/g, " ");
const linesOf = (text) => text.split(/[\r\n]/).map((line) => line.trim()).filter(Boolean);

function flowing(texts) {
  const lines = texts.flatMap((text) => text.split(/[\r\n]/)).filter((line) => line.trim());
  return lines.map((line, i) => (i ? glue(lines[i - 1], line) : "") + line.trim()).join("");
}

const multilingual = new Set(sources.map((source) => source.language).filter(Boolean)).size > 1;
const tagOf = (code) => (/^[a-z]{2,3}(-\w{2,4})?$/.test(code ?? "") ? code.replace(/^jw$/, "jv") : null);
const textOf = (list) => list.map((word) => word.text).join("");

// The segments, split where the speaker changes.
function cues() {
  return segments.flatMap((segment) => runs(segment.words, (word) => word.speaker).map((part, i, parts) => {
    const known = part.filter((word) => !word.estimated);
    const timed = known.length ? known : part;
    const start = i ? timed.reduce((time, word) => Math.min(time, word.start), Infinity) : segment.start;
    const end = i + 1 < parts.length ? timed.reduce((time, word) => Math.max(time, word.end), 0) : segment.end;
    const cue = { start, end: Math.max(start, end), text: textOf(part), speaker: nameOf(part[0].speaker) };
    return { ...cue, segment, words: part };
  }));
}

// In order of their starts, and each ending after it starts. Players drop other cues.
function playable(list) {
  const rounded = list.map((cue) => ({ ...cue, start: Math.max(0, toMs(cue.start)), end: toMs(cue.end) }));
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
  return playable(captions(true)).map((cue, i) => {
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
  const tagged = (text, code) => (multilingual && code ? `<lang ${code}>${text}</lang>` : text);
  return "WEBVTT\n" + playable(captions(false)).map((cue) => (
    `\n${timing(cue, ".")}\n<v ${escaped(oneLine(cue.speaker))}>${tagged(escaped(linesOf(cue.text).join("\n")), tagOf(cue.segment.language))}\n`
  )).join("");
}

function transcriptCsv() {
  const cell = (text) => {
    const inert = /^\s*[=+@-]|^[\t\r]/.test(text) ? `'${text}` : text; // or it runs as a formula
    return /[",\r\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
  };
  const last = (text) => `${multilingual ? `,${cell(text ?? "")}` : ""}\r\n`;
  const table = `start,end,speaker,text${last("language")}` + cues().map(({ start, end, speaker, text, segment }) => (
    `${start.toFixed(3)},${end.toFixed(3)},${cell(speaker)},${cell(flowing([text]))}${last(segment.language)}`
  )).join("");
  return /[^\0-\x7f]/.test(table) ? `\ufeff${table}` : table; // Excel needs the mark for accents
}

// As `diarize transcribe` writes it: with the turns, so that it needs no other file.
function transcriptJson() {
  const entry = ({ text, start, end, estimated, probability, speaker }) => (
    { word: text, ...(estimated ? {} : { start, end }), probability: probability ?? undefined, speaker: nameOf(speaker) }
  );
  const list = cues().map(({ segment, words: part, ...cue }) => (
    {
      ...cue, channel: segment.channel ?? undefined, language: segment.language ?? undefined,
      words: segment.timed ? part.map(entry) : undefined,
    }
  ));
  const { uri, duration, excerpt } = data;
  const text = flowing(list.map((cue) => cue.text));
  const about = { generator: "diarize", version: 1, uri, duration, excerpt, ...data.words.about };
  return asJson({ ...about, text, segments: list, turns: correctedTurns() });
}
