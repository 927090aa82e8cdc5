"""The transcript of a result that has words: sentences, in the layout of Whisper's JSON."""

from pathlib import Path

from diarize.diarization import Diarization
from diarize.transcripts import sentences
from diarize.transcripts.splitting import join
from diarize.transcripts.transcript import GENERATOR, VERSION, Segment, Transcript, Word


def transcript(result: Diarization, media: Path | None = None) -> Transcript:
    """Without speakers, so that it is the same whatever the hints. Overlap is in order of start."""
    recognised, segments = result.recognised, []
    for channel, timed in recognised.passages if recognised else ():
        words = []
        for text, start, end, probability in timed:
            fields = {"word": text, "start": start, "end": end, "probability": probability}
            words.append(Word(text, start, end, extra=fields, probability=probability))
        text, extra = "".join(word.text for word in words), {"channel": channel} if channel else {}
        passage = Segment(timed[0].start, timed[-1].end, text, tuple(words), extra=extra)
        segments += sentences.split(passage)
    segments.sort(key=lambda segment: segment.start)
    document = {
        "generator": GENERATOR,
        "version": VERSION,
        "uri": result.uri,
        "audio": media and media.name,
        "duration": result.duration,
        "model": recognised and recognised.model,
        "language": recognised and recognised.language,
        "text": join(segment.text for segment in segments),
        "segments": [],  # written in this place
    }
    return Transcript("json", tuple(segments), document)
