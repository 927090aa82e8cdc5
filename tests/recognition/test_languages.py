"""Each stretch is written in its own language, and one language never flickers."""

import itertools

import pytest

from diarize.errors import SettingsError
from diarize.settings.recognition import Recognition
from tests.recognition.scripted import Scripted, Talk

INTERPRETED = Talk(*[("A", "en", 6), ("B", "de", 9)] * 4)


def languages(ran):
    return [code for code, _ in itertools.groupby(p.language for p in ran.found.passages)]


@pytest.mark.parametrize(
    ("talk", "expected"),
    [
        (INTERPRETED, ["en", "de"] * 4),
        (Talk(("A", "en", 38), ("B", "de", 50)), ["en", "de"]),
        (Talk(("A", "en", 19), ("A", "de", 25), ("A", "en", 7)), ["en", "de", "en"]),
        (Talk(("A", "en", 40), ("B", "de", 5), ("A", "en", 20)), ["en", "de", "en"]),
    ],
    ids=["alternating", "after an introduction", "one speaker", "one sentence"],
)
def test_nothing_is_translated(talk, expected):
    ran = talk.recognise(Scripted())
    assert (ran.text, languages(ran), ran.notices) == (talk.text, expected, [])


def test_a_short_unclear_answer_is_in_what_that_speaker_used_last():
    talk = Talk(("A", "en", 20), ("B", "de", 8), ("A", "en", 20), ("B", "de", 1), ("A", "en", 5))
    whisper = Scripted(unsure=lambda p, tokens: p if len(tokens) > 2 else {"en": 0.5, "de": 0.1})
    assert talk.recognise(whisper).text == talk.text


@pytest.mark.parametrize(
    ("guesses", "language"),
    [
        ([{"en": 0.97}, {"en": 0.9}, {"cy": 0.7, "en": 0.2}, {"en": 0.95}], "en"),
        (
            [{"ms": 0.8, "id": 0.1}, {"ms": 0.6}, {"tl": 0.75, "ms": 0.02}, {"id": 0.8, "ms": 0.1}],
            "ms",
        ),
    ],
    ids=["an accent", "a language that Whisper lacks"],
)
def test_wavering_guesses_do_not_flicker(guesses, language):
    cycle = itertools.cycle(guesses)
    talk = Talk(*[(speaker, "en", 6) for speaker in "ABCD" * 3])
    ran = talk.recognise(Scripted(unsure=lambda *_: next(cycle)))
    assert languages(ran) == [language]
    assert any("give --language" in notice for notice in ran.notices) == (language == "ms")


def test_a_guest_whose_language_has_a_twin_is_not_taken_for_english():
    twins = itertools.cycle(
        [{"ur": 0.7, "hi": 0.25, "en": 0.02}, {"hi": 0.5, "ur": 0.45, "en": 0.02}]
    )
    whisper = Scripted(unsure=lambda p, tokens: next(twins) if "de" in p else p)
    ran = Talk(("A", "en", 28), ("B", "de", 14)).recognise(whisper)
    assert languages(ran) == ["en", "ur"]


def test_codes_limit_the_choice_and_one_fixes_it():
    talk = Talk(("A", "en", 9), ("B", "de", 9), ("C", "my", 6))
    assert set(languages(talk.recognise(Scripted(), language="en,de"))) == {"en", "de"}
    fixed = Scripted(unsure=lambda *_: pytest.fail("there is nothing to detect"))
    assert languages(talk.recognise(fixed, language="de", cache=False)) == ["de"]


def test_the_cache_serves_a_narrower_choice_and_never_a_wider_one():
    assert "translated" in INTERPRETED.recognise(Scripted(), language="de").text
    assert INTERPRETED.recognise(Scripted()).text == INTERPRETED.text
    whisper = Scripted()
    assert INTERPRETED.recognise(whisper, language="de,en").text == INTERPRETED.text
    assert not whisper.encoded


def test_spellings_of_the_option():
    assert (
        Recognition(language="EN-gb, de").languages == Recognition(language=["de", "en"]).languages
    )
    with pytest.raises(SettingsError, match="'' is not a code"):
        Recognition(language="en,")
