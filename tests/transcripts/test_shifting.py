import random

import pytest

from diarize.transcripts.shifting import better_shift
from diarize.transcripts.transcript import Segment, Transcript
from diarize.turns import Turn


def conversation(rng, count):
    """Turns, and segments that have a recogniser's loose times and leave no gaps."""
    turns, segments, time = [], [], 0.0
    for index in range(count):
        turns.append(Turn(time, end := time + rng.uniform(1, 7), "AB"[index % 2]))
        start = segments[-1].end if segments else 0
        segments.append(Segment(start, end + rng.gauss(0, 0.2), "words"))
        time = end + rng.uniform(0, 0.6)
    return turns, Transcript("srt", tuple(segments))


@pytest.mark.parametrize("late", [0, 1.5, 4, -12, 1800])
@pytest.mark.parametrize("seed", range(5))
def test_a_shift_is_found_if_there_is_one(late, seed):
    turns, transcript = conversation(random.Random(seed), 40)
    found = better_shift(transcript, [Turn(t.start + late, t.end + late, t.speaker) for t in turns])
    assert found.seconds == pytest.approx(late, abs=0.5) if late else found is None


def test_a_long_monologue_elsewhere_is_no_better_fit():
    turns = [Turn(0, 1, "A"), Turn(1, 2, "B"), Turn(2, 3, "A"), Turn(3, 50, "B")]
    segments = (Segment(0, 1.9, "a"), Segment(1.9, 3.5, "b"))
    assert better_shift(Transcript("srt", segments), turns) is None


def test_every_time_is_shifted(labelled):
    word = {"word": "a", "start": 0, "end": "1,5"}
    document = {"segments": [{"start": 0, "end": 2, "text": "a", "words": [word]}]}
    (segment,) = labelled(document, "json", shift=2)["segments"]
    assert (segment["start"], segment["end"], segment["speaker"]) == (2, 4, "Bo")
    assert segment["words"] == [{"word": "a", "start": 2, "end": 3.5, "speaker": "Bo"}]
    cue = "WEBVTT\n\n00:00.500 --> 00:03.000\na<00:02.000> b\n"
    assert labelled(cue, "vtt", shift=-1).endswith(
        "00:00:00.000 --> 00:00:02.000\n<v Ann>a<00:00:01.000> b\n"
    )
