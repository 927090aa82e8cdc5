"""The replies' shapes, which the OpenAPI description shows, and a transcription in OpenAI's."""

import itertools
import math
import statistics
import string
import zlib
from collections.abc import Sequence
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from diarize.server.forms import TranscriptionForm
from diarize.transcription import Transcription
from diarize.transcripts.splitting import join
from diarize.transcripts.transcript import Segment

_LEAST_PROBABILITY = 1e-4  # a stored one may be rounded to zero, which has no logarithm


class Health(BaseModel):
    status: Literal["ok"]


class Model(BaseModel):
    id: str
    object: Literal["model"] = "model"
    created: int
    owned_by: str = "diarize"


class Models(BaseModel):
    object: Literal["list"] = "list"
    data: list[Model]


class Turn(BaseModel):
    start: float
    end: float
    speaker: str
    confidence: float | None


class Diarization(BaseModel):
    """What `diarize run --format json` writes, with more fields than are listed here."""

    model_config = ConfigDict(extra="allow")

    version: int
    uri: str
    duration: float
    turns: list[Turn]
    talk_time: dict[str, float]
    speaker_count_probabilities: dict[str, float]
    notices: list[str]


class Usage(BaseModel):
    type: Literal["duration"] = "duration"
    seconds: int


class Transcript(BaseModel):
    text: str
    usage: Usage
    notices: list[str] = Field(description="What the command would print as warnings.")


class Word(BaseModel):
    word: str
    start: float
    end: float
    speaker: str


class VerboseSegment(BaseModel):
    id: int
    start: float
    end: float
    text: str
    speaker: str
    avg_logprob: float = Field(description="Of its words' probabilities.")
    compression_ratio: float
    seek: int = Field(0, description="Always 0.")
    temperature: float = Field(0, description="Always 0.")
    no_speech_prob: float = Field(0, description="Always 0: only detected speech is recognised.")
    tokens: list[int] = Field([], description="Always empty.")


class VerboseTranscript(Transcript):
    task: Literal["transcribe"] = "transcribe"
    duration: float
    language: str = Field(description="The code of the main one; empty if nobody speaks.")
    segments: list[VerboseSegment]
    words: list[Word] | None = None


class DiarizedSegment(BaseModel):
    type: Literal["transcript.text.segment"] = "transcript.text.segment"
    id: str
    start: float
    end: float
    speaker: str
    text: str


class DiarizedTranscript(Transcript):
    task: Literal["transcribe"] = "transcribe"
    duration: float
    segments: list[DiarizedSegment]


def text(transcription: Transcription) -> str:
    return join(segment.text for segment in transcription.segments)


def notices(transcription: Transcription, form: TranscriptionForm) -> list[str]:
    return [*form.notices, *transcription.notices]


def transcript(transcription: Transcription, form: TranscriptionForm) -> Transcript:
    """In the JSON format that was asked for."""
    duration = transcription.diarization.duration
    usage = Usage(seconds=math.ceil(duration))
    plain = Transcript(text=text(transcription), usage=usage, notices=notices(transcription, form))
    if form.response_format == "json":
        return plain
    if form.response_format == "diarized_json":
        segments = diarized_segments(transcription, form)
        return DiarizedTranscript(**dict(plain), duration=duration, segments=segments)
    names = _letters(transcription.segments, form)
    words = [
        Word(word=word.text.strip(), start=word.start, end=word.end, speaker=names[segment.speaker])
        for segment in transcription.segments
        for word in segment.words
        if word.start is not None and word.end is not None
    ]
    return VerboseTranscript(
        **dict(plain),
        duration=duration,
        language=transcription.language or "",
        segments=[_verbose(n, s, names[s.speaker]) for n, s in enumerate(transcription.segments)],
        words=words if "word" in form.timestamp_granularities else None,
    )


def diarized_segments(
    transcription: Transcription, form: TranscriptionForm
) -> list[DiarizedSegment]:
    names = _letters(transcription.segments, form)
    return [
        DiarizedSegment(
            id=f"seg_{n}", start=s.start, end=s.end, speaker=names[s.speaker], text=s.text.strip()
        )
        for n, s in enumerate(transcription.segments)
    ]


def _verbose(number: int, segment: Segment, speaker: str) -> VerboseSegment:
    probabilities = [word.probability or 0 for word in segment.words] or [0]  # if inaudible
    logarithms = (math.log(max(p, _LEAST_PROBABILITY)) for p in probabilities)
    encoded = segment.text.encode("utf-8", "replace")
    return VerboseSegment.model_validate(
        {
            "id": number,
            "start": segment.start,
            "end": segment.end,
            "text": segment.text,
            "speaker": speaker,
            "avg_logprob": statistics.fmean(logarithms),
            "compression_ratio": len(encoded) / len(zlib.compress(encoded)),
        }
    )


def _letters(segments: Sequence[Segment], form: TranscriptionForm) -> dict[str | None, str]:
    """Those who are not known are A, B, ..., Z, AA, in order of their first words."""
    known = {name.strip() for name in form.known_speaker_names}
    letters = (
        name
        for length in itertools.count(1)
        for name in map("".join, itertools.product(string.ascii_uppercase, repeat=length))
        if name not in known
    )
    speakers = dict.fromkeys(segment.speaker for segment in segments)
    return {one: str(one) if one in known else next(letters) for one in speakers}
