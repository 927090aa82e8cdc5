"""With the cache, the result is the same, and the networks run once."""

import os
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from diarize import cache, pipeline
from diarize.audio import Recording
from diarize.batch import keys
from diarize.batch.jobs import Job
from diarize.frontend import frames
from diarize.frontend.neural import embedding
from diarize.settings.options import Options
from diarize.settings.sections import load_settings
from tests.commands import clip, diarize, needs_models

QUICK = {"sampler.chains": 1, "sampler.sweeps": 4}


def job_of(path, preset, values, **options):
    return Job((str(path),), Options(load_settings(preset, QUICK | values), jobs=1, **options))


def run(job):
    return pipeline.run(job.audio, job.options)


def forbid(monkeypatch, owner, name):
    def fail(*_):
        raise AssertionError(f"{name} ran again")
        yield

    monkeypatch.setattr(owner, name, fail)


@pytest.mark.parametrize(
    ("preset", "end", "values"),
    [
        ("default", 35, {"speech.onset": 0.9, "speech.offset": 0.8, "speech.min_gap": 0.1}),
        ("neural", 13, {"neural.bridge": 0.05, "neural.shortest": 3}),
    ],
)
def test_other_settings_decode_nothing(preset, end, values, tmp_path, monkeypatch):
    if preset == "neural":
        needs_models()
    path = clip(tmp_path / "a.wav", 0, end)
    first, second = (job_of(path, preset, one, uem=[(1, end)]) for one in ({}, values))
    expected, filled = run(second), run(keys.with_cache(first))
    for owner, name in (
        (frames, "raw_chunks"),
        (embedding, "analyse_audio"),
        (Recording, "blocks"),
    ):
        forbid(monkeypatch, owner, name)
    assert run(keys.with_cache(second)) == expected and expected.turns != filled.turns


def test_close_microphones_go_through_the_networks_once(tmp_path, monkeypatch):
    audio, rate = soundfile.read(clip(tmp_path / "a.wav", 0, 12.5))
    first = np.arange(len(audio)) < 7.1 * rate
    sides = audio[:, None] * np.where(np.column_stack([first, ~first]), 1, 0.01)
    soundfile.write(tmp_path / "a.wav", sides, rate)
    first, second = (job_of(tmp_path / "a.wav", None, {"speech.padding": x}) for x in (0.1, 0))
    expected = run(second)
    run(keys.with_cache(first))
    forbid(monkeypatch, frames, "raw_chunks")
    assert run(keys.with_cache(second)) == expected and "close" in expected.channels


def test_the_key_follows_the_audio_the_excerpt_and_the_weights(tmp_path, monkeypatch):
    job = job_of(clip(tmp_path / "a.wav", 0, 4), None, {})
    before = keys.with_cache(job)
    run(before)
    excerpt = replace(job, options=replace(job.options, uem=[(2, 4)]))
    assert run(keys.with_cache(excerpt)) == run(excerpt)
    clip(tmp_path / "a.wav", 7, 12)
    after = keys.with_cache(job)
    assert run(after) == run(job)
    monkeypatch.setattr(keys, "package", lambda: "other weights")
    assert len({one.options.cache_key for one in (before, after, keys.with_cache(job))}) == 3


def test_eval_and_sweep_share_it(tmp_path, monkeypatch):
    clip(tmp_path / "in" / "a.wav", 0, 5, reference=True)
    calls, raw = [], frames.raw_chunks
    monkeypatch.setattr(frames, "raw_chunks", lambda *given: calls.append(1) or raw(*given))
    common = (tmp_path / "in", "-o", tmp_path / "out")
    assert diarize("eval", *common, "-c", "default", "-c", "pauses").computed == ["a", "a"]
    assert diarize("sweep", *common, "--vary", "speech.min_gap=0.2,0.4").computed == ["a", "a"]
    assert len(calls) == 1


def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path, monkeypatch):
    job = job_of(clip(tmp_path / "a.wav", 0, 3), None, {})
    monkeypatch.setenv("DIARIZE_CACHE", job.name)
    result = run(keys.with_cache(job))
    assert result.turns == run(job).turns and "DIARIZE_CACHE" in result.notices[0]


def test_old_and_surplus_entries_are_removed(monkeypatch):
    kept, names = cache.Cache("some"), [cache.key_of(number) for number in range(4)]
    for days, name in zip((40, 3, 2, 1), names, strict=True):
        kept.save(name, {"zeros": np.zeros(1000)})
        path = kept.folder / f"{name}.npz"
        os.utime(path, (0, path.stat().st_mtime - days * 86_400))
    kept.prune()
    assert kept.load(names[0]) is None and kept.load(names[1])
    monkeypatch.setattr(cache, "MOST_BYTES", 20_000)
    kept.prune()
    assert [kept.load(name) is not None for name in names] == [False, True, False, True]
