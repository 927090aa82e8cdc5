"""Inputs whose cost once grew with the square, or faster. A relapse shows as a test that hangs."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from diarize import transcripts
from diarize.assignment import best_sparse_pairs
from diarize.formats import rttm
from diarize.transcripts.labelling import TurnIndex
from diarize.turns import Turn
from tests.commands import diarize


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, turns):
    Path(name).write_text(rttm.dumps("x", turns))


@pytest.mark.parametrize("shape", [(6, 9), (9, 6), (150, 400), (400, 150)])
def test_sparse_pairs_gain_as_much_as_the_dense_optimum(shape):
    rng = np.random.default_rng(0)
    gain = rng.integers(1, 5, shape) * (rng.random(shape) < 3 / max(shape))
    pairs = best_sparse_pairs({pair: gain[pair] for pair in zip(*gain.nonzero(), strict=True)})
    assert all(len(set(side)) == len(pairs) for side in zip(*pairs, strict=True))
    assert sum(gain[pair] for pair in pairs) == gain[linear_sum_assignment(-gain)].sum()


def test_thousands_of_speakers_are_scored_and_labelled():
    save("true", [Turn(4 * i, 4 * i + 4, f"r{i}") for i in range(3000)])
    save("found", [Turn(4 * i + 1, 4 * i + 5, f"s{i}") for i in range(3000)])
    scores = json.loads(diarize("score", "-r", "true", "-s", "found", "--collar", 0, "--json").out)
    # Each pair shares 3 s of 4, and of the 5 that they cover.
    assert (scores["overall"]["der"], scores["overall"]["jer"]) == (25, 40)
    assert (
        "at most 500" in diarize("score", "-r", "true", "-s", "found", "--scorer", "pyannote").err
    )
    Path("t").write_text(
        json.dumps([{"start": 4 * i, "end": 4 * i + 3, "text": "a"} for i in range(500)])
    )
    lines = diarize("label", "t", "true", "--format", "txt").out.split("\n\n")
    assert [line.strip() for line in lines] == [f"r{i}: a" for i in range(500)]


def test_too_many_turns_at_once_are_refused():
    Path("t").write_text("[]")
    for count, status in ((100, 0), (101, 1)):
        save("d", [Turn(i / 100, 9, f"s{i}") for i in range(count)])
        for ran in (diarize("score", "-r", "d", "-s", "d"), diarize("label", "t", "d")):
            assert (ran.status, "more than 100 turns overlap at 1 s" in ran.err) == (status, status)


def test_one_long_turn_among_many():
    turn_index = TurnIndex(
        [Turn(0, 20_000, "long"), *(Turn(2 * i, 2 * i + 1, "brief") for i in range(10_000))]
    )
    found = [turn_index.speaker(t + 0.25, t + 0.75, "brief") for t in range(20_000)]
    assert found == ["brief", "long"] * 10_000


@pytest.mark.parametrize("key", ["version", "seed", "extends"])
def test_nested_aliases_are_not_printed(key):
    levels = [f"  a{i}: &a{i} [{', '.join([f'*a{i - 1}' if i else 'x'] * 9)}]" for i in range(11)]
    Path("c.yaml").write_text("\n".join([f"{key}:", *levels]))
    ran = diarize("config", "show", "c.yaml")
    assert ran.status == 2 and key in ran.err and len(ran.err) < 200


@pytest.mark.parametrize("piece", ["1:", "1", "1:1 a:a:a x "], ids=range(3))
def test_a_very_long_line_is_speech(piece):
    line = (piece * (120_000 // len(piece))).strip() + "."
    Path("t.srt").write_text(f"1\n00:00:00,000 --> 00:00:01,000\nSo\n\n{line}\n")
    assert transcripts.read("t.srt").segments[0].text == f"So\n{line}"
