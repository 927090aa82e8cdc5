"""A real ``diarize serve`` on a free loopback port, and plain requests to it."""

import contextlib
import http.client
import os
import re
from dataclasses import dataclass
from pathlib import Path

from tests import commands, needs

BOUNDARY = "test-boundary"
MULTIPART = {"Content-Type": f"multipart/form-data; boundary={BOUNDARY}"}


@dataclass
class Server:
    port: int
    process: object = None
    folder: Path | None = None  # has its log, and its tmp and cache folders

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def connect(self):
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=240)

    def ask(self, path, body=None, **headers):
        """The reply, with its ``content``. With a body it is a POST."""
        with contextlib.closing(self.connect()) as connection:
            connection.request("GET" if body is None else "POST", path, body, MULTIPART | headers)
            reply = connection.getresponse()
            reply.content = reply.read()
            return reply

    def client(self, key="unused"):
        return needs.module("openai").OpenAI(
            base_url=f"{self.url}/v1", api_key=key, max_retries=0, _strict_response_validation=True
        )


def form(audio, name="talk.wav", **fields):
    parts = [(f'name="{field}"', str(value).encode()) for field, value in fields.items()]
    parts += [(f'name="file"; filename="{name}"', audio)] * (audio is not None)
    heading = "--{}\r\nContent-Disposition: form-data; {}\r\n\r\n"
    body = b"".join(
        heading.format(BOUNDARY, head).encode() + part + b"\r\n" for head, part in parts
    )
    return body + f"--{BOUNDARY}--\r\n".encode()


@contextlib.contextmanager
def started(folder, *arguments, **variables):
    needs.module("fastapi")
    (folder / "tmp").mkdir()
    log = folder / "log"
    kept = {k: v for k, v in os.environ.items() if k not in ("DIARIZE_API_KEY", "DIARIZE_CONFIG")}
    places = {"TMPDIR": str(folder / "tmp"), "DIARIZE_CACHE": str(folder / "cache")}
    command = [*commands.PROGRAM, "serve", "--port", 0, *arguments]
    with (
        log.open("w") as file,
        commands.started(
            command, cwd=needs.ROOT, stderr=file, env=kept | places | variables
        ) as run,
    ):

        def port():
            assert run.poll() is None, log.read_text()
            return re.search(r"http://127\.0\.0\.1:(\d+)\n", log.read_text())

        yield Server(int(commands.wait_for(port)[1]), run, folder)
