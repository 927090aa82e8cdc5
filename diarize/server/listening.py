"""The socket, and uvicorn on it."""

import logging
import os
import signal
import socket
from collections.abc import Callable

import uvicorn
from starlette.types import ASGIApp

from diarize.errors import DiarizeError, SettingsError
from diarize.server.access import is_loopback


def listen(host: str, port: int, has_key: bool) -> socket.socket:
    """Other machines can reach any address but the loopback, so only a key allows one."""
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise SettingsError(
            f"--host {host!r} is not an address; give one such as 127.0.0.1"
        ) from None
    family, _, _, _, address = min(found, key=lambda one: one[0] != socket.AF_INET)
    if not has_key and not is_loopback(str(address[0])):
        raise SettingsError(
            f"--host {host} would let other machines in; set DIARIZE_API_KEY to the key that "
            "they must send"
        )
    try:
        listener = socket.create_server(address, family=family)
    except OSError as error:
        cause = os.strerror(error.errno).lower() if error.errno else error
        raise DiarizeError(
            f"cannot listen on {host}, port {port} ({cause}); choose another --host or --port"
        ) from None
    # asyncio does this only for sockets of its own making. Without it a reply may wait 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def serve(app: ASGIApp, listener: socket.socket, quiet: bool, on_ready: Callable[[], None]) -> None:
    """Until SIGTERM or Ctrl-C, and then until the requests that were taken are answered."""
    for name in ("uvicorn.access", "uvicorn.error", "diarize.server"):
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [logging.StreamHandler()], False
        logger.setLevel(logging.INFO if name == "uvicorn.access" and not quiet else logging.ERROR)
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="none", proxy_headers=False))
    # uvicorn raises the signal again when it has stopped. This is a normal end, and no failure.
    signal.signal(signal.SIGTERM, server.handle_exit)
    on_ready()
    server.run([listener])
