"""Downloading one pinned file from a local server."""

import random
import socket
import ssl
import subprocess

import pytest

from diarize.errors import DiarizeError
from diarize.frontend.neural import hubs
from diarize.frontend.neural.download import download
from tests import needs
from tests.frontend.neural import local_hub

PART = 1 << 17
CONTENT = random.Random(0).randbytes(4 * PART)
FILE = local_hub.pinned(hubs.SEGMENTATION, CONTENT)


@pytest.fixture(autouse=True)
def _published(hub):
    hub.publish(FILE, CONTENT)


def refusal(folder):
    with pytest.raises(DiarizeError) as error:
        download(FILE, folder, False)
    assert "\n" not in str(error.value)
    return str(error.value)


def test_addresses(monkeypatch):
    assert hubs.SEGMENTATION.url() == (
        "https://huggingface.co/onnx-community/pyannote-segmentation-3.0/resolve/"
        "733a93b6473d019a773298e08cefa686894b1854/onnx/model.onnx"
    )
    manual = (needs.ROOT / "docs/neural.md").read_text("utf-8")
    assert hubs.SEGMENTATION.url() in manual and hubs.EMBEDDER.url() in manual
    monkeypatch.delenv("MODELSCOPE_ENDPOINT")
    monkeypatch.setenv("MODELSCOPE_DOMAIN", "mirror.example/")
    assert hubs.MODELSCOPE.mirror() == "https://mirror.example"


def test_a_whole_file_is_fetched_once(hub, tmp_path, capsys):
    assert download(FILE, tmp_path, False) == download(FILE, tmp_path, False) == CONTENT
    assert len(hub.asked) == 1 and hub.asked[0][1]["Authorization"] is None
    assert capsys.readouterr().err == ""


def test_a_dropped_connection_is_taken_up_at_once(hub, tmp_path):
    hub.cuts = [PART, PART]
    assert download(FILE, tmp_path, False) == CONTENT
    assert hub.ranges_asked() == [None, f"bytes={PART}-", f"bytes={2 * PART}-"]


@pytest.mark.parametrize("ranges", ["honoured", "ignored", "refused"])
def test_a_second_run_goes_on_from_the_first(hub, tmp_path, capsys, ranges):
    hub.cuts = [PART, 0]
    assert "IncompleteRead" in refusal(tmp_path)
    hub.asked, hub.ranges = [], ranges
    assert download(FILE, tmp_path, True) == CONTENT
    assert hub.ranges_asked()[0] == f"bytes={PART}-"
    assert "segmentation-3.0:  25%" in capsys.readouterr().err


def test_a_wrong_file_is_refused_and_not_kept(hub, tmp_path):
    hub.publish(FILE, CONTENT[::-1])
    assert "wrong SHA-256" in refusal(tmp_path)
    hub.publish(FILE, CONTENT)
    assert download(FILE, tmp_path, False) == CONTENT


def test_a_login_page_does_not_cost_what_has_arrived(hub, tmp_path):
    hub.cuts = [PART, 0]
    refusal(tmp_path)
    hub.publish(FILE, b"Log in")
    hub.ranges = "ignored"
    assert "it offers 6 bytes" in refusal(tmp_path)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [CONTENT[:PART]]


def test_a_mirrors_token_does_not_follow_a_redirect(hub, tmp_path, monkeypatch):
    monkeypatch.setenv("HF_TOKEN", "word")
    with local_hub.serving() as storage:
        storage.files["/blob"] = CONTENT
        hub.redirects = dict.fromkeys(hub.files, f"{storage.address}/blob")
        assert download(FILE, tmp_path, False) == CONTENT
    assert [s.asked[0][1]["Authorization"] for s in (hub, storage)] == ["Bearer word", None]
    monkeypatch.delenv("HF_ENDPOINT")
    assert hubs.HUGGING_FACE.headers() == {}


def test_a_proxy_is_used(hub, tmp_path, monkeypatch):
    with local_hub.serving() as proxy:
        proxy.files = hub.files
        monkeypatch.setenv("HTTP_PROXY", proxy.address)
        assert download(FILE, tmp_path, False) == CONTENT
    assert proxy.asked[0][0] == FILE.url(hub.address) and not hub.asked


def test_failures_give_their_cause(hub, tmp_path, monkeypatch):
    hub.files.clear()
    monkeypatch.setenv("HF_ENDPOINT", hub.address.replace("//", "//me:secret@"))
    assert f"from {hub.address} (HTTP 404 Not Found)" in refusal(tmp_path)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        monkeypatch.setenv("HF_ENDPOINT", address)
        assert "refused" in refusal(tmp_path)
        monkeypatch.setenv("HTTP_PROXY", address)
        assert "the proxy failed" in refusal(tmp_path)
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "absent"))
    assert "absent: does not exist; correct SSL_CERT_FILE" in refusal(tmp_path)


def test_an_unknown_certificate_is_named_and_can_be_trusted(hub, tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    options = "req -x509 -newkey rsa:2048 -nodes -subj /CN=hub -addext subjectAltName=IP:127.0.0.1"
    command = [needs.tool("openssl"), *options.split(), "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    with local_hub.serving(tls) as secure:
        secure.files = hub.files
        monkeypatch.setenv("HF_ENDPOINT", secure.address)
        message = refusal(tmp_path)
        assert "certificate verify failed" in message and "REQUESTS_CA_BUNDLE" in message
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        assert download(FILE, tmp_path, False) == CONTENT
