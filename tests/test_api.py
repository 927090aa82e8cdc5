"""The Pipeline, and the inputs and outputs that programs written for other tools expect."""

import io
import json
import pickle
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import FrozenInstanceError, replace
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from pyannote.core import Annotation, Segment, Timeline
from threadpoolctl import threadpool_info, threadpool_limits

import diarize
from diarize import blas
from diarize.batch import jobs, keys
from diarize.frontend.chunks import ordered_map
from diarize.frontend.neural import enrolment
from diarize.progress import Abandoned, stopping_when
from diarize.settings import clips
from diarize.settings.options import Options
from diarize.settings.recognition import Recognition
from diarize.settings.sections import load_settings
from tests import commands, needs

RATE = 16_000


@pytest.fixture(scope="module")
def sound():
    """The host from 1 to 6 s, and the gardener from 7."""
    return soundfile.read(needs.ROOT / "examples/meeting.ogg", 12 * RATE, dtype="float32")[0]


@pytest.fixture(scope="module")
def pipeline():
    return diarize.Pipeline(jobs=2)


@pytest.fixture(scope="module")
def result(pipeline, sound):
    return pipeline(sound, RATE, num_speakers=2)


def blas_threads():
    return {
        library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"
    }


def test_threads_get_what_single_calls_do(pipeline, sound):
    calls = [{"uem": [(start, 11)], "seed": start} for start in (4, 6)]
    alone = [diarize.run(sound, RATE, **call) for call in calls]
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(lambda call: pipeline(sound, RATE, **call), calls))
    assert [one.to_dict() for one in together] == [one.to_dict() for one in alone]
    assert [one.seed for one in together] == [4, 6]


def test_calls_that_overlap_leave_blas_as_it_was():
    first, second = blas.single_threaded(), blas.single_threaded()
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        during = blas_threads()
        second.__exit__(None, None, None)
        assert (during, blas_threads()) == ({1} if before else set(), before)


def test_progress_rises_from_0_to_1_in_each_stage(pipeline, sound, capsys):
    seen = {}
    pipeline(sound, RATE, progress=lambda stage, done: seen.setdefault(stage, []).append(done))
    assert list(seen) == ["listening", "sampling"] and capsys.readouterr().err == ""
    for done in seen.values():
        assert (done[0], done[-1]) == (0, 1) and len(done) > 3 and done == sorted(set(done))
    with pytest.raises(diarize.SettingsError, match="only for one recording"):
        diarize.evaluate(needs.ROOT / "examples", progress=print)


@pytest.mark.parametrize("stage", ["listening", "sampling"])
def test_cancelling_leaves_nothing_behind(pipeline, sound, stage, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    file, cancel, later = io.BytesIO(), threading.Event(), []
    soundfile.write(file, sound, RATE, format="wav")
    file.seek(0)

    def progress(name, done):
        later.extend([done] * cancel.is_set())
        if name == stage and done > 0:
            cancel.set()

    before = set(threading.enumerate())
    with pytest.raises(diarize.Cancelled):
        pipeline(file, progress=progress, cancel=cancel)
    assert 1 not in later and not list(tmp_path.iterdir())
    commands.wait_for(lambda: set(threading.enumerate()) <= before, 30)
    with pytest.raises(diarize.Cancelled):
        pipeline("not even opened.wav", cancel=cancel)


@pytest.mark.parametrize("cores", [1, 2])
def test_chunks_that_were_read_ahead_are_not_begun_once_cancelled(cores):
    begun = []
    with stopping_when(lambda: bool(begun)), pytest.raises(Abandoned):
        list(ordered_map(begun.append, range(5), cores))
    assert 1 <= len(begun) <= cores


def test_whisper_is_loaded_once_for_a_pipeline_and_for_a_batchs_worker(tmp_path, monkeypatch):
    commands.needs_whisper()
    from diarize.recognition import models, whisper
    from diarize.recognition.keeper import WhisperKeeper
    from tests.recognition.scripted import Scripted

    loads, stages = [], set()
    wanted = models.prepared(Recognition(commands.WHISPER, "en", cache=False), print, False)

    def load(*arguments):
        loads.append(Scripted(fault=lambda tokens, call: []))
        return loads[-1]

    monkeypatch.setattr(whisper, "Whisper", load)
    clip = commands.clip(tmp_path / "a.wav", 0, 3)
    pipeline = diarize.Pipeline("default", model=commands.WHISPER)
    options = {"language": "en", "cache": False, "progress": lambda name, _: stages.add(name)}
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: pipeline.transcribe(clip, **options), range(2)))
    assert len(loads) == 1 and stages == {"listening", "sampling", "recognising"}
    with pytest.raises(diarize.SettingsError, match="does not know it"):
        pipeline.transcribe(clip, language="xx")

    job, keeper = (
        jobs.Job((str(clip),), Options(load_settings(), recognition=wanted)),
        WhisperKeeper(),
    )
    assert all(jobs.attempt(job, 1, keeper).recognised for _ in range(2)) and len(loads) == 2


