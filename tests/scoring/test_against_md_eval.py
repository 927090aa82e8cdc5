"""Our scores beside those of NIST's own program."""

import random
import re
import subprocess

import pytest

from diarize.formats import rttm, uem
from diarize.scoring import Protocol, pool
from diarize.scoring.pairing import score_all
from tests import needs

PROTOCOLS = [Protocol(collar, skip) for collar in (0, 0.25) for skip in (False, True)]
PARTS = {
    "scored": "SCORED SPEAKER",
    "miss": "MISSED SPEAKER",
    "false_alarm": "FALARM SPEAKER",
    "confusion": "SPEAKER ERROR",
}

# Reference, system, collar, overlap skipped, md-eval's DER.
BY_EYE = [
    ("A 0 10, B 10 20", "x 0 11, y 11 20", 0.25, False, 3.95),
    ("A 5 15", "x 0 20", 0, False, 0),
    ("A 0 7, A 4 10", "x 0 10", 0, False, 0),
    ("A 0 10", "x 0 7, x 4 10", 0, False, 0),
    ("A 0 10, C 0 8, B 10 13", "x 0 13", 0, True, 60),
    (
        "A 0 .6, A 1 1.6, A 2 2.6, A 3 3.6, A 4 4.6, B 10 12",
        "x 0 .6, x 1 1.6, x 2 2.6, x 3 3.6, x 4 4.6, x 10 12",
        0.25,
        False,
        75,
    ),
    ("A 0 10, NOSCORE 4 6", "x 0 4, x 6 10", 0, False, 0),
    ("A 0 10, NON-LEX 4 6", "x 0 4, x 6 10", 0, False, 0),
]


def line(uri, name, start, end):
    kind, word, subtype, speaker = {
        "NOSCORE": ("NOSCORE", "<NA>", "<NA>", "<NA>"),
        "NON-LEX": ("NON-LEX", "<NA>", "laugh", "A"),
        "LEXEME": ("LEXEME", "word", "lex", "A"),
    }.get(name, ("SPEAKER", "<NA>", "<NA>", name))
    return f"{kind} {uri} 1 {start:.5f} {end - start:.5f} {word} {subtype} {speaker} <NA>\n"


def write(path, description):
    entries = [entry.split() for entry in description.split(",")]
    path.write_text("".join(line("f", name, float(a), float(b)) for name, a, b in entries))
    return path


def parse(report):
    """Each recording's figures, and the total's under ALL."""
    figures = {}
    for block in report.split("*** Performance analysis for Speaker Diarization for ")[1:]:
        seconds = dict(re.findall(r"^ *([A-Z ]+) TIME = *([\d.]+) secs", block, re.M))
        found = {part: float(seconds[key]) for part, key in PARTS.items()}
        found["der"] = float(re.search(r"DIARIZATION ERROR = ([\d.]+)", block)[1])
        figures[block.split()[0].removeprefix("f=")] = found
    return figures


def md_eval(reference, system, regions, protocol):
    command = [needs.tool("sctk"), "md-eval", "-af", "-c", str(protocol.collar)]
    command += ["-r", reference, "-s", system, *(["-u", regions] if regions else [])]
    command += ["-1"] if protocol.skip_overlap else []
    return parse(subprocess.run(command, capture_output=True, text=True, check=True).stdout)


def ours(reference, system, regions, protocol):
    scores, _ = score_all(
        rttm.read(reference), rttm.read_turns(system), regions and uem.read(regions), protocol
    )
    return {**scores, "ALL": pool(scores.values())}


def assert_same(scores, expected):
    assert scores.keys() == expected.keys()
    for uri, figures in expected.items():
        found = {name: getattr(scores[uri], name) for name in figures}
        # md-eval prints two decimals.
        assert found == pytest.approx(figures, abs=0.0051), uri


@pytest.mark.parametrize(("reference", "system", "collar", "skip", "der"), BY_EYE)
def test_cases_where_pyannote_differs(tmp_path, reference, system, collar, skip, der):
    case = write(tmp_path / "r", reference), write(tmp_path / "s", system), None
    protocol = Protocol(collar, skip)
    assert ours(*case, protocol)["f"].der == pytest.approx(der, abs=0.005)
    assert_same(ours(*case, protocol), md_eval(*case, protocol))


@pytest.mark.parametrize("number", [1, 2, 3, 4, 6])
def test_nist_cases_give_their_saved_reports(number):
    stem = needs.shared("labels/nist_mdeval") / f"sd_test{number}"
    case = [f"{stem}.{ending}" for ending in ("ref.rttm", "sys.rttm", "uem")]
    saved = parse(stem.with_suffix(".output.saved").read_text())
    assert_same(ours(*case, Protocol(0, True)), saved)
    assert_same(ours(*case, Protocol(0.25, False)), md_eval(*case, Protocol(0.25, False)))


