"""The search and its verdict, on a stand-in for the pipeline whose best settings are known."""

import csv
import io
import json
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from diarize import DiarizeError, Result, pipeline
from diarize.batch import corpus, jobs
from diarize.batch.tuning import holdout, search
from diarize.batch.tuning.trials import Trial
from diarize.formats import rttm
from diarize.scoring import Score
from diarize.settings.dotted_keys import changes
from diarize.settings.sections import load_settings
from diarize.turns import Turn
from tests.commands import diarize, needs_models

TRUTH = [Turn(1 + 5 * i, 5 + 5 * i, "ab"[i % 2]) for i in range(20)]
PADDING = ("--vary", "speech.padding=0:0.5")
LOW_GAMMA = load_settings().transitions.gamma.shape / 3


@pytest.fixture(autouse=True)
def ideal(tmp_path, monkeypatch):
    """Each recording's best padding, for a test to change. A low gamma merges the speakers."""
    monkeypatch.chdir(tmp_path)
    paddings = {}

    def run(audio, options):
        if (best := paddings.get(options.uri, 0.4)) is None:
            raise DiarizeError("cannot be decoded")
        settings = options.settings
        extra, merged = settings.speech.padding - best, settings.transitions.gamma.shape < LOW_GAMMA
        turns = (Turn(t.start - extra, t.end + extra, "x" if merged else t.speaker) for t in TRUTH)
        return Result(options.uri, 102, tuple(turns))

    monkeypatch.setattr(pipeline, "run", run)
    return paddings


def recordings(count, turns=TRUTH, folder="in"):
    Path(folder).mkdir()
    for number in range(count):
        Path(folder, f"r{number}.wav").write_text(str(number))
        Path(folder, f"r{number}.rttm").write_text(rttm.dumps(f"r{number}", turns))
    return folder


def tune(*options, folder="in", status=0):
    ran = diarize("tune", folder, "-o", "tuned.yaml", "--collar", 0, "--json", *options)
    assert ran.status == status, ran.err
    return json.loads(ran.out), ran


def written():
    return changes(load_settings("tuned.yaml"), load_settings())


def test_a_clear_gain_is_written_and_is_what_eval_finds():
    found, _ = tune("--trials", 24, "--report", folder=recordings(5))
    assert found["clear"] and found["corpus"]["unit"] == "recordings"
    assert found["trials"][0]["values"] == {} and found["trials"][0]["der"] == pytest.approx(15)
    assert len(found["trials"]) <= 24 and written() == found["values"]
    assert written()["speech.padding"] > 0.2
    # Hyperpriors that earn nothing stay as they were.
    assert all(key.startswith("speech.") for key in written())
    scored = diarize("eval", "in", "-o", "out", "-c", "tuned.yaml", "--collar", 0, "--json").out
    assert json.loads(scored)["overall"]["der"] == found["trials"][found["best"] - 1]["der"]
    assert next(iter(found["importance"]["miss and false alarm"]["shares"])) == "speech.padding"
    page = Path("tuned.html").read_text()
    assert page.count("<tr class=") == len(found["trials"]) and "The gain is clear" in page


def test_a_gain_that_only_fits_its_own_recordings_is_not_written(ideal):
    ideal.update(r0=0.5, r1=0, r2=0.5, r3=0, r4=0.5, r5=0.3)  # the halves are the even and the odd
    found, _ = tune(*PADDING, "--trials", 12, folder=recordings(6))
    assert found["trials"][found["best"] - 1]["der"] < found["trials"][0]["der"] - 1
    assert found["held_out"]["gain"] < 0 and not found["clear"] and written() == {}
    text = Path("tuned.yaml").read_text()
    assert "not clear" in text and "# speech.padding: " in text


def test_a_half_is_tuned_without_the_other(ideal, monkeypatch):
    winners, assess = [], holdout.assess

    def noted(split, preset, found):
        winners.append([trial.values for trial in found])
        return assess(split, preset, found)

    monkeypatch.setattr(holdout, "assess", noted)
    recordings(2)
    for other in (0.0, 0.25):
        ideal["r1"] = other
        Path("in/r1.wav").write_text(str(other))
        # Two keys, so that no proposal repeats and both runs have the same rounds.
        tune(*PADDING, "--vary", "speech.company=1:1000", "--trials", 19)
    assert winners[0][0] == winners[1][0] and winners[0][1] != winners[1][1]


def test_a_spoilt_configuration_comes_back_and_keeps_its_other_changes(ideal):
    ideal.update(r0=0.1)
    low = f"transitions.gamma.shape: {LOW_GAMMA / 4}"
    Path("bad.yaml").write_text(f"{low}\nspeech.padding: 0.45\nseed: 7")
    options = ("-c", "bad.yaml", "--set", "speech.onset=0.5", "--trials", 6)
    found, _ = tune(*options, folder=recordings(1))
    assert found["trials"][0]["der"] > 50 and "speech.onset" not in found["space"]
    Path("bad.yaml").unlink()
    assert written() == {"seed": 7, "speech.onset": 0.5}


