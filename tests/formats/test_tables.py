"""The same tables, saved as spreadsheets and people save them, through each of their readers."""

import pytest

from diarize import transcripts
from diarize.errors import DiarizeError
from diarize.formats import diarizations, hints, manifest, times

ROWS = [(1.5, 4, "Zoë B"), (62, 3725.25, "Bo")]
# NAME and START stand for the headings that each kind of table has.
LAYOUTS = [
    "START,END,NAME\n1.5,4,Zoë B\n62,3725.25,Bo\n",
    "NAME, START, END\nZoë B, 00:00:01.5, 00:00:04.0\n,,\n\nBo, 1:02, 1:02:05.25\n,,\n",
    "sep=;\nWeek 3; draft\n\nEND;NAME;START\n4;Zoë B;1,5\n3.725,25;Bo;62\n",
    'sep=~\n"START"~"END"~"NAME"\n"1.5"~"4"~"Zoë B"\nSTART~END~NAME\n62~3725.25~Bo\n',
    "# by hand\nSTART (ms)\tEND (ms)\tNAME\t\n1500\t4,000\tZoë B\t\n# next\n62000\t3725250\tBo\t\n",
    "#|START|END|NAME\n1|1.5 s|4000 ms|Zoë B\n2|12:01:02 AM|1:02:05,25|Bo\n",
]


def as_turns(path):
    return [(t.start, t.end, t.speaker) for t in diarizations.read(path, None, "x").turns]


def as_hints(path):
    return [(t.start, t.end, t.speaker) for t in hints.read(path)[None]]


def as_transcript(path):
    return [(s.start, s.end, s.text) for s in transcripts.read(path).segments]


def as_manifest(path):
    return [(e.excerpt[0], e.excerpt[1] - e.excerpt[0], e.audio.name) for e in manifest.read(path)]


KINDS = [
    (as_turns, "Start Time", "end", "SPEAKER"),
    (as_hints, "onset", "offset", "Label"),
    (as_transcript, "Begin", "endTime", "Text"),
    (as_manifest, "Offset", "DURATION", "Audio File"),
]


@pytest.fixture
def save(tmp_path):
    def save(text, *headings):
        for old, new in zip(("START", "END", "NAME"), headings, strict=False):
            text = text.replace(old, new)
        (tmp_path / "table").write_text(text, "utf-8")
        return tmp_path / "table"

    return save


@pytest.mark.parametrize("layout", LAYOUTS, ids=range(len(LAYOUTS)))
@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind[0].__name__)
def test_every_layout_in_every_reader(save, caplog, kind, layout):
    read, *headings = kind
    assert read(save(layout, *headings)) == ROWS
    assert caplog.text == ""


@pytest.mark.parametrize(
    ("read", "text", "cause"),
    [
        (as_turns, "start,end,mood\n1.5,2,x\n", "no column 'speaker', only start, end, mood"),
        (as_hints, "Title\nspeaker,end\nA,2\n", "line 2: has no column 'start'"),
        (as_transcript, "start,text\n1,a\n", "no column 'end'"),
        (as_transcript, "start,end,speaker\n1,2,A\n", "no column 'text'"),
        (as_manifest, "id,reference\na,a.rttm\n", "no column 'audio'"),
        (as_transcript, "start,end,text\n#REF!,2.5,a\n", "line 2: the start '#REF!'"),
        (as_transcript, 'start,end,text\n0.5,1,a\n1,2,"b\n2,3,c\n', "line 3: a quotation mark"),
        (as_transcript, 'start,end,text\n0.5,1,"a\n1,2,b"\n', "line 2: a quotation mark"),
        (as_transcript, "start,end,text\n0,5,3,5,a\n", "line 2: it has more cells"),
        (as_transcript, "start,end,text\n00:00:01:12,00:00:02:00,a\n", "counts frames"),
        (as_turns, "start,end,speaker\n3.5,2,A\n", "line 2: it runs from 3.5 to 2"),
        (as_turns, "start,end,speaker\n1.5,2,\n", "line 2: it has no speaker"),
        (as_turns, "start,end,speaker\n500,3900,A\n", "seconds or milliseconds; .* start_ms"),
    ],
)
def test_a_fault_is_named(save, read, text, cause):
    with pytest.raises(DiarizeError, match=cause):
        read(save(text))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("start,end,text\n0.5,1,Well, 1,000 or so\n", ["Well, 1,000 or so"]),
        ("text,start,end\n#1 fan,0.5,1\n# 2,1,2\n", ["#1 fan", "# 2"]),
        ('start,end,text\n0.5,1,"a\n\n# b"\n', ["a\n\n# b"]),
        ('start\tend\ttext\n0\t900\t"Hi"\n900\t2000\t"So\n', ['"Hi"', '"So']),
        ('Start\tEnd\tText\n0.5\t1\t"Hi," she said\n', ['"Hi," she said']),
        ('Start\tEnd\tText\n0.5\t1\t"Say ""hi"""\n', ['Say "hi"']),
        ("1\n00:00:01,000 --> 00:00:02,000\nstart, end, text\n", ["start, end, text"]),
    ],
)
def test_speech_stays_as_it_was_written(save, text, said):
    assert [text for *_, text in as_transcript(save(text))] == said


@pytest.mark.parametrize(
    ("rows", "expected", "unit"),
    [
        ("1,5,A\n5,300,B\n300,302,A", (1, 5, "A"), "seconds"),
        ("500,3900,A\n4000,600000,B", (0.5, 3.9, "A"), "milliseconds"),
        ('500,"3,900",A\n"4,000","600,000",B', (0.5, 3.9, "A"), "milliseconds"),
    ],
)
def test_whole_numbers_of_turns_get_a_notice(save, caplog, rows, expected, unit):
    assert as_turns(save("start,end,speaker\n" + rows))[0] == expected
    assert f"read as {unit}" in caplog.text


@pytest.mark.parametrize(
    ("heading", "expected"),
    [
        ("startTimeMs", ("start_time", "ms")),
        ("End [sec]", ("end", "s")),
        ("Duration in seconds", ("duration", "s")),
        ("Begin Time - ss.msec", ("begin_time", "s")),
        ("Begin Time - msec", ("begin_time", "ms")),
        ("End Time - hh:mm:ss.ms", ("end_time", "s")),
    ],
)
def test_units_in_headings(heading, expected):
    assert times.heading(heading) == expected
