"""Who may use the server: whoever has its key, or without one, the programs of this machine."""

import ipaddress
import re
import secrets

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from diarize.server.errors import ApiError

_HOST = re.compile(r"(?:\[(?P<v6>[^]]+)\]|(?P<name>[^:]+))(:\d+)?")


def is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return False


class Access:
    """Middleware, so that nothing of a refused request is read. ``host`` is ``--host``."""

    def __init__(self, app: ASGIApp, key: str | None, host: str) -> None:
        self._app, self._key, self._names = app, key, {"localhost", host.lower()}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None
        if scope["type"] == "http" and self._key is None:
            refusal = self._foreign(Headers(scope=scope))
        elif scope["type"] == "http" and self._key and scope["path"] != "/health":
            refusal = _without(self._key, Headers(scope=scope))
        await (refusal.response() if refusal else self._app)(scope, receive, send)

    def _foreign(self, headers: Headers) -> ApiError | None:
        """A web page can post to this address, or point a name of its own at it."""
        host = headers.get("host", "").lower()
        match = _HOST.fullmatch(host)
        name = (match["v6"] or match["name"]) if match else ""
        remedy = "start the server with DIARIZE_API_KEY to allow it"
        if name not in self._names and not is_loopback(name):
            return ApiError(403, f"the Host {host!r:.80} is not this machine; {remedy}")
        origin = headers.get("origin")
        if origin is not None and origin.lower() != f"http://{host}":
            return ApiError(403, f"the Origin {origin!r:.80} is not this server; {remedy}")
        return None


def _without(key: str, headers: Headers) -> ApiError | None:
    scheme, _, given = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer" and secrets.compare_digest(
        given.strip().encode("latin-1"), key.encode()
    ):
        return None
    return ApiError(
        401,
        "the API key is missing or wrong; send the server's as `Authorization: Bearer KEY`",
        code="invalid_api_key",
        headers={"WWW-Authenticate": "Bearer"},
    )
