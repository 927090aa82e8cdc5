import csv
import io
import json

import pytest

from diarize.formats import rttm
from diarize.result import Result
from diarize.turns import Turn
from tests.commands import diarize

TRUE = [Turn(0, 10, "A"), Turn(10, 20, "B")]
FOUND = [Turn(0, 11, "x"), Turn(11, 20, "y")]


@pytest.fixture(autouse=True)
def _folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("ref", "sys"):
        (tmp_path / name).mkdir()


def put(path, uri, turns):
    with open(path, "a", encoding="utf-8") as file:
        file.write(rttm.dumps(uri, turns))


def score(*options):
    return diarize("score", "-r", "ref", "-s", "sys", *options)


def test_the_table_states_its_protocol_and_pools():
    put("ref/all.rttm", "one", TRUE)
    put("ref/all.rttm", "two", TRUE)
    put("sys/one.rttm", "one", FOUND)
    put("sys/two.RTTM", "two", TRUE)
    put("sys/two.alt1.rttm", "two", FOUND)
    ran = score()
    assert (ran.status, ran.err) == (0, "")
    assert ran.out.startswith("Protocol: collar 0.25 s on each side, overlap scored")
    rows = {row[0]: row[1:] for row in map(str.split, ran.out.splitlines()) if row}
    assert rows["one"] == ["3.95", "0.00", "0.00", "3.95", "9.55", "19.00", "2", "2"]
    assert rows["OVERALL"][0] == "1.97"


def test_unpartnered_recordings_are_named():
    put("ref/a.rttm", "heard", TRUE)
    put("ref/a.rttm", "unheard", TRUE)
    put("sys/a.rttm", "heard", TRUE)
    put("sys/a.rttm", "stray", TRUE)
    ran = score("--json")
    document = json.loads(ran.out)
    assert (document["files"]["unheard"]["miss"], document["overall"]["der"]) == (100, 50)
    assert "missed: unheard" in ran.err and "not scored: stray" in ran.err


def test_dots_in_ids_and_other_channels_do_no_harm(tmp_path):
    put("ref/a.rttm", "talk.v2", TRUE)
    (tmp_path / "sys/a.rttm").write_text(rttm.dumps("talk.v2", FOUND).replace(" 1 ", " 0 "))
    (tmp_path / "a.uem").write_text("talk.v2 0 10 12\n")
    document = json.loads(score("-u", "a.uem", "--collar", "0", "--json").out)
    assert document["protocol"] == {
        "collar": 0,
        "skip_overlap": False,
        "region": "uem",
        "scorer": "nist",
        "collar_convention": "each side",
    }
    assert document["overall"]["der"] == 50


def test_json_results_are_scored_and_csv_holds_no_formula():
    put("ref/a.rttm", "=cmd", TRUE)
    Result("=cmd", 20, tuple(FOUND)).write("found.json")
    ran = diarize("score", "-r", "ref", "-s", "found.json", "--csv", "--collar", "0")
    rows = list(csv.DictReader(io.StringIO(ran.out)))
    assert [(row["recording"], float(row["der"])) for row in rows] == [("'=cmd", 5), ("OVERALL", 5)]


def test_nothing_to_score_is_said(tmp_path):
    put("sys/a.rttm", "a", FOUND)
    (tmp_path / "ref/a.rttm").touch()
    ran = score()
    assert (ran.status, ran.out) == (1, "") and "nothing to score" in ran.err
    put("ref/a.rttm", "a", TRUE)
    ran = score("--collar", "30", "--json")
    assert (ran.status, json.loads(ran.out)["overall"]["der"]) == (0, None)
    assert "nothing to score" in ran.err


def test_two_versions_of_one_recording_are_not_merged():
    put("ref/a.rttm", "a", TRUE)
    put("sys/new.rttm", "a", TRUE)
    put("sys/old.rttm", "a", FOUND)
    ran = score()
    assert ran.status == 1 and "new.rttm" in ran.err and "old.rttm" in ran.err


def test_pyannote_names_itself_and_its_collar_and_adds_its_figures():
    put("ref/one.rttm", "one", TRUE)
    put("sys/one.rttm", "one", FOUND)
    ran = score("--scorer", "pyannote")
    assert (ran.status, ran.err) == (0, "")
    assert "0.25 s on each side" in ran.out
    assert "pyannote.metrics, whose collar=0.5 is the total width" in ran.out
    assert "purity  coverage  detection error" in ran.out
    document = json.loads(score("--scorer", "pyannote", "--json").out)
    assert document["protocol"]["scorer"] == "pyannote"
    assert document["overall"]["der"] == pytest.approx(100 * 0.75 / 19)
    assert (
        next(csv.DictReader(io.StringIO(score("--scorer=pyannote", "--csv").out)))["purity"]
        == "95.0"
    )


def test_csv_columns_keep_their_places_whatever_is_added():
    put("ref/one.rttm", "one", TRUE)
    put("sys/one.rttm", "one", FOUND)
    assert score("--scorer=pyannote", "--csv").out.startswith(
        "recording,der,miss,false_alarm,confusion,jer,scored_seconds,reference_speakers,"
        "system_speakers,collar,skip_overlap,region,purity,"
    )


def test_its_line_in_the_help_is_whole():
    assert "Score RTTM files against references.\n" in diarize("--help").out
