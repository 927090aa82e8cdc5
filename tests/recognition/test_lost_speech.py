"""Speech has words or a mark, whatever Whisper drops, and through the cache too."""

import itertools
import json

import pytest

from diarize.audio import RATE
from diarize.progress import Abandoned, stopping_when
from diarize.recognised import Gap, TimedWord
from diarize.recognition import gaps, journal, recogniser
from tests.recognition.scripted import STOCK, Scripted, Talk, spelled

TALK = Talk(("A", "en", 8), ("B", "en", 6), ("A", "en", 8))


def without(lost, always=False):
    return lambda tokens, call: [
        t for t in tokens if t not in lost or (call.levelled and not always)
    ]


def test_whole_speech_is_decoded_once():
    whisper = Scripted()
    ran = TALK.recognise(whisper)
    assert (ran.text, ran.notices, ran.found.gaps) == (TALK.text, [], ())
    assert len(whisper.encoded) == len(whisper.calls) == 1


@pytest.mark.parametrize("lost", [range(16, 28), range(3, 8), range(5), range(39, 44), range(44)])
def test_dropped_speech_is_decoded_alone_levelled_and_without_a_prompt(lost):
    whisper = Scripted(without(lost))
    ran = TALK.recognise(whisper, terms="Ada")
    assert (ran.text, ran.notices) == (TALK.text, [])
    first, second = whisper.calls
    assert first.prompt and not second.prompt and second.levelled
    assert second.seconds < len(lost) / 2 + 2


def test_a_gap_across_two_chunks_is_found():
    talk, whisper = Talk(("A", "en", 28), ("B", "en", 10)), Scripted(without(range(53, 59)))
    assert talk.recognise(whisper).text == talk.text
    assert [call.levelled for call in whisper.calls] == [False, False, True]


@pytest.mark.parametrize(
    "fault",
    [
        lambda tokens, call: [STOCK] if call.prompt else tokens,
        lambda tokens, call: tokens[::4] if call.prompt else tokens,  # and no gap is 2 s long
        lambda tokens, call: tokens[:3] * 70 if call.prompt else tokens,
        lambda tokens, call: [] if call.seconds > 10 else tokens,
    ],
    ids=["stock phrase", "every fourth word", "loop", "nothing from long sound"],
)
def test_too_few_words_for_the_time_are_replaced(fault):
    assert TALK.recognise(Scripted(fault), terms="Ada, Bo").text == TALK.text


def test_what_stays_empty_is_marked_once_and_not_tried_for_ever():
    whisper = Scripted(without(range(16, 28), always=True))
    ran = TALK.recognise(whisper)
    assert ran.found.gaps == (Gap(None, 9.0, 15.0, "en"),)
    assert ran.notices == [
        "6 s of speech gave no words; it is marked as inaudible in one place, at 0:09"
    ]
    again = Scripted()
    assert TALK.recognise(again).found == ran.found and not again.encoded


@pytest.mark.parametrize("scores", [(-1.3, 0.1), (-0.6, 0.7)], ids=["unsure", "no speech"])
def test_a_gap_is_not_filled_with_invention(scores):
    def fault(tokens, call):
        if call.levelled:
            call.scores = scores
            return [STOCK]
        return [token for token in tokens if token not in range(16, 28)]

    ran = TALK.recognise(Scripted(fault))
    assert "Thanks" not in ran.text and len(ran.found.gaps) == 1


def test_in_a_language_that_whisper_only_guesses_at_unsure_words_fill_a_gap():
    def fault(tokens, call):
        call.scores = -1.1, 0.1
        return without(range(16, 28))(tokens, call)

    assert TALK.recognise(Scripted(fault, lambda *_: {"en": 0.5})).text == TALK.text


def test_words_that_were_only_mistimed_are_not_doubled():
    class Early(Scripted):
        def align(self, encoded, language, tokens):
            words = super().align(encoded, language, tokens)
            if not encoded.levelled:
                words[4:12] = [
                    w._replace(start=words[3].end, end=words[3].end) for w in words[4:12]
                ]
            return words

    ran = TALK.recognise(Early())
    assert (ran.text, ran.found.gaps) == (TALK.text, ())


@pytest.mark.parametrize("strays", [(28, 29), (13, 14)], ids=["opening", "closing"])
def test_words_that_strayed_into_a_gap_survive_a_retry_that_lacks_them(strays):
    lost = range(strays[1] + 1, 28) if strays[0] < 16 else range(16, 28)

    class Spreading(Scripted):
        def align(self, encoded, language, tokens):
            moved = {spelled(token): 11 + 1.5 * n for n, token in enumerate(strays)}
            return [
                word._replace(start=moved[word.text], end=moved[word.text] + 0.3)
                if word.text in moved
                else word
                for word in super().align(encoded, language, tokens)
            ]

    whisper = Spreading(
        lambda ts, call: [t for t in ts if t not in (strays if call.levelled else lost)]
    )
    assert TALK.recognise(whisper).text == TALK.text


