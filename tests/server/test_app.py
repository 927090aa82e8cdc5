"""The queue, the limits and the formats: uvicorn on a thread, over a pipeline that waits on cue."""

import errno
import json
import queue
import socket
import threading
from dataclasses import replace

import pytest

from diarize import Cancelled, DiarizeError, Result, Transcription, Turn
from diarize.recognised import Passage, Recognised, TimedWord
from tests import commands, needs
from tests.server import serving
from tests.server.serving import form


class Waiting:
    """Each call announces its file, and waits to be given an outcome or to be cancelled."""

    def __init__(self):
        self.began, self.cancelled, self.outcomes = queue.Queue(), queue.Queue(), queue.Queue()

    def __call__(self, audio, cancel, **_):
        self.began.put(audio.name)
        commands.wait_for(lambda: cancel.is_set() or not self.outcomes.empty())
        if cancel.is_set():
            self.cancelled.put(audio.name)
            raise Cancelled
        if isinstance(outcome := self.outcomes.get(), Exception):
            raise outcome
        return Result(audio.name, 2, (Turn(0, 2, "SPEAKER_00"),), notices=("Zoë's notice",))

    def transcribe(self, audio, progress=None, _so_far=None, **options):
        self.options = options
        said = (
            Passage(None, (TimedWord(w, t, t + 1, 1),)) for t, w in enumerate([" Hi.", " Bye."])
        )
        words = Recognised("model", "en", tuple(said))
        first = replace(words, passages=words.passages[:1])
        if _so_far:
            progress("listening", 1)
            _so_far(Transcription(Result("a", 2, (Turn(0, 2, "SPEAKER_00"),), recognised=first)))
        return Transcription(replace(self(audio, **options), recognised=words))


@pytest.fixture
def pipeline():
    return Waiting()


@pytest.fixture
def server(pipeline):
    """It works on one request, lets one wait, and takes 1 MB."""
    needs.module("fastapi")
    import uvicorn

    from diarize.server import app

    served = app.create(pipeline, ["model"], app.Policy("127.0.0.1", None, 1, 1, 1))
    running = uvicorn.Server(uvicorn.Config(served, log_config=None, timeout_graceful_shutdown=5))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=running.run, args=([listener],))
        thread.start()
        yield serving.Server(listener.getsockname()[1])
        running.should_exit = True
        thread.join()


def sent(server, name, **fields):
    """A connection whose request has been given its place."""
    connection, body = server.connect(), form(b"sound", name, **fields)
    headers = {"Expect": "100-continue", "Content-Length": len(body)}
    connection.request("POST", "/v1/diarize", None, serving.MULTIPART | headers)
    assert connection.sock.recv(100).startswith(b"HTTP/1.1 100")
    connection.send(body)
    return connection


def test_past_the_queue_is_429_and_hanging_up_cancels(server, pipeline):
    running = sent(server, "running")
    assert pipeline.began.get(timeout=60) == "running"
    waiting = sent(server, "waiting")
    refused = server.ask("/v1/diarize", form(bytes(900_000)))
    assert (refused.status, refused.headers["Retry-After"]) == (429, "5")
    assert json.loads(refused.content)["error"]["type"] == "rate_limit_error"
    assert server.ask("/health").status == 200

    waiting.close()
    commands.wait_for(lambda: server.ask("/v1/diarize", form(None)).status == 400)
    last = sent(server, "last", response_format="rttm")
    running.close()
    assert pipeline.cancelled.get(timeout=60) == "running"
    assert pipeline.began.get(timeout=60) == "last"  # and never the one that gave up waiting
    pipeline.outcomes.put("done")
    reply = last.getresponse()
    assert reply.read().startswith(b"SPEAKER last 1 0")
    assert json.loads(reply.headers["Diarize-Notices"]) == ["Zoë's notice"]
    last.close()


