"""A transcription as OpenAI's server-sent events, each sent once its words can no longer change."""

import asyncio
import threading
from collections.abc import AsyncGenerator, Callable, Iterator
from contextlib import aclosing, suppress
from typing import Literal

from pydantic import BaseModel
from starlette.requests import ClientDisconnect
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from diarize import text_breaks
from diarize.server import replies
from diarize.server.errors import ApiError, failure
from diarize.server.forms import TranscriptionForm
from diarize.server.workers import Workers
from diarize.transcription import Transcription

MEDIA_TYPE = "text/event-stream"

_HEARTBEAT = b": working\n\n"  # a comment, which clients skip
_HEARTBEAT_SECONDS = 10  # well within the minute after which proxies drop a silent reply


class Delta(BaseModel):
    type: Literal["transcript.text.delta"] = "transcript.text.delta"
    delta: str
    segment_id: str | None = None


class Done(BaseModel):
    type: Literal["transcript.text.done"] = "transcript.text.done"
    text: str
    notices: list[str]


class EventStream(Response):
    """It begins only once the audio has been read, so that a bad file still gets its status."""

    def __init__(
        self, transcribe: Callable[..., Transcription], form: TranscriptionForm, workers: Workers
    ) -> None:
        super().__init__()
        self._transcribe, self._form, self._workers = transcribe, form, workers
        self._sent: list[replies.DiarizedSegment] = []

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async with aclosing(self._pieces(receive)) as pieces:
            piece = await anext(pieces)
            headers = [(b"content-type", MEDIA_TYPE.encode()), (b"cache-control", b"no-store")]
            await send({"type": "http.response.start", "status": 200, "headers": headers})
            while piece:
                await send({"type": "http.response.body", "body": piece, "more_body": True})
                piece = await anext(pieces, b"")
        await send({"type": "http.response.body"})

    async def _pieces(self, receive: Receive) -> AsyncGenerator[bytes, None]:
        loop, ready = asyncio.get_running_loop(), asyncio.Queue[bytes]()

        def work(cancel: threading.Event) -> None:
            self._work(lambda piece: loop.call_soon_threadsafe(ready.put_nowait, piece), cancel)

        working = asyncio.create_task(self._workers.run(work, receive))
        working.add_done_callback(lambda _: ready.put_nowait(b""))
        try:
            if not (piece := await ready.get()):
                working.result()  # which raises
            while piece:
                yield piece
                piece = _HEARTBEAT
                with suppress(TimeoutError):
                    async with asyncio.timeout(_HEARTBEAT_SECONDS):
                        piece = await ready.get()
            try:
                working.result()
            except ClientDisconnect:
                pass
            except Exception as error:  # too late for a status
                yield _event((error if isinstance(error, ApiError) else failure(error)).body())
        finally:
            working.cancel()

    def _work(self, put: Callable[[bytes], object], cancel: threading.Event) -> None:
        def progress(stage: str, fraction: float) -> None:
            if stage == "listening" and fraction == 1:
                put(_HEARTBEAT)

        def so_far(transcription: Transcription) -> None:
            for event in self._news(transcription):
                put(_event(event))

        whole = self._transcribe(cancel, progress=progress, _so_far=so_far)
        so_far(whole)
        put(_event(Done(text=replies.text(whole), notices=replies.notices(whole, self._form))))

    def _news(self, transcription: Transcription) -> Iterator[BaseModel]:
        diarized = self._form.response_format == "diarized_json"
        for segment in replies.diarized_segments(transcription, self._form)[len(self._sent) :]:
            space = text_breaks.glue(self._sent[-1].text, segment.text) if self._sent else ""
            self._sent.append(segment)
            yield Delta(delta=space + segment.text, segment_id=segment.id if diarized else None)
            if diarized:
                yield segment


def _event(content: BaseModel) -> bytes:
    return f"data: {content.model_dump_json(exclude_none=True)}\n\n".encode()
