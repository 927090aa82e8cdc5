"""The transcript of a result that has words: sentences, in the layout of Whisper's JSON."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from diarize.diarization import Diarization
from diarize.recognised import Recognised
from diarize.transcripts import sentences
from diarize.transcripts.splitting import join
from diarize.transcripts.transcript import GENERATOR, INAUDIBLE, VERSION, Segment, Transcript, Word

# The options that ``transcribe`` adds to those of ``run``, and how many values each takes.
_OF_RECOGNITION = {"--no-cache": 0} | dict.fromkeys(
    ("--model", "--language", "--terms", "--terms-file", "--beam-size", "--device"), 1
)


def transcript(result: Diarization, media: Path | None = None) -> Transcript:
    """Without speakers, so that it is the same whatever the hints. Overlap is in order of start."""
    recognised = result.recognised
    segments = list(_segments(recognised)) if recognised else []
    segments.sort(key=lambda segment: segment.start)
    document = {
        "generator": GENERATOR,
        "version": VERSION,
        "uri": result.uri,
        "audio": media and media.name,
        "duration": result.duration,
        "model": recognised and recognised.model,
        "language": recognised and recognised.language,
        "options": result.options and list(_of_run(result.options)),
        "text": join(segment.text for segment in segments),
        "segments": [],  # written in this place
    }
    return Transcript("json", tuple(segments), document)


def _segments(recognised: Recognised) -> Iterator[Segment]:
    def segment(
        start: float,
        end: float,
        text: str,
        words: Sequence[Word],
        channel: int | None,
        code: str | None,
    ) -> Segment:
        language = code or recognised.language
        extra: dict[str, Any] = {
            "language": language,
            **({"channel": channel} if channel else {}),
            "words": [],
        }
        return Segment(start, end, text, tuple(words), extra=extra, language=language)

    for channel, timed, language in recognised.passages:
        words = []
        for text, start, end, probability in timed:
            fields = {"word": text, "start": start, "end": end, "probability": probability}
            words.append(Word(text, start, end, extra=fields, probability=probability))
        text = "".join(word.text for word in words)
        yield from sentences.split(
            segment(timed[0].start, timed[-1].end, text, words, channel, language)
        )
    for channel, start, end, language in recognised.gaps:
        yield segment(start, end, f" {INAUDIBLE}", (), channel, language)


def _of_run(options: Sequence[str]) -> Iterator[str]:
    """They are what a result stores, for a next round of corrections."""
    skipped = 0
    for word in options:
        if skipped:
            skipped -= 1
        elif word in _OF_RECOGNITION:
            skipped = _OF_RECOGNITION[word]
        else:
            yield word
