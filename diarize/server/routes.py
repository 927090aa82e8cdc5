"""The routes under /v1: OpenAI's for transcribing and for models, and ours for diarizing."""

import json
import re
import threading
import time
from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Form, Request, Response

from diarize import formats
from diarize.api import Pipeline
from diarize.server import replies, streaming, uploads
from diarize.server.errors import ApiError, ErrorReply
from diarize.server.forms import DiarizeForm, TranscriptionForm
from diarize.server.workers import Workers
from diarize.transcription import Transcription
from diarize.transcripts.documents import Document

_LISTED = (
    *("whisper-1", "gpt-transcribe", "gpt-4o-transcribe"),
    *("gpt-4o-mini-transcribe", "gpt-4o-transcribe-diarize"),
)
_OPENAI_NAME = re.compile(r"whisper-1|gpt-([\w.]+-)*transcribe(-[\w.]+)*")  # dated ones too
_MEDIA_TYPES = {"text": "text/plain", "srt": "text/plain", "vtt": "text/vtt", "rttm": "text/plain"}
_NOTICES = "Diarize-Notices"
_MOST_NOTICES = 10  # in that header, since proxies limit its size

_MULTIPART = Form(media_type="multipart/form-data")


def router(pipeline: Pipeline, model_names: Sequence[str], workers: Workers) -> APIRouter:
    """``model_names`` are those of the pipeline's Whisper, the best first; none if it has none."""
    failures: Any = {status: {"model": ErrorReply} for status in ("4XX", "5XX")}
    routes, started = APIRouter(prefix="/v1", responses=failures), int(time.time())

    @routes.post(
        "/audio/transcriptions",
        response_model=replies.Transcript | replies.VerboseTranscript | replies.DiarizedTranscript,
        responses=_also("text/plain", "text/vtt", streaming.MEDIA_TYPE),
    )
    async def transcribe(
        request: Request, form: Annotated[TranscriptionForm, _MULTIPART]
    ) -> Response:
        """Say who said what, as OpenAI's route of this name does."""
        _check_model(form.model, model_names)
        call = partial(
            pipeline.transcribe, language=form.allowed_languages, terms=form.terms, cache=False
        )
        work = partial(uploads.process, call, form)
        if form.stream:
            return streaming.EventStream(work, form, workers)
        return await workers.run(lambda cancel: _transcript(work(cancel), form), request.receive)

    @routes.post("/diarize", response_model=replies.Diarization, responses=_also("text/plain"))
    async def diarize(request: Request, form: Annotated[DiarizeForm, _MULTIPART]) -> Response:
        """Say who spoke when, as `diarize run` does."""

        def work(cancel: threading.Event) -> Response:
            result, format = uploads.process(pipeline, form, cancel), form.response_format
            return _response(formats.render(result, format), format, result.notices)

        return await workers.run(work, request.receive)

    @routes.get("/models")
    async def list_models() -> replies.Models:
        """The model that was started, and OpenAI's names for it. Empty without Whisper."""
        names = (model_names[0], *_LISTED) if model_names else ()
        return replies.Models(data=[replies.Model(id=name, created=started) for name in names])

    @routes.get("/models/{model:path}")
    async def retrieve_model(model: str) -> replies.Model:
        _check_model(model, model_names)
        return replies.Model(id=model, created=started)

    return routes


def _check_model(asked: str | None, names: Sequence[str]) -> None:
    if not names:
        cause = "this server has no Whisper model; start it with --model, such as --model small"
    elif asked is None or asked in names or _OPENAI_NAME.fullmatch(asked):
        return
    else:
        cause = f"the model {asked!r:.80} is not served here; ask for {names[0]} or whisper-1"
    raise ApiError(404, cause, "model", "model_not_found")


def _transcript(transcription: Transcription, form: TranscriptionForm) -> Response:
    format = form.response_format
    content: str | bytes
    if format == "text":
        content = replies.text(transcription) + "\n"
    elif format in ("srt", "vtt"):
        content = transcription.render(Document(format))
    else:
        content = replies.transcript(transcription, form).model_dump_json(exclude_none=True)
    return _response(content, format, replies.notices(transcription, form))


def _response(content: str | bytes, format: str, notices: Sequence[str]) -> Response:
    """JSON holds its own notices. The other formats have no place for them but a header."""
    if format not in _MEDIA_TYPES:
        return Response(content, media_type="application/json")
    headers = {_NOTICES: json.dumps(notices[:_MOST_NOTICES])} if notices else None
    return Response(content, headers=headers, media_type=_MEDIA_TYPES[format])


def _also(*media_types: str) -> dict[int | str, dict[str, Any]]:
    """The description of a reply that may be text instead of JSON."""
    text = {"schema": {"type": "string"}}
    header = text | {"description": "With a reply in plain text: its notices, as a JSON list."}
    return {200: {"content": dict.fromkeys(media_types, text), "headers": {_NOTICES: header}}}
