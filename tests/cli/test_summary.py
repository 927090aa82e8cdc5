from dataclasses import replace

from diarize.cli import summary
from diarize.result import Result
from diarize.turns import Turn

SURE = Result(
    "m", 100, (Turn(60, 90, "Ada", 0.99),), {1: 0.8, 2: 0.2}, settings={"front_end": "mfcc"}
)


def test_names_shares_and_doubts():
    turns = (Turn(0, 90, "Ada", 0.99), Turn(80, 110, "Bo", 0.4))
    assert summary.describe(Result("m", 3700, turns, {2: 0.6, 3: 0.4})).splitlines() == [
        "m: 2 speakers, 1:50 of speech in 1:01:40",
        "  Ada     1:30   75%",
        "  Bo      0:30   25%",
        "  The number of speakers is uncertain: 2 (60%), 3 (40%).",
        "  The speaker is in doubt for 0:30, longest at 1:20; --report marks where.",
    ]


def test_neural_is_suggested_only_when_mfccs_are_in_doubt():
    unsure = replace(SURE, speaker_count_probabilities={1: 0.79, 2: 0.21})
    neural = replace(unsure, settings={"front_end": "neural"})
    texts = [summary.describe(result) for result in (SURE, unsure, neural)]
    assert ["uncertain" in text for text in texts] == [False, True, True]
    assert ["-c neural" in text for text in texts] == [False, True, False]


def test_an_excerpt_and_channels():
    text = summary.describe(replace(SURE, excerpt=((50, 70), (75, 100)), channels="2 headsets"))
    assert text.startswith("m: 1 speaker, 0:30 of speech in an excerpt of 0:45 from 0:50\n")
    assert text.endswith("\n  2 headsets.")
