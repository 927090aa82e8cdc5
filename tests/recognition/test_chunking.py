"""Cutting speech into pieces, and the small guards around Whisper. None of it needs a model."""

import json
import os
import time

import numpy as np
import pytest

from diarize.audio import RATE
from diarize.recognised import TimedWord
from diarize.recognition import chunking, journal, loops, ranges, timing
from diarize.recognition.journal import Journal, JournalEntry


def noise(seconds, quiet=()):
    samples = np.random.default_rng(0).normal(0, 0.1, seconds * RATE).astype(np.float32)
    for start, end in quiet:
        samples[round(start * RATE) : round(end * RATE)] *= 0.01
    return samples


def packed(samples, speech, changes=(), block=4 * RATE):
    blocks = ([samples[at : at + block]] for at in range(0, len(samples), block))
    return list(chunking.pack(blocks, [speech], [round(time * RATE) for time in changes]))


def in_samples(*spans):
    return [(round(start * RATE), round(end * RATE)) for start, end in spans]


def test_pieces_hold_all_the_speech_and_nothing_else_and_end_at_pauses():
    samples, speech = noise(200), in_samples(*((10 * n + 1, 10 * n + 8) for n in range(20)))
    found = packed(samples, speech)
    assert [part for chunk in found for part in chunk.parts] == speech
    assert [len(chunk.samples) / RATE for chunk in found] == [28] * 5
    for chunk in found:
        assert np.array_equal(chunk.samples, np.hstack([samples[a:b] for a, b in chunk.parts]))


@pytest.mark.parametrize(("quiet", "changes", "cut"), [([(23, 23.4)], [], 23.2), ([], [27], 27)])
def test_unbroken_speech_is_cut_at_a_breath_or_a_change_of_speaker(quiet, changes, cut):
    first, _ = packed(noise(45, quiet), in_samples((0, 45)), changes)
    assert first.parts[-1][1] / RATE == pytest.approx(cut, abs=0.3)


def test_no_scrap_is_left_over():
    found = packed(noise(31, [(29.5, 31)]), in_samples((0, 30.2)))
    assert [len(chunk.samples) >= 3 * RATE for chunk in found] == [True, True]


def test_a_resumed_run_cuts_as_a_whole_one_does():
    samples, speech = noise(150, [(24, 24.3), (77, 77.3)]), in_samples((0, 61), (64, 149))
    whole = packed(samples, speech)
    for done in range(1, len(whole)):
        covered = ranges.union(part for chunk in whole[:done] for part in chunk.parts)
        rest = packed(samples, ranges.difference(speech, covered), block=12_345)
        assert [chunk.parts for chunk in rest] == [chunk.parts for chunk in whole[done:]]


def test_a_word_is_placed_on_the_recordings_clock_within_one_part():
    (chunk,) = packed(noise(60), in_samples((10, 12), (50, 53)))
    spans = [(0.5, 1), (1.9, 2.5), (1.5, 2.1), (4.9, 7)]
    expected = in_samples((10.5, 11), (50, 50.5), (11.5, 12), (52.9, 53))
    assert [chunk.place(*span) for span in spans] == expected


def test_a_word_gives_up_the_pause_that_it_was_given():
    words = [TimedWord(" stop.", 0.6, 1.8, 1), TimedWord(" Then", 1.8, 2.5, 1)]
    tight = timing.tightened(words, noise(3, [(1, 2.1)]))
    assert [(word.start, word.end) for word in tight] == [(0.6, 1), (2.1, 2.5)]


@pytest.mark.parametrize(
    ("tokens", "words"),
    [
        (" A| follow|-|up| of| 3|.|5|%|.", " A| follow-up| of| 3.5%."),
        (" «| Oui| ?| »| Non", " « Oui ? »| Non"),
        ("我|们|学|习|中|文|。|「|你|好|」", "我们|学习|中文。|「你好」"),
        ("อา|กา|ศ|ด|ี|มา|ก| คร|ับ", "อากาศ|ดี|มาก| ครับ"),
        (" .|..", ""),
    ],
)
def test_tokens_become_whole_words(tokens, words):
    pieces = [TimedWord(text, n, n + 1, 0.5) for n, text in enumerate(tokens.split("|"))]
    assert "|".join(word.text for word in timing.whole_words(pieces)) == words


@pytest.mark.parametrize(
    ("tokens", "kept"),
    [
        ([7, 8, *[1, 2, 3] * 40, 1], [7, 8, 1, 2, 3]),
        ([*[5] * 30, 9], [5, 9]),
        ([*range(10), *range(10), *range(10), 99], [*range(10), 99]),
        ([1, 2] * 5, [1, 2] * 5),  # "no, no, no, no, no,"
        ([*range(12)] * 2, [*range(12)] * 2),  # a sentence said twice
    ],
)
def test_loops_are_cut_and_what_people_repeat_is_not(tokens, kept):
    assert loops.removed(tokens) == kept


def test_the_journal_survives_a_torn_line_and_forgets_after_a_month(tmp_path, monkeypatch):
    monkeypatch.setenv("DIARIZE_CACHE", str(tmp_path))
    one, two = (
        JournalEntry("en", (0,), [(n, n + 5)], (TimedWord(" é", n, 9, 0.5),)) for n in (0, 5)
    )
    key, path = "a" * 64, tmp_path / "recognition" / f"{'a' * 64}.jsonl"
    Journal(key).add([one])
    line = path.read_text()
    newer = json.dumps(json.loads(line) | {"version": journal.VERSION + 1})
    path.write_text(f"{line}{line}\n{newer}{line[:40]}")
    Journal(key).add([two])
    assert Journal(key).entries == [one, two]
    assert Journal(key, ["de"]).covered((0,)) == []
    assert os.name == "nt" or path.parent.stat().st_mode & 0o077 == 0

    os.utime(path, (time.time() - (journal.KEPT_DAYS + 1) * 86400,) * 2)
    Journal("b" * 64)
    assert not path.exists()


def test_a_cache_that_cannot_be_written_costs_only_a_notice(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("DIARIZE_CACHE", str(tmp_path / "file"))
    kept, entry = Journal("a" * 64), JournalEntry("en", (0,), [(0, 5)], ())
    kept.add([entry])
    assert kept.entries == [entry]
    assert len(kept.notices) == 1 and "DIARIZE_CACHE" in kept.notices[0]