@pytest.mark.parametrize(("best", "kept"), [(0.1, {}), (0.45, {"speech.padding": 0.45})])
def test_without_a_clear_gain_the_preset_replaces_only_worse_values(ideal, best, kept):
    ideal.update(r0=best)
    Path("mine.yaml").write_text("speech.padding: 0.45")
    found, _ = tune("-c", "mine.yaml", "--trials", 2, folder=recordings(1, TRUTH[:8]))
    assert not found["clear"] and written() == kept


@pytest.mark.parametrize(("turns", "clear"), [(TRUTH, True), (TRUTH[:8], False)])
def test_a_small_corpus_is_said_to_be(turns, clear):
    found, ran = tune(*PADDING, "--trials", 6, folder=recordings(1, turns))
    assert "too small" in ran.err and "too small" in Path("tuned.yaml").read_text()
    assert (found["clear"], bool(written()), bool(found["held_out"])) == (clear, clear, clear)


def test_a_stopped_run_resumes_to_the_same_result_and_a_seed_changes_it(monkeypatch, tmp_path):
    options = (*PADDING, "--trials", 12)
    whole, unbroken = tune(*options, folder=recordings(2))
    monkeypatch.setenv("DIARIZE_CACHE", str(tmp_path / "another"))
    run, calls = pipeline.run, iter(range(100))

    def stopping(*arguments):
        if next(calls) == 9:
            raise KeyboardInterrupt
        return run(*arguments)

    monkeypatch.setattr(pipeline, "run", stopping)
    assert diarize("tune", "in", "-o", "tuned.yaml", "--collar", 0, *options).status == 130
    next(Path("another/trials").glob("*.npz")).write_text("damaged")
    resumed, ran = tune(*options)
    assert resumed == whole and len(ran.computed) == len(unbroken.computed) - 8
    other, _ = tune(*PADDING, "--trials", 2, "--seed", 1)
    assert other["trials"][1]["values"] != whole["trials"][1]["values"]


def test_limits():
    recordings(1)
    assert len(tune(*PADDING, "--minutes", 1e-9)[0]["trials"]) == 1
    assert len(tune(*PADDING, "--trials", 3)[0]["trials"]) == 3
    found, _ = tune("--vary", "speech.padding=0.1,0.4", "--minutes", 1e6)
    assert len(found["trials"]) == 2 and found["values"] == {"speech.padding": 0.4}


def test_a_recording_that_fails_is_left_out_and_named(ideal):
    ideal["r1"] = None
    found, ran = tune(*PADDING, "--trials", 4, folder=recordings(2), status=1)
    assert found["corpus"]["recordings"] == 1 and "r1.wav: cannot be decoded" in ran.err
    assert Path("tuned.yaml").exists()


def test_a_space_from_a_file_and_the_command_line():
    Path("s.yaml").write_text(
        "speech: {padding: [0, 0.4], min_gap: {low: 0.1, high: 1, log: true}}\n"
        "sampler.chains: {factor: 2}\nneural.bridge: '0:1'"
    )
    options = ("--space", "s.yaml", "--vary", "blocks.skip_pauses=true,false", "--trials", 3)
    found, ran = tune(*options, folder=recordings(1))
    chains = load_settings().sampler.chains
    assert found["space"] == {
        "speech.padding": [0, 0.4],
        "speech.min_gap": {"low": 0.1, "high": 1, "log": True},
        "sampler.chains": {"low": chains // 2, "high": 2 * chains, "log": True},
        "neural.bridge": {"low": 0, "high": 1, "log": False},
        "blocks.skip_pauses": [True, False],
    }
    assert "without effect in this configuration: neural.bridge" in ran.err


def test_keys_of_version_1_are_varied_or_named():
    found, ran = tune("--vary", "speakers.period=100,200", "--trials", 3, folder=recordings(1))
    assert len(found["trials"]) == 1 and "configuration: speakers.period" in ran.err
    found, _ = tune("--vary", "speakers.cost=0:14", "--trials", 3)
    assert list(found["space"]) == ["transitions.gamma.rate"] and len(found["trials"]) == 3
    swept = diarize("sweep", "in", "--vary", "speakers.cost=2,8", "-o", "out", "--csv").out
    assert [row["speakers.cost"] for row in csv.DictReader(io.StringIO(swept))] == ["2.0", "8.0"]


@pytest.mark.parametrize(
    ("preset", "has", "lacks"),
    [
        ("default", "speakers.dimensions", "emissions.sigma.shape"),
        ("neural", "neural.bridge", "speech.min_gap"),
        ("dp_mixture", "emissions.sigma.shape", "speakers.dimensions"),
        ("paper", "speech.webrtc_mode", "speech.onset"),
    ],
)
def test_the_default_space_follows_the_preset(preset, has, lacks, monkeypatch):
    if preset == "neural":
        needs_models()
    monkeypatch.setattr(pipeline, "check", lambda _: None)
    found, _ = tune("-c", preset, "--trials", 4, folder=recordings(1))
    assert has in found["space"] and lacks not in found["space"]
    assert f"extends: {preset}\n" in Path("tuned.yaml").read_text()
    assert not any(trial["cause"] for trial in found["trials"])


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        (["--vary", "speech.min_gaps=0:1"], 2, "did you mean speech.min_gap?"),
        (["--vary", "speech.onset=0:2"], 2, "from 0 to 1"),
        (["--vary", "speech.onset=0.9:0.5"], 2, "low must be under high"),
        (["--vary", "speech.detector=a:b"], 2, "list its values"),
        (["--vary", "speech.onset"], 2, "KEY=VALUES"),
        (["--vary", "speech.onset="], 2, "LOW:HIGH"),
        (["--vary", "seed=1,2"], 2, "noise"),
        (["--space", "none.yaml"], 2, "no such file"),
        (["--minutes", "nan"], 2, "above 0"),
        (["-c", "tuned.yaml"], 1, "would overwrite the input"),
        (["--report"], 1, "someone's work"),
        (["--report", "in/r0.rttm"], 1, "would overwrite the input"),
    ],
)
def test_bad_options_are_refused_before_any_work(options, status, cause):
    for name in ("tuned.yaml", "tuned.html"):
        Path(name).write_text("seed: 1")
    ran = diarize("tune", recordings(1), "-o", "tuned.yaml", *options)
    assert (ran.status, ran.computed, ran.err.count("\n")) == (status, [], 1) and cause in ran.err
    assert Path("tuned.yaml").read_text() == "seed: 1"


