"""``diarize.score``, ``diarize.evaluate`` and ``diarize.tune``, and a Result in a notebook."""

import json
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from pyannote.core import Segment, Timeline

import diarize
from diarize import Result, Turn
from diarize.formats.rttm import Labels
from diarize.scoring import Protocol, metrics, pool
from tests import commands

TRUE = Result("m", 20, (Turn(0, 10, "A"), Turn(10, 20, "B")))
FOUND = Result("m", 20, (Turn(0, 11, "x"), Turn(11, 20, "y")))


def test_score_takes_files_folders_results_and_annotations(tmp_path):
    def forms(result, folder):
        folder.mkdir()
        result.write(folder / "m.rttm")
        unnamed = result.to_annotation()
        unnamed.uri = None
        return [folder, str(folder / "m.rttm"), result, [result], unnamed, {"m": unnamed}]

    systems = forms(FOUND, tmp_path / "found")
    for reference in forms(TRUE, tmp_path / "true"):
        for system in systems:
            scores = diarize.score(reference, system, collar=0)
            assert (scores.der, scores.confusion, scores.notices) == (5, 5, ())
    scores = diarize.score(TRUE, FOUND)
    printed = ["score", "-r", tmp_path / "true", "-s", tmp_path / "found"]
    assert scores.to_dict() == json.loads(commands.diarize(*printed, "--json").out)
    assert f"{scores}\n" == commands.diarize(*printed).out
    assert scores.files["m"].der == pytest.approx(3.95, abs=0.005)  # md-eval's


@pytest.mark.parametrize("uem", [[(10, 20)], Timeline([Segment(10, 20)]), {"m": [(10, 20)]}])
def test_score_within_a_uem(uem):
    assert diarize.score(TRUE, FOUND, uem, collar=0).der == 10


def test_score_says_what_it_cannot_pair():
    scores = diarize.score({"m": TRUE, "n": TRUE}, FOUND, collar=0)
    assert scores.files["n"].miss == 100 and "no system output" in scores.notices[0]
    for bad in ([FOUND, FOUND], 3, [(0, 1, "x")]):
        with pytest.raises(diarize.SettingsError, match="the system"):
            diarize.score(TRUE, bad)


def test_stretches_keep_the_mapping_of_the_whole_recording():
    arguments = Labels(list(TRUE.turns)), [Turn(0, 19, "x")], None, Protocol(0)
    stretches = metrics.score_stretches(*arguments, [5, 12])
    assert [(one.confusion, one.miss) for one in stretches] == [(0, 0), (2, 0), (7, 1)]
    assert pool(stretches).der == metrics.score(*arguments).der


SCRIPT = """
import json, diarize

print("started")
quick = {"overrides": {"sampler.sweeps": 4}, "collar": 0}
config, space = {"speech.min_gap": 2}, {"speech.min_gap": [0.2, 2]}
tuning = diarize.tune("in", "tuned.yaml", config=config, space=space, jobs=1, **quick)
scores = diarize.evaluate("in", "out", config=["default", tuning.config], jobs=1, **quick)
scored = diarize.score("in", "out/config", collar=0)
print(json.dumps([tuning.to_dict(), scores["config"].der, scored.der]))
"""


def test_a_script_needs_no_guard_for_its_processes(tmp_path):
    commands.clip(tmp_path / "in" / "a.wav", 0, 13, reference=True)
    (tmp_path / "script.py").write_text(SCRIPT)
    ran = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr
    _, printed = ran.stdout.splitlines()
    tuning, evaluated, scored = json.loads(printed)
    before, after = tuning["trials"]
    assert before["false_alarm"] > after["false_alarm"] and not tuning["clear"]
    assert before["der"] == evaluated == scored and (tmp_path / "tuned.yaml").exists()


def test_a_notebook_shows_the_timeline():
    name = "<script>&"
    normalised_log_mel = Result(name, 20, (Turn(0, 5, name, 0.5), Turn(5, 20, "B")))._repr_html_()
    first, second = ElementTree.fromstring(normalised_log_mel).iterfind(".//{*}rect")
    assert 3 * float(first.get("width")) == float(second.get("width"))
    assert first.get("y") != second.get("y") and first[0].text.startswith(name)
    assert "0 speakers" in Result("silent", 0, ())._repr_html_()
