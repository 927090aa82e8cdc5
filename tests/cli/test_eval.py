import csv
import json
import os
import shutil
from pathlib import Path

import pytest
import soundfile

from diarize.formats import rttm
from diarize.settings.sections import load_settings
from tests import needs
from tests.commands import clip, diarize, rttms

MEETINGS = {"LDC_20011116-1400": "r01", "NIST_20020214-1148": "r02"}


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def corpus(tmp_path):
    for name, start in (("a", 0), ("b", 11)):
        clip(tmp_path / "corpus" / f"{name}.wav", start, start + 11, reference=True)
    return tmp_path / "corpus"


def rt_tree(root):
    """Simulated meetings laid out as NIST ships RT: one reference and UEM, SPHERE far below."""
    references, regions = [";; all meetings\n"], []
    for meeting, name in MEETINGS.items():
        source = needs.shared("corpus/replayed") / name
        audio, rate = soundfile.read(f"{source}.ogg", frames=16000 * 60)
        path = root / "data/audio/eval04s/english/meeting" / meeting / f"{meeting}_d07_NONE.sph"
        path.parent.mkdir(parents=True)
        soundfile.write(path, audio, rate, format="NIST", subtype="PCM_16")
        uri = meeting + "_d_NONE" * (name == "r02")
        references.append(f"SPKR-INFO {uri} 1 <NA> <NA> <NA> unknown A <NA>\n")
        references.append(rttm.dumps(uri, rttm.read_turns(f"{source}.rttm")[name]))
        regions.append(f"{uri} 1 30.0 50.0\n")
    (root / "reference").mkdir()
    (root / "reference/all.rttm").write_text("".join(references))
    (root / "reference/all.uem").write_text("".join(regions))
    return path


def test_a_tree_shaped_like_nist_rt(tmp_path):
    audio = rt_tree(tmp_path / "rt")
    ran = diarize("eval", "rt", "-o", "rt/out", "--json")
    document = json.loads(ran.out)
    assert ran.status == 0
    assert list(document["files"]) == ["LDC_20011116-1400", "NIST_20020214-1148_d_NONE"]
    for uri, text in rttms(tmp_path / "rt/out").items():
        turns = rttm.loads(text, uri)[uri].turns
        assert turns and all(30 <= turn.start < turn.end <= 50.001 for turn in turns)
    assert document["overall"]["miss"] < 50
    scored = diarize("score", "-r", "rt", "-u", "rt", "-s", "rt/out", "--json")
    assert json.loads(scored.out)["overall"].items() <= document["overall"].items()

    other = shutil.copy(audio, str(audio).replace("_d07_", "_d08_"))
    refused = diarize("eval", "rt", "-o", "rt/out")
    assert (refused.status, refused.computed, refused.err.count("\n")) == (1, [], 1)
    assert audio.name in refused.err and other.rpartition("/")[2] in refused.err
    chosen = diarize("eval", "rt", "-o", "rt/out", "--json", "--audio", "*_d07_*")
    assert (chosen.out, chosen.computed) == (ran.out, [])

    combine = ["eval", "rt", "-o", "rt/out", "--combine", "--scorer", "pyannote", "--json"]
    assert json.loads(diarize(*combine).out)["overall"]["purity"] > 50
    record = json.loads(Path("rt/out/.diarize/NIST_20020214-1148_d_NONE.json").read_text())
    assert "2 files" in record["result"]["channels"]
    os.remove(other)
    assert diarize(*combine).computed == ["NIST_20020214-1148_d_NONE"]


def test_bad_and_absent_audio_count_as_missed(corpus):
    (corpus / "b.wav").write_text("not audio")
    (corpus / "c.rttm").write_text("SPEAKER c 1 0 5 <NA> <NA> A <NA> <NA>\n")
    (corpus / "d.rttm").write_text("SPEAKER d 1 zero\n")
    ran = diarize("eval", corpus, "-o", "out", "--json", "--quiet")
    misses = {uri: figures["miss"] for uri, figures in json.loads(ran.out)["files"].items()}
    assert ran.status == 1 and misses.pop("a") < 20 and misses == {"b": 100, "c": 100}
    assert len(ran.err.splitlines()) == 3
    stored = json.loads(Path("out/scores.json").read_text())
    lines = Path("out/scores.csv").read_text().splitlines()
    table = {row["recording"]: row for row in csv.DictReader(lines)}
    for rows in (stored["files"] | {"OVERALL": stored["overall"]}, table):
        assert [row["status"] for row in rows.values()] == ["ok", "failed", "failed", "incomplete"]
        assert not rows["a"]["cause"] and "b.wav" in rows["b"]["cause"]
        assert "no audio" in rows["c"]["cause"] and "d.rttm" in rows["OVERALL"]["cause"]
    assert all(part in ran.err for part in ("b.wav", "c: has a reference", "d.rttm, line 1"))


def test_the_references_help_and_bounds(corpus, tmp_path):
    options = ["--reference-speech", "--reference-count", "--best-of", "--floor", "--report"]
    ran = diarize("eval", corpus, "-o", "out", "--json", "--collar", 0, *options)
    document = json.loads(ran.out)
    overall = document["overall"]
    assert document["protocol"]["reference_speech"] and overall["exact_count"] == 2
    assert overall["miss"] + overall["false_alarm"] < 0.5
    assert overall["best_of_5"] <= overall["best_of_2"] <= overall["der"]
    assert 0 <= overall["floor"] < 15
    assert "gardener" in (tmp_path / "out/a.html").read_text("utf-8")
    index = Path("out/index.html").read_text("utf-8")
    worst, best = sorted(document["files"], key=lambda uri: -document["files"][uri]["der"])
    assert 0 < index.index(f'href="{worst}.html"') < index.index(f'href="{best}.html"')


def test_the_folder_records_settings_that_can_be_given_back(corpus, tmp_path):
    first = diarize("eval", corpus, "-o", "out", "--seed", 5, "--set", "sampler.chains=2", "--json")
    assert load_settings("out/settings.yaml") == load_settings(None, ["sampler.chains=2"], 5)
    assert (tmp_path / "out/scores.json").read_text() == first.out
    again = diarize("eval", corpus, "-o", "out", "-c", "out/settings.yaml", "--json")
    assert (again.status, again.out, again.computed) == (0, first.out, [])


def test_settings_side_by_side(corpus, tmp_path):
    (tmp_path / "deaf.yaml").write_text("speech: {min_speech: 60}\n")
    command = ["eval", corpus, "-o", "out", "-c", "default", "-c", "deaf.yaml"]
    table = diarize(*command).out
    assert "95% interval" in table and table.endswith("deaf: worse than default.\n")
    default, deaf = json.loads(diarize(*command, "--json").out)["configs"].values()
    low, high = deaf["difference_interval"]
    assert 0 < low <= deaf["difference"] <= high
    assert deaf["difference"] == pytest.approx(100 - default["overall"]["der"])
    assert rttms(tmp_path / "out/deaf") == {"a": "", "b": ""}


def test_results_never_go_among_the_references(corpus):
    before = rttms(corpus)
    ran = diarize("eval", corpus, "-o", corpus)
    assert (ran.status, ran.computed, rttms(corpus)) == (1, [], before)
    assert not (corpus / ".diarize").exists()