def test_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "optuna", None)
    ran = diarize("tune", "in", "-o", "tuned.yaml")
    assert ran.status == 1 and "'.[tune]'" in ran.err


@pytest.mark.skipif(sys.platform == "win32", reason="Windows allows no such name")
def test_a_name_stays_text():
    folder = recordings(1, folder="<b>$x\nseed: 9")
    tune(*PADDING, "--trials", 1, "--report", folder=folder)
    assert written() == {} and "<b>" not in Path("tuned.html").read_text()


def test_the_interval_is_students_when_recordings_are_equally_long():
    split = holdout.split(corpus.load(Path(recordings(6))).items)
    errors = np.random.default_rng(0).uniform(5, 20, (3, 6))
    before, *winners = (
        Trial(1, {}, {f"r{i}": Score(100, miss=x) for i, x in enumerate(row)}) for row in errors
    )
    gains = errors[0] - np.where(split.in_first, errors[2], errors[1])
    expected = stats.ttest_1samp(gains, 0).confidence_interval()
    assert holdout.assess(split, before, winners).interval == pytest.approx(tuple(expected))


def test_a_trial_that_misses_more_is_not_better_at_speakers():
    half_missed, all_found = np.array([[100, 50, 0, 5], [100, 0, 0, 10]])
    assert search.confusion(half_missed) == search.confusion(all_found) == 10


@pytest.mark.parametrize("deaths", [1, 2])
def test_a_killed_process_is_tried_again_and_never_scored(deaths, monkeypatch):
    attempt, left = jobs.attempt, [deaths]

    def dying(job, cores):
        if job.uri == "r0" and job.options.settings.speech.padding == 0.4 and left[0]:
            left[0] -= 1
            return jobs.Died("r0.wav: its process died")
        return attempt(job, cores)

    monkeypatch.setattr(jobs, "attempt", dying)
    monkeypatch.setenv("DIARIZE_CACHE", str(Path("cache").absolute()))
    found, ran = tune("--vary", "speech.padding=0.4,0.3", folder=recordings(2), status=deaths - 1)
    (trial,) = (one for one in found["trials"] if one["values"] == {"speech.padding": 0.4})
    assert "so it is run again" in ran.err and "found no other values to try" in ran.err
    if deaths == 1:
        assert (trial["der"], found["failures"]) == (0, [])
    else:
        assert trial["der"] is None and "has no score: r0.wav" in found["failures"][0]


def test_fewer_trials_than_were_asked_for_are_explained():
    found, ran = tune("--trials", 6, folder=recordings(1))
    assert f"ran {len(found['trials'])} of 6 trials: the rest were kept for combining" in ran.err


def test_a_sweep():
    varied = ("--vary", "speech.padding=0.4,0.3", "--vary", "speech.offset=0.1,0.99")
    ran = diarize("sweep", recordings(2), *varied, "-o", "out", "--collar", 0)
    rows = list(csv.DictReader(io.StringIO(Path("out/sweep.csv").read_text())))
    assert [(row["speech.padding"], row["der"], row["system_speakers"]) for row in rows] == [
        ("0.4", "0.0", "4"),
        ("0.4", "", "0"),
        ("0.3", "5.0", "4"),
        ("0.3", "", "0"),
    ]
    assert ran.status == 0 and "cannot exceed speech.onset" in ran.err and "5.00" in ran.out
    assert Path("out/sweep.png").read_bytes().startswith(b"\x89PNG")
    assert diarize("sweep", "in", *PADDING, "-o", "out").status == 2
    assert diarize("sweep", "in", *varied, "--vary", "seed=1,2", "-o", "out").status == 2