def test_an_upload_that_is_too_large_or_stalls_gives_up_its_place(server, pipeline, monkeypatch):
    from diarize.server import admission

    large = form(bytes(1_000_000))
    for body in (large, iter([large]), large, iter([large])):  # with and without a stated length
        reply = server.ask("/v1/diarize", body)
        assert reply.status == 413 and b"limit of 1 MB" in reply.content
    monkeypatch.setattr(admission, "_STALL_SECONDS", 0.05)
    for _ in range(3):
        assert server.ask("/v1/diarize", b"", **{"Content-Length": "100"}).status == 408
    assert pipeline.began.empty()


def test_a_fault_of_the_servers_is_not_blamed_on_the_file(server, pipeline):
    full = DiarizeError("talk.wav: cannot be copied")
    full.__context__ = OSError(errno.ENOSPC, "No space left on device")
    for outcome, status in (
        (MemoryError(), 500),
        (DiarizeError("a: b"), 500),
        (full, 507),
        (0, 200),
    ):
        pipeline.outcomes.put(outcome)
        assert server.ask("/v1/diarize", form(b"sound")).status == status


@pytest.mark.parametrize("ending", ["done", "failure", "hanging up"])
def test_a_stream_sends_words_while_the_work_goes_on(server, pipeline, ending):
    with server.client() as client:
        events = client.audio.transcriptions.create(file=("a", b"a"), model="model", stream=True)
        assert next(events).delta == "Hi."
        if ending == "done":
            pipeline.outcomes.put("done")
            delta, done = events
            assert (delta.delta, done.text) == (" Bye.", "Hi. Bye.")
        elif ending == "failure":
            pipeline.outcomes.put(MemoryError())
            with pytest.raises(needs.module("openai").APIError, match="out of memory"):
                next(events)
        else:
            events.close()
            assert pipeline.cancelled.get(timeout=60) == "a"


def test_each_format_as_openais_types_have_it(server, pipeline):
    types = needs.module("openai.types.audio")

    def create(format, **fields):
        pipeline.outcomes.put("done")
        with server.client() as client:
            return client.audio.transcriptions.create(
                file=("a", b"a"), model="whisper-1", response_format=format, **fields
            )

    plain = types.Transcription.model_validate(create("json").to_dict())
    assert (plain.text, plain.usage.seconds, plain.notices) == ("Hi. Bye.", 2, ["Zoë's notice"])
    for format, kind in (
        ("verbose_json", types.TranscriptionVerbose),
        ("diarized_json", types.TranscriptionDiarized),
    ):
        segments = kind.model_validate(create(format).to_dict()).segments
        found = [(one.start, one.end, one.speaker, one.text.strip()) for one in segments]
        assert found == [(0, 1, "A", "Hi."), (1, 2, "A", "Bye.")]
    verbose = create("verbose_json", timestamp_granularities=["word"])
    assert [(w.word, w.start, w.end) for w in verbose.words] == [("Hi.", 0, 1), ("Bye.", 1, 2)]
    assert (verbose.language, verbose.duration, verbose.segments[0].avg_logprob) == ("en", 2, 0)
    assert create("text") == "Hi. Bye.\n"
    assert create("srt").startswith("1\n00:00:00,000 --> 00:00:01,000\n[SPEAKER_00]: Hi.\n")
    assert create("vtt").startswith("WEBVTT\n\n00:00:00.000 --> 00:00:01.000\n<v SPEAKER_00>Hi.\n")


def test_the_prompt_and_the_languages_reach_the_pipeline(server, pipeline):
    pipeline.outcomes.put("done")
    prose = " ".join(["and so on"] * 50)
    with server.client() as client:
        client.audio.transcriptions.create(
            file=("a", b"a"),
            model="gpt-4o-mini-transcribe-2025-12-15",
            prompt=f"Ada Lovelace,{prose}.",
            keywords=["ELAN"],
            languages=["en", "de"],
        )
    keyword, name, *rest = pipeline.options["terms"]
    assert (keyword, name, " ".join(rest), len(rest)) == ("ELAN", "Ada Lovelace", prose, 3)
    assert (pipeline.options["language"], pipeline.options["cache"]) == ("en,de", False)
