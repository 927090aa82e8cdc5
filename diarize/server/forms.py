"""The fields of the two routes that take audio."""

import re
import textwrap
from typing import Annotated, Any, Literal

from fastapi import UploadFile
from pydantic import AliasChoices, BaseModel, ConfigDict, Field

# Whisper keeps whole terms while they fit, so prose that is one long term would be lost whole.
_LONGEST_TERM = 200


def _listed(name: str, description: str) -> Any:
    """OpenAI's clients put brackets after the name of a list, and others often do not."""
    return Field([], validation_alias=AliasChoices(f"{name}[]", name), description=description)


class Upload(BaseModel):
    file: UploadFile = Field(description="The audio or video.")
    num_speakers: int | None = Field(None, ge=1, description="Exactly this many speak.")
    min_speakers: int | None = Field(None, ge=1, description="At least this many speak.")
    max_speakers: int | None = Field(None, ge=1, description="At most this many speak.")
    known_speaker_names: list[Annotated[str, Field(pattern=r"\S")]] = _listed(
        "known_speaker_names", "A name for each reference."
    )
    known_speaker_references: list[str] = _listed(
        "known_speaker_references", "A few seconds of each known speaker, as a base64 data URL."
    )

    @property
    def counts(self) -> dict[str, Any]:
        return self.model_dump(include={"num_speakers", "min_speakers", "max_speakers"})


class DiarizeForm(Upload):
    model_config = ConfigDict(extra="forbid")

    response_format: Literal["json", "rttm"] = "json"


class TranscriptionForm(Upload):
    """A field that is not listed gets a notice, since OpenAI's clients may learn new ones."""

    model_config = ConfigDict(extra="allow")

    model: str | None = Field(None, description="One of `GET /v1/models`. All are the same model.")
    response_format: Literal["json", "text", "srt", "vtt", "verbose_json", "diarized_json"] = "json"
    stream: bool = Field(False, description="Send the text as server-sent events, as it is ready.")
    language: str | None = Field(None, description="A code such as `en`. By default it is found.")
    languages: list[str] = _listed("languages", "The codes to choose from.")
    prompt: str = Field("", description="Names and terms to spell as given, or preceding text.")
    keywords: list[str] = _listed("keywords", "Names and terms to spell as given.")
    timestamp_granularities: list[Literal["word", "segment"]] = _listed(
        "timestamp_granularities", "With `word`, `verbose_json` has the words' times."
    )
    temperature: float = Field(0, ge=0, le=1, description="Has no effect: nothing is sampled.")
    chunking_strategy: str | None = Field(None, description="Has no effect: it is always `auto`.")

    @property
    def allowed_languages(self) -> str | None:
        return ",".join(filter(None, [self.language, *self.languages])) or None

    @property
    def terms(self) -> list[str]:
        pieces = re.split("[,\n]", self.prompt.strip().removesuffix("."))
        wrapped = (line for piece in pieces for line in textwrap.wrap(piece, _LONGEST_TERM))
        return [*self.keywords, *wrapped]

    @property
    def notices(self) -> list[str]:
        """Of what was asked for and will not be done."""
        unused = {name.partition("[")[0] for name in self.model_extra or ()}
        if self.temperature:
            unused.add("temperature")
        if self.timestamp_granularities and self.response_format != "verbose_json":
            unused.add("timestamp_granularities")
        if self.stream and self.response_format not in ("json", "text", "diarized_json"):
            unused.add("response_format")
        return [f"the field {name:.60} has no effect here" for name in sorted(unused)]