def test_short_sounds_far_apart_are_no_gap():
    speech = [(0, RATE), (10 * RATE, 11 * RATE), (20 * RATE, 21 * RATE)]
    assert gaps.sparse([], speech) == gaps.wordless([], speech) == []
    speech = [(0, RATE), (2 * RATE, 3 * RATE + 1)]
    assert gaps.sparse([], speech) == gaps.wordless([], speech) == [(0, 3 * RATE + 1)]


def test_chunks_shrink_for_a_dense_script_and_a_resumed_run_cuts_alike():
    talk, whisper = Talk(*[("A", "my", 9)] * 10), Scripted()
    assert talk.recognise(whisper, cache=False).text == talk.text
    assert sum(call.full for call in whisper.calls) == 1

    def stop(share):
        if share > 0.5:
            raise InterruptedError

    first, rest = Scripted(), Scripted()
    with pytest.raises(InterruptedError):
        talk.recognise(first, stop)
    assert talk.recognise(rest).text == talk.text
    assert [c.seconds for c in first.calls + rest.calls] == [c.seconds for c in whisper.calls]


def test_a_cancelled_retry_decodes_no_more():
    whisper = Scripted(fault=lambda tokens, call: [])
    with stopping_when(lambda: len(whisper.calls) >= 2), pytest.raises(Abandoned):
        Talk(("A", "en", 20)).recognise(whisper)
    assert len(whisper.calls) == 2


def test_each_chunk_ticks():
    shares = []
    Talk(*[("A", "en", 14)] * 6).recognise(Scripted(), shares.append)
    assert shares == pytest.approx([0, 1 / 3, 2 / 3, 0.99, 1], abs=0.01)


@pytest.mark.parametrize("failing", [None, 2])
def test_settled_words_come_early_and_are_never_taken_back(failing, monkeypatch):
    monkeypatch.setattr(recogniser, "_SETTLING_REST", 0)
    talk, early, calls = Talk(*[("A", "en", 14)] * 7), [], itertools.count()
    whisper = Scripted(fault=lambda tokens, call: tokens[:9] if next(calls) == failing else tokens)
    heard = talk.recognise(whisper, settled=lambda found: early.append(found.passages))
    assert heard.text == talk.text
    assert all(passages == heard.found.passages[: len(passages)] for passages in early)
    assert list(map(len, early)) == ([0, 1, 2, 4] if failing is None else [0, 1, 1, 1])


def as_first_version(talk, change):
    """Leaves the journal as the first version wrote it, with ``change`` made to the words."""
    talk.recognise(Scripted(), language="en")
    (path,) = journal.folder().iterdir()
    lines = [{"language": "en", "probability": 0.98}]
    for line in map(json.loads, path.read_text().split("\n")[1:-1]):
        (entry,) = line["entries"]
        words = change([TimedWord(*word) for word in entry["words"]])
        lines.append(
            {key: entry[key] for key in ("language", "channels", "parts")} | {"words": words}
        )
    lines.append({"language": "en", "complete": True})
    path.write_text("".join(f"\n{json.dumps({'version': 1, **line})}" for line in lines))
    return path


@pytest.mark.parametrize("language", [None, "en"])
def test_a_first_version_journal_keeps_its_words_and_is_checked(language):
    as_first_version(
        TALK, lambda words: [words[0]._replace(text=" Kept"), *words[1:16], *words[28:]]
    )
    whisper = Scripted()
    assert TALK.recognise(whisper, language=language).text == TALK.text.replace("en0", "Kept")
    assert [call.levelled for call in whisper.calls] == [True]
    again = Scripted()
    assert "Kept" in TALK.recognise(again, language=language).text and not again.encoded


def test_a_first_version_translation_is_not_inherited():
    talk = Talk(("A", "en", 12), ("B", "de", 10))
    assert "translated" in as_first_version(talk, list).read_text()
    assert talk.recognise(Scripted()).text == talk.text


def test_first_version_words_are_dropped_once_the_weights_were_found_damaged():
    as_first_version(TALK, lambda words: [word._replace(text=" fluent") for word in words])
    assert TALK.recognise(Scripted(), repaired=True).text == TALK.text


def test_a_line_with_a_changed_letter_is_recognised_again():
    TALK.recognise(Scripted())
    (path,) = journal.folder().iterdir()
    path.write_text(path.read_text().replace(spelled(5), " xx5"))
    assert TALK.recognise(Scripted()).text == TALK.text


def test_a_chunk_is_prompted_with_whole_sentences_and_an_echo_is_not_believed():
    talk = Talk(("A", "en", 28), ("B", "en", 10))
    whisper = Scripted(lambda tokens, call: call.prompt or tokens)
    assert talk.recognise(whisper).text == talk.text
    assert [call.prompt for call in whisper.calls] == [[], list(range(56)), []]

    whisper = Scripted(lambda tokens, call: [token for token in tokens if token % 8 != 7])
    talk.recognise(whisper, cache=False)
    assert [call.prompt for call in whisper.calls] == [[], []]
