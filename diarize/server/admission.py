"""The bounds on uploads: how many are held at once, their size, and how long one may stall."""

import asyncio

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from diarize.server.errors import ApiError

MEGABYTE = 10**6

_RETRY_SECONDS = 5  # about what a short recording takes; OpenAI's client obeys it
_STALL_SECONDS = 60  # without a byte, after which an upload gives up its place


class Admission:
    """Middleware, so that a request that has no place is refused before it is saved.

    Starlette's own limit on size answers in plain text, and not in the shape of our errors.
    """

    def __init__(self, app: ASGIApp, places: int, most_megabytes: int) -> None:
        self._app, self._free, self._most = app, places, most_megabytes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] != "POST":
            await self._app(scope, receive, send)
        elif refusal := self._refusal(Headers(scope=scope)):
            await refusal.response()(scope, receive, send)
        else:
            self._free -= 1
            try:
                await self._app(scope, self._bounded(receive), send)
            finally:
                self._free += 1

    def _refusal(self, headers: Headers) -> ApiError | None:
        if int(headers.get("content-length", 0)) > self._most * MEGABYTE:
            return self._too_large()
        if self._free:
            return None
        return ApiError(
            429,
            "the server's queue is full; try again shortly",
            code="rate_limit_exceeded",
            headers={"Retry-After": str(_RETRY_SECONDS)},
        )

    def _bounded(self, receive: Receive) -> Receive:
        size, complete = 0, False

        async def bounded() -> Message:
            nonlocal size, complete
            try:
                async with asyncio.timeout(None if complete else _STALL_SECONDS):
                    message = await receive()
            except TimeoutError:
                raise ApiError(
                    408,
                    f"the upload stalled for {_STALL_SECONDS} s; send it again",
                    headers={"Connection": "close"},
                ) from None
            size += len(message.get("body", b""))
            complete = not message.get("more_body")
            if size > self._most * MEGABYTE:
                raise self._too_large()
            return message

        return bounded

    def _too_large(self) -> ApiError:
        return ApiError(
            413,
            f"the upload exceeds the limit of {self._most} MB; compress it, or start the server "
            "with a larger --max-upload",
            "file",
        )
