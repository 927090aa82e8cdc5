"""The speaker of a word near a change, and how probable that speaker is."""

import json
from dataclasses import replace

import numpy as np
import pytest

from diarize.batch import store
from diarize.recognised import Passage, Recognised, TimedWord
from diarize.result import Result
from diarize.transcription import Transcription
from diarize.transcripts.uncertainty import LOW_SPEAKER_CONFIDENCE
from diarize.turns import Turn
from tests.commands import diarize


def passage(start, text, channel=None):
    words = [
        TimedWord(f" {word}", round(start + 0.25 * n, 2), round(start + 0.25 * (n + 1), 2), 0.9)
        for n, word in enumerate(text.split())
    ]
    return Passage(channel, tuple(words), "en")


def result(turns, *passages, **fields):
    turns = tuple(Turn(*turn, 1) for turn in turns)
    return Result("talk", 20, turns, recognised=Recognised("m", "en", passages), **fields)


def rated(diarization):
    words = Transcription(diarization).words
    return {word.text.strip(): (word.speaker, word.speaker_probability) for word in words}


@pytest.mark.parametrize("before", ["knit two and make", "and that is all."])
def test_a_first_word_stays_with_its_turn(before):
    said = passage(1, before), passage(2.5, "I feel it is so.")
    one = Passage(None, said[0].words + said[1].words)
    found = Transcription(result([(1, 2.7, "A"), (2.7, 4, "B")], one))
    assert found.text == f"A: {before}\n\nB: I feel it is so.\n"


def test_it_falls_near_a_change_in_overlap_and_away_from_any_turn():
    turns = [(0, 4, "A"), (4, 12, "B"), (8, 10, "A")]
    said = passage(1, "We are sure of this."), passage(3.85, "Hm."), passage(8.8, "Both.")
    found = rated(result(turns, *said, passage(16, "Far.")))
    assert found["sure"][1] > 0.95
    assert max(found[word][1] for word in ("Hm.", "Both.", "Far.")) < LOW_SPEAKER_CONFIDENCE


def test_a_close_microphone_settles_an_overlap():
    said = passage(1, "One two three four five six seven eight.", 1), passage(1.5, "Yes it is.", 2)
    found = rated(result([(0, 3, "A"), (1.4, 2.4, "B"), (5, 7, "B")], *said, passage(5, "So.", 2)))
    assert found["it"][0] == "B" and found["it"][1] > 0.9


DOUBTED = result(
    [(0, 6, "A"), (8, 10, "B")],
    passage(1, "This is clear and this one is not so very clear at all."),
    passage(8.5, "Just so."),
    steps=((0, 2), (2, 3), (3, 6), (8, 10)),
    step_probabilities={
        "A": np.array([0.99, 0.55, 0.99, 0.01], "f4"),
        "B": np.array([0.01, 0.44, 0.01, 0.99], "f4"),
    },
)


def test_it_follows_the_posterior_at_the_words_time_and_marks_go_by_it(tmp_path):
    found = rated(DOUBTED)
    assert found["one"][1] == pytest.approx(0.55, abs=0.01) and found["all."][1] > 0.9
    Transcription(DOUBTED).write(path := tmp_path / "talk.json")
    marked = diarize("label", path, "--format", "txt", "--mark-doubts").out
    assert marked.count("(speaker?)") == 1 and "and (speaker?) this one" in marked

    (tmp_path / "other.txt").write_text("0\t7\tC\n8\t10\tB\n")
    segments = json.loads(diarize("label", path, tmp_path / "other.txt").out)["segments"]
    assert ["speaker_probability" in one["words"][0] for one in segments] == [False, True]


def test_it_survives_a_rename_and_a_batchs_store(tmp_path):
    swapped = rated(Transcription(DOUBTED).renamed({"A": "B", "B": "A"}).diarization)
    assert swapped["one"] == ("B", rated(DOUBTED)["one"][1])
    assert rated(DOUBTED.renamed({"B": "A"}))["one"][1] > 0.95
    with store.locked(tmp_path):
        store.save(tmp_path, "key", DOUBTED)
    assert (
        rated(store.load(tmp_path, "talk")) == rated(DOUBTED) != rated(replace(DOUBTED, steps=()))
    )
