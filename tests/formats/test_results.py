"""Each output format, read back by a reader that is not ours."""

import csv
import io
import json
import random
from dataclasses import replace

import numpy as np
import pytest

from diarize.errors import DiarizeError, SettingsError
from diarize.formats import FORMATS, format_for, json_result, render
from diarize.result import Diagnostics, Result, Trace
from diarize.turns import Turn
from tests import needs

NAMES = ['Ann "Nan" O\'Neil', "Zoë, 李", "=1+1", "@x", "-2", "NA", "a;b", "<script>", "back\\slash"]
SEEDS = range(25)


def random_result(seed):
    """Speakers overlap one another; some turns abut; seed 0 has none."""
    rng = random.Random(seed)
    turns = []
    for name in rng.sample(NAMES, seed % 5):
        time = 0
        for _ in range(rng.randint(1, 6)):
            start = time + rng.choice([0, rng.randrange(10**7)])
            time = start + rng.randint(1, 9000)
            turns.append(Turn(start / 1000, time / 1000, name, rng.choice([None, rng.random()])))
    turns.sort(key=lambda turn: (turn.start, turn.end))
    return Result(
        uri="réunion",
        duration=max([1, *(turn.end for turn in turns)]) + rng.choice([0, 2]),
        turns=tuple(turns),
        speaker_count_probabilities={2: 0.25, 10: 0.75},
        alternatives=(tuple(turns), tuple(turns[1:])),
        notices=("quiet",),
        settings={"model": {"shape": 1e-3, "list": [1, None]}},
        seed=seed,
        diagnostics=Diagnostics(9, False, 0.2, (Trace((1, 2), (-3.5, -3.25), (4, 2)),)),
    )


def rows(result):
    return sorted((turn.start, turn.end, turn.speaker) for turn in result.turns)


@pytest.mark.parametrize("seed", SEEDS)
def test_json(tmp_path, seed):
    result = random_result(seed)
    result.write(tmp_path / "a.json")
    document = json.loads((tmp_path / "a.json").read_bytes())
    assert (document["version"], document["seed"]) == (1, seed)
    assert document["turns"] == [vars(turn) for turn in result.turns]
    assert document["talk_time"] == pytest.approx(result.talk_time)
    assert vars(json_result.read(tmp_path / "a.json")) == vars(result)


def test_json_stays_strict_with_numpy_values_and_nan():
    trace = Trace((np.int64(1),), (np.float32("nan"),), (2,))
    diagnostics = Diagnostics(np.int32(1), np.True_, 0, (trace,))
    text = render(replace(random_result(1), diagnostics=diagnostics), "json")
    assert json.loads(text)["diagnostics"]["traces"][0]["log_likelihood"] == [None]
    assert json_result.loads(text, "a").diagnostics.chains_agree is True


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"version": 2, "turns": []}', "version 2 .* upgrade"),
        ('{"segments": []}', "not a diarization"),
        ('{\n"version": 1,\n"turns": [}', "line 3"),
        ('{"version": 1, "turns": [{"start": 1, "end": 2}]}', "turn 1 has no 'speaker'"),
        ('{"version": 1, "turns": [{"start": NaN, "end": 2, "speaker": "a"}]}', "turn 1: nan"),
        ('{"version": 1, "turns": [{"start": 3, "end": 2, "speaker": "a"}]}', "from 3.0 to 2.0"),
        ('{"version": 1, "turns": [], "diagnostics": 4}', "malformed"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=range(8),
)
def test_bad_json_gets_one_line(text, cause):
    with pytest.raises(DiarizeError, match=rf"^a\.json.*{cause}"):
        json_result.loads(text, "a.json")


@pytest.mark.parametrize("seed", SEEDS)
def test_csv(tmp_path, seed):
    result = random_result(seed)
    result.write(tmp_path / "a.csv")
    table = needs.module("pandas").read_csv(
        tmp_path / "a.csv", keep_default_na=False, dtype={"speaker": str, "confidence": str}
    )
    assert not any(name.startswith(("=", "@", "-")) for name in table.speaker)
    names = [name.removeprefix("'") for name in table.speaker]
    assert sorted(zip(table.start, table.end, names, strict=True)) == rows(result)
    assert list(table.recording) == ["réunion"] * len(names)
    for cell, turn in zip(table.confidence, result.turns, strict=True):
        assert (float(cell) if cell else None) == pytest.approx(turn.confidence, abs=0.00051)


@pytest.mark.parametrize("seed", SEEDS)
def test_textgrid(tmp_path, seed):
    needs.module("praatio")
    from praatio.textgrid import openTextgrid

    result = random_result(seed)
    result.write(tmp_path / "a.TextGrid")
    grid = openTextgrid(str(tmp_path / "a.TextGrid"), True, reportingMode="error")
    assert list(grid.tierNames) == (result.speakers or ["speech"])
    assert sorted(tuple(e) for t in grid.tiers for e in t.entries if e.label) == rows(result)
    for tier in grid.tiers:
        starts, ends, _ = zip(*tier.entries, strict=True)
        assert (*starts, pytest.approx(result.duration)) == (0, *ends)


@pytest.mark.parametrize("seed", SEEDS)
def test_audacity(seed):
    result = random_result(seed)
    table = csv.reader(io.StringIO(render(result, "audacity")), "excel-tab", quoting=csv.QUOTE_NONE)
    assert sorted((float(start), float(end), name) for start, end, name in table) == rows(result)


def test_awkward_names_and_turns_keep_each_format_whole():
    result = Result("=a", 3, (Turn(0, 2, "a\tb\nc"), Turn(1, 3, "a\tb\nc")))
    assert render(result, "audacity") == "0.000000\t2.000000\ta b c\n1.000000\t3.000000\ta b c\n"
    first = list(csv.reader(io.StringIO(render(result, "csv"))))[1]
    assert first == ["'=a", "0.000", "2.000", "2.000", "a\tb\nc", ""]
    assert "xmin = 1.000" not in render(result, "textgrid")


def test_the_choice_of_format():
    for name, extension in FORMATS.items():
        assert format_for(f"a.b{extension.upper()}") == format_for("a.srt", name.upper()) == name
    assert format_for(None) == format_for("/dev/stdout") == format_for("a.out") == "rttm"
    for arguments in [(None, "xml"), ("a.srt", None)]:
        with pytest.raises(SettingsError):
            format_for(*arguments)
