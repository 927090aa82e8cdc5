"""A server on this machine that stands in for both hubs, with the faults of real ones."""

import contextlib
import dataclasses
import hashlib
import os
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit


def pinned(file, content):
    """``file`` with the size and hash of ``content``."""
    return dataclasses.replace(file, size=len(content), sha256=hashlib.sha256(content).hexdigest())


class LocalHub(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.address = f"http://127.0.0.1:{self.server_port}"
        self.files = {}  # content by path
        self.redirects = {}  # address by path
        self.asked = []  # the path and headers of each request
        self.cuts = []  # how many bytes each coming answer sends before it hangs up
        self.ranges = "honoured"  # or "ignored", or "refused"

    def publish(self, file, content):
        self.files[file.url("http://hub").removeprefix("http://hub")] = content

    def ranges_asked(self):
        return [headers["Range"] for _, headers in self.asked]


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        hub, path = self.server, urlsplit(self.path).path
        hub.asked.append((self.path, self.headers))
        if path in hub.redirects:
            return self.answer(302, b"", Location=hub.redirects[path])
        if path not in hub.files:
            return self.answer(404, b"")
        body, asked = hub.files[path], self.headers["Range"]
        if not asked or hub.ranges == "ignored":
            return self.answer(200, body)
        if hub.ranges == "refused":
            return self.answer(416, b"")
        start = int(asked.removeprefix("bytes=").removesuffix("-"))
        self.answer(206, body[start:], Content_Range=f"bytes {start}-{len(body) - 1}/{len(body)}")

    def answer(self, status, body, **headers):
        self.send_response(status)
        for name, value in {"Content_Length": len(body), **headers}.items():
            self.send_header(name.replace("_", "-"), value)
        self.end_headers()
        with contextlib.suppress(ConnectionError):
            self.wfile.write(body[: self.server.cuts.pop(0)] if self.server.cuts else body)

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def serving(tls=None):
    with LocalHub() as hub:
        if tls:
            hub.socket = tls.wrap_socket(hub.socket, server_side=True)
            hub.address = hub.address.replace("http", "https")
        threading.Thread(target=hub.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield hub
        finally:
            hub.shutdown()


def point_at(hub, monkeypatch):
    """Both hubs' addresses lead to ``hub``, and the user's own settings are out of the way."""
    for name in list(os.environ):
        if name.upper().endswith(("_PROXY", "_CA_BUNDLE")) or name.startswith(("HF_", "SSL_CERT")):
            monkeypatch.delenv(name)
    monkeypatch.setenv("HF_ENDPOINT", hub.address)
    monkeypatch.setenv("MODELSCOPE_ENDPOINT", hub.address)
