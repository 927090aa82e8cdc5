"""Starting and stopping, and the key."""

import json
import signal
import socket
import sys

import pytest

from tests import commands, needs
from tests.server import serving


@pytest.fixture(autouse=True)
def _no_key(monkeypatch):
    needs.module("fastapi")
    monkeypatch.delenv("DIARIZE_API_KEY", raising=False)


@pytest.mark.parametrize("key", [None, " "])
def test_only_a_key_lets_other_machines_in(key, monkeypatch):
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("it listened"))
    if key:
        monkeypatch.setenv("DIARIZE_API_KEY", key)
    ran = commands.diarize("serve", "--host", "0.0.0.0")
    assert ran.status == 2 and "set DIARIZE_API_KEY" in ran.err


def test_a_port_in_use_is_one_line():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        ran = commands.diarize("serve", "--port", taken.getsockname()[1])
    assert (ran.status, ran.err.count("\n")) == (1, 1) and "cannot listen" in ran.err


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM to catch")
def test_with_a_key_and_no_whisper_it_diarizes_until_sigterm(tmp_path):
    (tmp_path / "mine.yaml").write_text("seed: 7")
    variables = {
        "DIARIZE_API_KEY": "secret",
        "DIARIZE_MODELS": str(tmp_path / "none"),
        "DIARIZE_CONFIG": str(tmp_path / "mine.yaml"),
    }
    body = serving.form(commands.clip(tmp_path / "talk.wav", 0, 5).read_bytes())
    key = {"Authorization": "Bearer secret"}
    with serving.started(tmp_path, **variables) as server:
        assert server.ask("/health").status == 200
        for path in ("/v1/models", "/openapi.json", "/v1/diarize", "/nothing"):
            assert server.ask(path).status == 401
            assert server.ask(path, body, Authorization="Bearer secre").status == 401
        with server.client("secret") as client:
            assert list(client.models.list()) == []
        described = json.loads(server.ask("/openapi.json", Host="a.example", **key).content)
        assert "security" in described["paths"]["/v1/diarize"]["post"]
        assert "security" not in described["paths"]["/health"]["get"]
        reply = server.ask("/v1/audio/transcriptions", body, **key)
        assert reply.status == 404 and b"start it with --model" in reply.content

        # "100 Continue" shows that the request has been taken.
        connection = server.connect()
        headers = {"Expect": "100-continue", "Content-Length": len(body)}
        connection.request("POST", "/v1/diarize", None, serving.MULTIPART | key | headers)
        assert connection.sock.recv(100, socket.MSG_PEEK).startswith(b"HTTP/1.1 100")
        server.process.send_signal(signal.SIGTERM)
        commands.wait_for(lambda: _is_closed(server.port))
        connection.send(body)
        result = json.load(connection.getresponse())
        connection.close()
        assert (result["seed"], len(result["talk_time"])) == (7, 1)
        assert server.process.wait() == 0
    assert not list((tmp_path / "tmp").iterdir()) and not (tmp_path / "none").exists()


def _is_closed(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) != 0
