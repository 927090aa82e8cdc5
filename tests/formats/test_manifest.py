import csv
import io
import json
import random

import pytest

from diarize.errors import DiarizeError
from diarize.formats import manifest


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "list").write_bytes(text.encode(encoding))
    return manifest.read(tmp_path / "list")


def test_tables_and_json_give_back_what_was_written(tmp_path):
    rng = random.Random(0)
    for _ in range(150):
        stems = rng.sample(["a b", "é,x", 'q"r', "s;t", "会議", "NA", "v1.2"], rng.randint(1, 4))
        headings = rng.choice(
            [("audio", "reference"), ("Audio", "RTTM"), ("audio_filepath", "rttm_filepath")]
        )
        rows = [
            {headings[0]: f"{stem}.wav", "notes": "x", headings[1]: f"r/{stem}.rttm"}
            for stem in stems
        ]
        table = io.StringIO()
        table.write(rng.choice(["", "My corpus\n\n", "sep=;\n", "# note\n"]))
        writer = csv.DictWriter(
            table,
            rng.sample(list(rows[0]), 3),
            delimiter=rng.choice(",;\t"),
            quoting=rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
        )
        writer.writeheader()
        writer.writerows([*rows, {}])
        lines = "// exported\n" + "\n\n".join(map(json.dumps, rows))
        text = rng.choice([table.getvalue()] * 3 + [json.dumps(rows, indent=1), lines])
        entries = read(tmp_path, text, rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
        assert [(entry.audio, entry.reference) for entry in entries] == [
            (tmp_path / f"{stem}.wav", tmp_path / "r" / f"{stem}.rttm") for stem in stems
        ]


def test_plain_paths(tmp_path):
    first, second = read(tmp_path, "my audio file.wav\n\nb, c.flac b.uem\tb.rttm\n")
    assert (first.audio.name, first.reference) == ("my audio file.wav", None)
    names = second.audio.name, second.reference.name, second.uem.name
    assert (second.line, names) == (3, ("b, c.flac", "b.rttm", "b.uem"))


def test_windows_paths_and_decimal_commas(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "a.wav").touch()
    (entry,) = read(tmp_path, "audio;offset;duration;channel\nin\\a.wav;1,5;2;2\n")
    assert (entry.audio, entry.excerpt, entry.channel) == (tmp_path / "in/a.wav", (1.5, 3.5), 2)


def test_nemo_defaults_mean_the_whole_file(tmp_path):
    line = '{"audio_filepath": "a.wav", "offset": 0, "duration": null, "uem_filepath": null}'
    assert read(tmp_path, line) == [manifest.ManifestEntry(1, tmp_path / "a.wav")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("audio,reference\na.wav,a.rttm\n,b.rttm\n", "line 3: it names no audio"),
        ("audio,reference\n\na,b.wav,a.rttm\n", "line 3: it has more cells"),
        ("audio,channel\na.wav,0\n", "line 2: the channel '0'"),
        ('{"audio": "a.wav"}\n{"audio": }\n', "line 2: it is not JSON"),
        ('{"audio": "a.wav"}\n\n7\n', "line 3: it is not a JSON object"),
        ('{"audio": ' + "[" * 10**5, "line 1: it is not"),
        ('{"audio": "a.wav", "version": 2}', "version 2 .* upgrade"),
        ("SPEAKER m 1 0 1 <NA> <NA> A <NA> <NA>", "line 1: it is a line of RTTM"),
        ("audio,reference\n", "lists no recordings"),
    ],
    ids=range(9),
)
def test_a_malformed_line_is_named(tmp_path, text, message):
    with pytest.raises(DiarizeError, match=message):
        read(tmp_path, text)
