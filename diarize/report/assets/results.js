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
  return asJson({ version: 1, uri, duration, excerpt, talk_time: Object.fromEntries(talk), turns });
}

function hintsJson() {
  const turns = written([...hintsBySpeaker().values()].flat());
  return asJson({ version: 1, uri: data.uri, turns: turns.map((turn) => ({ ...turn, confidence: null })) });
}