class Tensor:
    """Like PyTorch's with a gradient, NumPy converts it only once it is detached."""

    def __init__(self, values):
        self.values = values

    def detach(self):
        return self

    def cpu(self):
        return self.values


def test_pyannotes_mappings(pipeline, sound, result, tmp_path):
    two = np.stack([0 * sound, sound])
    soundfile.write(tmp_path / "two.wav", two.T, RATE, "FLOAT")
    for file, uri in (
        ({"waveform": Tensor(sound[None]), "sample_rate": RATE, "uri": "talk"}, "talk"),
        ({"audio": tmp_path / "two.wav", "channel": 1}, "two"),
    ):
        found = pipeline(file, num_speakers=2)
        assert (found.turns, found.uri) == (result.turns, uri)
    for file, cause in (({"waveform": sound}, "sample_rate"), ({"array": sound}, "'array'")):
        with pytest.raises(diarize.SettingsError, match=cause):
            pipeline(file)


def test_annotations_and_timelines_mark_time(pipeline, sound):
    named = Annotation()
    named[Segment(1, 4)], named[Segment(8, 11)] = "Ada", "Bo"
    timeline, pairs = named.get_timeline(), [(1, 4), (8, 11)]
    hints = [(1, 4, "Ada"), (8, 11, "Bo")]
    expected = pipeline(sound, RATE, speech=pairs, uem=pairs, hints=hints)
    by_name = {name: named.label_timeline(name) for name in named.labels()}
    assert expected.speakers == ["Ada", "Bo"]
    assert pipeline(sound, RATE, speech=named, uem=timeline, hints=named) == expected
    assert pipeline(sound, RATE, speech=timeline, uem=named, hints=by_name) == expected
    with pytest.raises(diarize.SettingsError, match="a Timeline has none"):
        pipeline(sound, RATE, hints=Timeline([Segment(1, 4)]))


def test_embeddings_find_a_voice_again_and_are_in_no_file(pipeline, sound, result, tmp_path):
    (again,) = pipeline(sound[7 * RATE :], RATE, num_speakers=1).embeddings.values()
    host, gardener = (result.embeddings[name] for name in result.speakers)
    assert again @ gardener > 0.9 > again @ host and host @ host == pytest.approx(1)
    renamed = diarize.label([], result).renamed({"SPEAKER_01": "Bo"}).embeddings
    assert list(renamed) == ["SPEAKER_00", "Bo"] and renamed["Bo"] == pytest.approx(gardener)
    result.write(tmp_path / "a.json")
    assert result.to_dict() == json.loads((tmp_path / "a.json").read_text())
    assert result.to_dict() == replace(result, voices={}).to_dict()


def test_a_batch_pickles_no_arrays(tmp_path):
    job = jobs.Job((str(commands.clip(tmp_path / "a.wav", 0, 4)),), Options(load_settings()))
    outcome = jobs.attempt(job, 1)
    assert outcome.turns and b"numpy" not in pickle.dumps(outcome)


