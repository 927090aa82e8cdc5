"""pyannote.metrics as a scorer, on cases that can be worked out by hand."""

import subprocess
import sys

import pytest

from diarize.formats import rttm
from diarize.scoring import Protocol, pool, score, sheets
from diarize.turns import Turn

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def scored(reference, system, uem=None, collar=0.0, skip_overlap=False):
    true, found = ([Turn(*turn) for turn in side] for side in (reference, system))
    labels = rttm.loads(rttm.dumps("x", true), "x").get("x", rttm.Labels())
    return score(labels, found, uem, Protocol(collar, skip_overlap, "pyannote"))


@pytest.mark.parametrize(
    ("reference", "system", "options", "der"),
    [
        ([(0, 10, "A"), (10, 20, "B")], [(0, 11, "x"), (11, 20, "y")], {"collar": 0.25}, 75 / 19),
        # On these md-eval gives 0, 0 and 60.
        ([(5, 15, "A")], [(0, 20, "x")], {}, 100),
        ([(0, 7, "A"), (4, 10, "A")], [(0, 10, "x")], {}, 300 / 13),
        ([(0, 10, "A"), (0, 8, "C"), (10, 13, "B")], [(0, 13, "x")], {"skip_overlap": True}, 40),
        ([(0, 10, "A"), (0, 10, "B")], [(0, 10, "x")], {}, 50),
        ([(0, 10, "A")], [], {}, 100),
    ],
)
def test_der(reference, system, options, der):
    assert scored(reference, system, **options).der == pytest.approx(der)


def test_every_figure_keeps_to_the_uem_and_pools_by_time():
    reference = [(0, 6, "A"), (6, 9, "B"), (10, 90, "C")]
    one = scored(reference, [(1, 10, "x"), (20, 30, "y")], [(0, 5), (4, 10)])
    assert (one.scored, one.miss, one.false_alarm, one.confusion) == (9, 1, 1, 3)
    assert (one.reference_speakers, one.system_speakers) == (2, 1)
    assert one.ratios == {
        "jer": (0.5 + 1, 2),
        "purity": (5, 9),
        "coverage": (5 + 3, 9),
        "detection_error": (2, 9),
    }
    both = pool([one, scored([(0, 11, "A")], [(0, 11, "x")])])
    assert [both.ratio(name) for name in one.ratios] == pytest.approx([50, 80, 95, 10])


@pytest.mark.parametrize(
    ("reference", "options"),
    [([], {}), ([(0, 1, "A")], {"collar": 5}), ([(0, 1, "A")], {"uem": [(5, 6)]})],
)
def test_nothing_to_score_gives_no_rate(reference, options):
    empty = scored(reference, [], **options)
    assert (empty.der, empty.jer, empty.ratio("detection_error")) == (None, None, None)
    protocol = sheets.describe_protocol(Protocol(scorer="pyannote"), [False])
    assert "OVERALL" in sheets.render(sheets.sheet(protocol, {"x": empty}), "table")


def test_it_is_not_imported_until_used():
    code = "import sys, diarize.scoring.sheets; sys.exit('pyannote.metrics' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
