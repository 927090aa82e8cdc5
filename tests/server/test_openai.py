"""OpenAI's own client and types, against one real server with the smallest Whisper."""

import base64
import json
import re
import socket

import pytest

from tests import commands, needs
from tests.server import serving
from tests.test_docs import CLIENTS


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    commands.needs_whisper()
    commands.needs_models()
    folder = tmp_path_factory.mktemp("server")
    with serving.started(folder, "--model", commands.WHISPER, "--jobs", 1) as running:
        yield running
        assert "Traceback" not in (folder / "log").read_text()


@pytest.fixture(scope="module")
def talk(tmp_path_factory):
    """The host's last words, and the gardener's first."""
    return commands.clip(tmp_path_factory.mktemp("audio") / "talk.wav", 2.5, 11)


@pytest.fixture
def create(server, talk):
    with server.client() as client:

        def create(file=talk, model="whisper-1", language="en", **fields):
            return client.audio.transcriptions.create(
                file=file, model=model, language=language, **fields
            )

        yield create


def data_url(content):
    return "data:audio/wav;base64," + base64.b64encode(content).decode()


def test_a_stream_names_known_speakers_and_nothing_is_kept(server, create, tmp_path):
    gardener = commands.clip(tmp_path / "known.wav", 28, 31.5).read_bytes()
    *events, done = create(
        model="gpt-4o-transcribe-diarize",
        response_format="diarized_json",
        stream=True,
        chunking_strategy="auto",
        known_speaker_names=["A"],  # which is also the first of the letters
        known_speaker_references=[data_url(gardener)],
        temperature=0.5,
    )
    deltas, segments = events[::2], events[1::2]
    assert list(dict.fromkeys(segment.speaker for segment in segments)) == ["B", "A"]
    assert [delta.segment_id for delta in deltas] == [segment.id for segment in segments]
    assert "".join(delta.delta for delta in deltas) == done.text
    assert "temperature has no effect" in done.notices[0]
    assert not list((server.folder / "tmp").iterdir())
    assert not (server.folder / "cache/recognition").exists()


@pytest.mark.parametrize("code", CLIENTS, ids=range(len(CLIENTS)))
def test_the_manuals_client(server, code, tmp_path, monkeypatch, capsys):
    needs.module("openai")
    monkeypatch.chdir(tmp_path)
    commands.clip(tmp_path / "meeting.wav", 0, 4)
    assert code.count("http://127.0.0.1:8000") == 1
    exec(code.replace("http://127.0.0.1:8000", server.url), {})
    assert re.search("A Good morning", capsys.readouterr().out)


def test_diarize_gives_what_the_command_does(server, talk):
    reply = server.ask("/v1/diarize", serving.form(talk.read_bytes(), max_speakers=3))
    ran = commands.diarize("run", talk, "--format", "json", "--max-speakers", 3)
    assert reply.content.decode() == ran.out


def test_a_bad_request_names_its_field_and_the_cause(server, create, talk):
    openai = needs.module("openai")

    def known(*references):
        return {"known_speaker_names": ["Ada"], "known_speaker_references": list(references)}

    for fields, param, cause in [
        ({"file": ("notes.pdf", b"%PDF-1.4" * 99)}, "file", "notes.pdf: is not audio"),
        ({"file": ("a/b.wav", b""), "stream": True}, "file", "b.wav: is empty"),
        ({"model": str(talk.parent)}, "model", "is not served here"),
        ({"model": "openai/whisper-base"}, "model", "is not served here"),
        ({"language": "xx"}, "language", "language xx: "),
        ({"response_format": "docx"}, "response_format", "'diarized_json', not 'docx'"),
        ({"extra_body": {"min_speakers": 3, "max_speakers": 2}}, "min_speakers", "exceeds max_"),
        (known(), "known_speaker_references", "one reference for each name"),
        (known(str(talk)), "known_speaker_references", "[0]: is not a data URL"),
        (known(data_url(b"words")), "known_speaker_references", "[0]: is not audio"),
    ]:
        with pytest.raises(openai.APIStatusError) as raised:
            create(**fields)
        error = openai.types.ErrorObject.model_validate(raised.value.body)
        assert raised.value.status_code == (404 if param == "model" else 400)
        assert error.param == param and cause in error.message, error
    for body, cause in [
        (serving.form(None, file=talk), "must be the audio itself"),
        (serving.form(b"", speakers=2), "speakers: is not a field"),
        (b"no form", "Invalid multipart"),
    ]:
        reply = server.ask("/v1/diarize", body)
        assert reply.status == 400 and cause in json.loads(reply.content)["error"]["message"]
    assert not list((server.folder / "tmp").iterdir())


def test_a_playlist_opens_nothing(server, talk):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"http://127.0.0.1:{listener.getsockname()[1]}/talk.wav"
        for target in (talk, address):
            for name, text in {
                "a.m3u8": f"#EXTM3U\n#EXT-X-TARGETDURATION:9\n#EXTINF:9,\n{target}\n#EXT-X-ENDLIST",
                "a.ffconcat": f"ffconcat version 1.0\nfile '{target}'\n",
            }.items():
                reply = server.ask("/v1/diarize", serving.form(text.encode(), name))
                assert reply.status == 400 and b"is not audio" in reply.content
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_models_are_listed(server):
    with server.client() as client:
        names = [model.id for model in client.models.list()]
        assert names[0] == commands.WHISPER and "whisper-1" in names
        assert [client.models.retrieve(name).id for name in names] == names


def test_a_web_page_cannot_use_it(server):
    own = f"localhost:{server.port}"
    assert server.ask("/v1/models", Host=own, Origin=f"http://{own}").status == 200
    assert server.ask("/v1/models", Host=f"[::1]:{server.port}").status == 200
    for headers in (
        {"Host": "page.example"},
        {"Host": "127.0.0.1.page.example"},
        {"Origin": "http://page.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ):
        for reply in (server.ask("/health", **headers), server.ask("/v1/diarize", b"", **headers)):
            assert reply.status == 403 and next(iter(headers)).encode() in reply.content


def test_the_description_has_the_clients_fields_and_no_page_loads_scripts(server):
    described = json.loads(server.ask("/openapi.json").content)
    route = described["paths"]["/v1/audio/transcriptions"]["post"]
    name = route["requestBody"]["content"]["multipart/form-data"]["schema"]["$ref"].split("/")[-1]
    fields = {f.removesuffix("[]") for f in described["components"]["schemas"][name]["properties"]}
    theirs = needs.module("openai.types.audio.transcription_create_params")
    assert set(theirs.TranscriptionCreateParamsStreaming.__annotations__) - fields == {"include"}
    assert set(route["responses"]) == {"200", "4XX", "5XX"}
    for page in ("/docs", "/redoc"):
        reply = server.ask(page)
        assert reply.status == 404 and page in json.loads(reply.content)["error"]["message"]
