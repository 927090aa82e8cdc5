"""Turns and manifests as people type them: nothing is dropped or misread without a word."""

from pathlib import Path

import pytest

from diarize import DiarizeError, Result, SettingsError
from diarize.formats import diarizations, hints, manifest
from diarize.turns import Turn

HINTS = (Turn(1.5, 4, "Li, Ada"), Turn(5, 62, "Bo"))


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(text, name="h.txt"):
    Path(name).write_text(text, "utf-8")
    return Path(name)


@pytest.mark.parametrize("name", ["h.txt", "h.csv"])
@pytest.mark.parametrize(
    "text",
    [
        '1.5,4,"Li, Ada"\n5,62,Bo\n',
        '1.5, 4, "Li, Ada",,\n,,,\n5, 1:02, Bo,,\n',
        '"1,5","4","Li, Ada"\n"5","62","Bo"\n',
        "sep=;\n1,5;4;Li, Ada\n5;62;Bo\n",
        '"1.5"\t"4"\t"Li, Ada"\n5\t62\tBo\n',
        '1,5 4 Li, Ada\n# 2 3 Cy\n#TODO more\n5 62 "Bo"\n',
        "1.5 | 4 | Li, Ada\n5 | 62 | Bo\n",
    ],
)
def test_three_columns_need_no_header(text, name, caplog):
    assert (hints.read(saved(text, name)), caplog.text) == ({None: HINTS}, "")


@pytest.mark.parametrize("rows", ['1.5,4,"Li, Ada"\n5,62,Bo', "1.5 4 Li, Ada\n5 62 Bo"])
def test_a_title_is_passed_over_and_named(rows, caplog):
    assert hints.read(saved(f"Interview, 3 May\n\n{rows}")) == {None: HINTS}
    assert "line 1 was taken for a title" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1\t2\tAda\n#DIV/0!\t4\tBo", "line 2: the start '#DIV/0!'"),
        ("#N/A 2 Ada\n3 4 Bo", "line 1: the start '#N/A'"),
        ("#¡REF!;#¡REF!;Ada\n3;4;Bo", "line 1: the start"),
        ("1,2,Ada\n####,4,Bo", "line 2: the start"),
        ("start,end,speaker\n1,2,Ada\n#NAME?,,", "line 3: the start"),
        ("l,2,Ada\n3,4,Bo", "line 1: the start 'l'"),
        ("1,5,4,5,Ada", "line 1: it has over three cells"),
        ('1,2,"Ada\n3,4,Bo', "line 1: a quotation mark is not closed"),
        ("1,2,Ada\nlater\n3,4,Bo", "line 2: the start 'later'"),
    ],
)
def test_a_faulty_row_is_neither_a_comment_nor_a_title(text, cause):
    with pytest.raises(DiarizeError, match=cause):
        hints.read(saved(text))


def test_a_folder_gives_its_bare_rows_and_not_its_scores():
    saved("0.1,0.2,14.5\n", "scores.csv")
    rows = saved("1,2,Ada\n", "a.csv")
    assert diarizations.expand_all(["."]) == [rows]


@pytest.mark.parametrize(
    "text",
    [
        "start,end,speaker\n0.5,1,Ada L\n1,2,Bo\n2,3,ada l\n",
        "SPEAKER t 1 0 1 <NA> <NA> Ada_L <NA>\nSPEAKER t 1 1 1 <NA> <NA> ADAL <NA>\n",
    ],
)
@pytest.mark.parametrize("read", [diarizations.read_turns, diarizations.read_labels])
def test_names_that_differ_only_in_case_get_a_notice(text, read, caplog):
    read(saved(text))
    assert caplog.text.count("are taken for different speakers") == 1 and "Bo" not in caplog.text


def test_such_names_in_different_recordings_get_none(caplog):
    diarizations.read_turns(saved("recording,start,end,speaker\na,0.5,1,Ada\nb,1,2,ada\n"))
    assert caplog.text == ""


def test_a_placeholder_for_a_number_in_a_manifest_gets_a_notice(caplog):
    rows = "audio,offset,duration\na.wav,n/a,5\nb.wav,2,NA\nc.wav,,NA\nd.wav,-,\n"
    assert [entry.excerpt for entry in manifest.read(saved(rows))][::2] == [None, None]
    offset, duration = caplog.messages
    assert "line 2 and 1 more: the offset 'n/a' is not a number, so the whole" in offset
    assert "line 3: the duration 'NA'" in duration


def test_a_manifest_keeps_a_row_whose_formula_failed():
    entries = manifest.read(saved("audio,reference\n#REF!,a.rttm\n# b.wav,b.rttm\n"))
    assert [entry.audio.name for entry in entries] == ["#REF!"]


def test_rttm_is_not_written_as_audio_and_under_a_strange_name_gets_a_notice(caplog):
    result = Result("t", 62, HINTS)
    with pytest.raises(SettingsError, match=r"cannot be written as \.wav"):
        result.write(saved("sound", "out.WAV"))
    result.write("out")
    result.write("out.lab", "rttm")
    assert (Path("out.WAV").read_text(), caplog.text) == ("sound", "")
    result.write("out.lab")
    assert "written as RTTM" in caplog.text
