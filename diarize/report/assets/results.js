// The corrected turns, and the hints, as files.

const asJson = (value) => `${JSON.stringify(value, null, 2)}\n`;

function written(spans) {
  // The last end may be the end of the audio, so it is never rounded up.
  const limit = Math.floor(1000 * spans.reduce((last, span) => Math.max(last, span.end), 0) + TINY);
  return spans.sort(inOrder).map(({ start, end, speaker, confidence }) => ({
    start: Math.max(0, toMs(start)),
    end: Math.min(limit / 1000, toMs(end)),
    speaker: state.names[speaker],
    confidence: confidence ?? null,
  })).filter((turn) => turn.end > turn.start);
}

// Merging can make a speaker overlap themselves, which scorers reject.
const correctedTurns = () => written([...state.bySpeaker.values()].flatMap((turns) => joined(turns)));

const writtenHints = () => written([...hintsBySpeaker().values()].flat());

function resultRttm() {
  return correctedTurns().map(({ start, end, speaker }) => {
    const times = `${start.toFixed(3)} ${(end - start).toFixed(3)}`;
    return `SPEAKER ${rttmField(data.uri)} 1 ${times} <NA> <NA> ${rttmField(speaker)} <NA> <NA>\n`;
  }).join("");
}

function resultJson() {
  const { uri, duration, excerpt } = data;
  const turns = correctedTurns();
  const talk = [...grouped(turns, (turn) => turn.speaker)].map(([name, own]) => [name, toMs(total(own))]);
  const hints = writtenHints().map(({ start, end, speaker }) => ({ start, end, speaker }));
  return asJson({ version: 1, uri, duration, excerpt, talk_time: Object.fromEntries(talk), turns, hints, ...data.run });
}

function hintsJson() {
  return asJson({ version: 1, uri: data.uri, turns: writtenHints().map((turn) => ({ ...turn, confidence: null })) });
}

// What this round's files are called: after their hints, by FNV-1a. Under one name for all rounds,
// a browser would save the second as "NAME (1)", and the command would apply the first.
function roundName() {
  const bytes = new TextEncoder().encode(hintsJson());
  const digest = bytes.reduce((hash, byte) => Math.imul(hash ^ byte, 0x01000193), 0x811c9dc5);
  return `${data.stem}.${padded((digest >>> 0).toString(16), 8)}`;
}