def test_label_takes_files_and_objects_and_agrees_with_the_command(result, tmp_path):
    words = [
        {"word": "Hello", "start": np.float32(2), "end": 3},
        {"word": "you", "start": 8, "end": 9},
    ]
    given = {"segments": [{"start": 2, "end": 9, "text": "Hello you", "words": words}]}
    transcript, turns = tmp_path / "a.json", tmp_path / "a.rttm"
    transcript.write_text(json.dumps(given, default=float))
    result.write(turns)
    expected = json.loads(commands.diarize("label", transcript, turns).out)
    assert [segment["speaker"] for segment in expected["segments"]] == result.speakers
    for pair in ((transcript, turns), (given, result), (given, result.to_annotation())):
        assert diarize.label(*pair).to_dict() == expected
    talk = diarize.label(expected).renamed({"SPEAKER_00": "Ada"})
    assert (talk.text, talk.language) == ("Ada: Hello\n\nSPEAKER_01: you\n", None)
    one = replace(result, turns=(diarize.Turn(0, 12, "Bo"),))
    assert diarize.label(talk, one).text == "Bo: Hello you\n"
    assert "far from any turn" in diarize.label(given, result, shift=500).notices[-1]
    for pair, cause in (((given,), "has no speakers"), ((given, 3), "int"), ((3, result), "int")):
        with pytest.raises(diarize.SettingsError, match=cause):
            diarize.label(*pair)


def test_features_are_the_models_steps_in_file_time(pipeline, sound):
    marks = {"uem": [(4, 11)], "speech": [(0, 6), (8, 12)]}
    found = diarize.features(sound, RATE, **marks)
    assert found.steps.tolist() == list(map(list, pipeline(sound, RATE, **marks).steps))
    assert (found.bounds[0], found.bounds[-1]) == (0, len(found.values))
    assert len(found.bounds) - 1 == len(found.steps) == len(found.paused)
    (after_the_pause,) = np.flatnonzero(found.steps[1:, 0] - found.steps[:-1, 1] > 0.3) + 1
    assert found.paused[after_the_pause] and not found.paused.all()
    assert diarize.features(0 * sound[:RATE], RATE).steps.shape == (0, 2)
    with pytest.raises(FrozenInstanceError):
        found.values = None


@pytest.mark.parametrize(
    ("fragment", "times"),
    [("12,25.5", (12, 25.5)), (",3", (0, 3)), ("4", (4, None)), ("npt:1:05,1:00:00", (65, 3600))],
)
def test_a_clips_stretch(fragment, times, tmp_path):
    assert clips.parse(f"a#b.wav#t={fragment}") == ("a#b.wav", *times)
    (whole := tmp_path / "b#t=1").touch()
    assert clips.parse(str(whole)) == (str(whole), 0, None)


@pytest.mark.parametrize("fragment", ["", ",", "5,5", "-1,4", "a,b", "1,2,3", "nan"])
def test_a_stretch_that_is_not_one_is_refused(fragment):
    with pytest.raises(diarize.SettingsError, match="#t=12,25"):
        clips.parse(f"a.wav#t={fragment}")


def test_enrolling_hears_only_the_stretch(sound, tmp_path, monkeypatch):
    heard, talk = [], tmp_path / "talk.wav"
    soundfile.write(talk, sound, RATE, "FLOAT")
    asked = commands.stand_in(monkeypatch)
    assert (
        commands.diarize("run", talk, "-c", "neural", "--enroll", f"A=B={talk}#t=7,11").status == 0
    )
    (options,) = asked
    assert jobs.Job((), options).files == [str(talk)]

    def analyse(blocks, *_):
        heard.extend(blocks)
        return SimpleNamespace(embeddings=np.ones((1, 2)), seconds=np.array([4.0]))

    monkeypatch.setattr(enrolment, "analyse_audio", analyse)
    assert list(enrolment.voiceprints(options.enroll, options.settings.neural, 1)) == ["A=B"]
    np.testing.assert_allclose(np.concatenate(heard), sound[7 * RATE : 11 * RATE], atol=0.01)
    monkeypatch.setattr(keys, "networks", lambda _: {})
    others = (replace(options, enroll={"A": f"{talk}{end}"}) for end in ("", "#t=1", "#t=2"))
    assert len({keys.key(jobs.Job((str(talk),), one)) for one in others}) == 3