@pytest.mark.parametrize("protocol", PROTOCOLS, ids=str)
@pytest.mark.parametrize("name", ["pairs/ES2005a", "pairs/ES2014c", "nist_rt/sastt"])
def test_real_systems(name, protocol):
    stem = needs.shared("labels") / name
    case = f"{stem}.ref.rttm", f"{stem}.sys.rttm", None
    assert_same(ours(*case, protocol), md_eval(*case, protocol))


def random_corpus(folder, seed, recordings, coinciding=True):
    """Overlaps within and between speakers, touching turns, words, laughs and holes.

    System times are off the reference's grid, so that no two mappings tie.
    """
    rng = random.Random(seed)
    reference, system, regions = [], [], []
    for number in range(recordings):
        uri = f"f{number}"
        grid = rng.choice([1, 10, 100]) if coinciding else 1000

        def spans(count, longest, grid=grid):
            starts = [rng.randrange(60 * grid) for _ in range(count)]
            return [(s / grid, (s + rng.randint(1, longest * grid)) / grid) for s in starts]

        # A lone turn leaves something to score, without which md-eval dies.
        reference.append(line(uri, "A", 70, 75))
        for span in spans(rng.randint(1, 25), 6):
            reference.append(line(uri, rng.choice("ABCDE"), *span))
        for kind, most in (("NOSCORE", 2), ("NON-LEX", 5 * coinciding), ("LEXEME", 20)):
            for span in spans(rng.randint(0, most) * rng.randint(0, 1), 2, grid=100):
                reference.append(line(uri, kind, *span))
        for name in "uvwxyz"[: rng.randint(0, 6)]:
            system += [line(uri, name, *span) for span in spans(15, 4, grid=100_000)]
        cuts = sorted(rng.sample(range(6500), 2 * rng.randint(0, 2) + 1))
        edges = [cut / 100 + 0.003 for cut in cuts] + [80]
        regions += [
            f"{uri} 1 {a:.3f} {b:.3f}\n" for a, b in zip(edges[::2], edges[1::2], strict=True)
        ]
    paths = [folder / name for name in ("ref.rttm", "sys.rttm", "all.uem")]
    for path, lines in zip(paths, (reference, system, regions), strict=True):
        rng.shuffle(lines)
        path.write_text("".join(lines))
    return paths


@pytest.mark.parametrize("with_uem", [False, True])
@pytest.mark.parametrize("protocol", PROTOCOLS, ids=str)
def test_random_cases(tmp_path, protocol, with_uem):
    # See test_skipped_overlap_stays_skipped for why one protocol gets no coinciding boundaries.
    coinciding = protocol != Protocol(0, True)
    # About one recording in a hundred meets an accident of md-eval's with NON-LEX lines, which
    # docs/scoring.md lists. Those from these seeds do not.
    seed = f"Protocol(collar={protocol.collar}, skip_overlap={protocol.skip_overlap}){with_uem}"
    reference, system, regions = random_corpus(tmp_path, seed, 40, coinciding)
    case = reference, system, regions if with_uem else None
    assert_same(ours(*case, protocol), md_eval(*case, protocol))


@pytest.mark.parametrize(
    "reference",
    [
        "A 0 10, NON-LEX 8 10, B 15 20",
        "A 0 10, NON-LEX 10 11, B 15 20",
        "A 0 10, NON-LEX 7 8, B 8 20",
        "A 0 20, LEXEME 3 4, NON-LEX 4 5, LEXEME 5 6",
        "A 0 20, LEXEME 3 5, NON-LEX 4 5, LEXEME 5.2 6",
        "A 0 20, NON-LEX 4 5, NON-LEX 5 6, NON-LEX 6.7 7, NON-LEX 9 10",
        "A 0 10, NON-LEX 12 13",
        "A 0 10, NOSCORE 12 13",
    ],
)
def test_zones_that_meet_words_and_boundaries(tmp_path, reference):
    (tmp_path / "u").write_text("f 1 0 30\n")
    case = write(tmp_path / "r", reference), write(tmp_path / "s", "x 0 30"), tmp_path / "u"
    assert_same(ours(*case, Protocol(0)), md_eval(*case, Protocol(0)))


def test_skipped_overlap_stays_skipped(tmp_path):
    """md-eval scores an excluded zone that starts as another ends, and outlasts the region."""
    (tmp_path / "u").write_text("f 1 0 8\n")
    reference = write(tmp_path / "r", "A 0 10, B 2 5, C 5 9")
    case = reference, write(tmp_path / "s", "x 0 10"), tmp_path / "u"
    assert ours(*case, Protocol(0, True))["f"].scored == 2
    assert md_eval(*case, Protocol(0, True))["f"]["scored"] == 8


def test_a_laugh_that_opens_a_turn_is_not_widened_past_it(tmp_path):
    """md-eval widens some such laughs and not others, by where they fall in its sort."""
    reference = write(tmp_path / "r", "A 0 5, B 8 20, NON-LEX 8 9")
    found = ours(reference, write(tmp_path / "s", "x 0 20"), None, Protocol(0))["f"]
    assert (found.false_alarm, found.scored) == (3, 15.5)
