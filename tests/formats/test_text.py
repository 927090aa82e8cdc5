import codecs

import pytest

from diarize.errors import DiarizeError
from diarize.formats import text
from diarize.formats.text import read_text

SAMPLE = "José said “à bientôt”\nZoë Müller\n"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(tmp_path, encoding, ending):
    (tmp_path / "f").write_bytes(SAMPLE.replace("\n", ending).encode(encoding))
    assert read_text(tmp_path / "f") == SAMPLE


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1251", "Добрый день, сегодня мы обсуждаем новый проект и его бюджет"),
        ("cp1250", "Dzień dobry, było już późno, więc zaczęliśmy spotkanie właśnie teraz"),
        ("cp932", "こんにちは、今日は新しい計画について話し合いましょう"),
        ("gb18030", "大家好，今天我们讨论一下这个项目的预算和时间"),
        ("cp1252", "João não fez a reunião; Øyvind, Åsa och François är här"),
    ],
)
def test_a_code_page_is_guessed_and_named(tmp_path, monkeypatch, encoding, words):
    warnings = []
    monkeypatch.setattr("logging.Logger.warning", lambda _, form, *a: warnings.append(form % a))
    content = f"00:00:01,000 --> 00:00:02,000\n{words}\n"
    (tmp_path / "f").write_bytes(content.encode(encoding))
    assert read_text(tmp_path / "f") == content
    assert len(warnings) == 1 and encoding in warnings[0]


def test_one_stray_byte_does_not_garble_the_rest(tmp_path):
    (tmp_path / "f").write_bytes(SAMPLE.encode() + b"Ren\xe9\n")
    assert read_text(tmp_path / "f") == SAMPLE + "René\n"


def test_marks_left_by_joining_files_are_dropped(tmp_path):
    (tmp_path / "f").write_bytes((codecs.BOM_UTF8 + b"a\n") * 2 + b"\x1a")
    assert read_text(tmp_path / "f") == "a\na\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"RIFF\x24\x08\0\0WAVEfmt \x10\0\0\0\x01\0\xff\xfe\x80" * 3, "not a text file"),
        ("a\nb".encode("utf-16")[:-1], "line 2: is not valid UTF-16"),
        (b"x" * 101, "limit"),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, monkeypatch, content, cause):
    monkeypatch.setattr(text, "MAX_BYTES", 100)
    (tmp_path / "f").write_bytes(content)
    with pytest.raises(DiarizeError, match=cause):
        read_text(tmp_path / "f")


def test_missing_files_and_folders_are_named(tmp_path):
    with pytest.raises(DiarizeError, match="absent: no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(DiarizeError, match="is a folder"):
        read_text(tmp_path)
