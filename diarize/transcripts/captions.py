"""Segments as subtitles that can be read: two lines at most, and those short."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from diarize.text_breaks import breaks, ends_clause, ends_sentence, width
from diarize.transcripts.splitting import join
from diarize.transcripts.timed_words import TextSpan
from diarize.transcripts.transcript import Segment, Transcript
from diarize.transcripts.whole_words import whole_words

LINE = 42  # characters, the usual limit in broadcasting; a Chinese or Japanese one counts for two


def fitted(transcript: Transcript, named: bool) -> Transcript:
    """``named`` leaves room for the ``[NAME]: `` with which a cue of SRT begins."""
    cues: list[Segment] = []
    for segment in transcript.segments:
        indent = min(width(f"[{segment.speaker}]: "), LINE // 2) if named else 0
        if (text := _wrapped(segment.text, indent)) is not None:
            cues.append(replace(segment, text=text))
        else:
            cues += _halved(segment, whole_words(segment), indent)
    return replace(transcript, segments=tuple(cues))


def _halved(cue: Segment, words: Sequence[TextSpan], indent: int) -> Iterator[Segment]:
    whole = "".join(word.text for word in words)
    text, count = _wrapped(whole, indent), len(words)
    if text is not None or count < 2:
        yield replace(cue, text=whole if text is None else text, words=())
        return

    def worth(index: int) -> tuple[bool, bool, int]:
        last = words[index - 1].text
        return ends_sentence(last), ends_clause(last), -abs(2 * index - count)

    quarter = max(1, count // 4)  # so that neither half is a scrap
    middle = max(range(quarter, count - quarter + 1), key=worth)
    before, after = words[middle - 1], words[middle]
    share = sum(len(word.text) for word in words[:middle]) / len(whole)
    guess = cue.start + int(1000 * (cue.end - cue.start) * share) / 1000
    end, start = (
        (guess, guess) if before.estimated or after.estimated else (before.end, after.start)
    )
    yield from _halved(replace(cue, end=end), words[:middle], indent)
    yield from _halved(replace(cue, start=start), words[middle:], indent)


def _wrapped(text: str, indent: int) -> str | None:
    """On one line, or on two of about one length. None if it does not fit."""
    text = join([text])
    if indent + (whole := width(text)) <= LINE:
        return text
    if whole > 2 * LINE + 1:
        return None
    splits = [(text[:index], text[index:].lstrip()) for index in breaks(text)]
    widths = [max(indent + width(first), width(second)) for first, second in splits]
    if min(widths, default=LINE + 1) > LINE:
        return None
    return "\n".join(splits[widths.index(min(widths))])
