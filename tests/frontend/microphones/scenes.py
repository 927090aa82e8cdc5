"""Small simulated scenes of read speech, whose truth is known."""

from functools import cache
from unittest.mock import patch
from weakref import WeakKeyDictionary

import numpy as np
import soundfile

from diarize.audio import open_audio
from diarize.formats.rttm import Labels
from diarize.frontend import cepstral, microphones
from diarize.frontend.microphones import places
from diarize.scoring import Protocol, score
from diarize.settings.sections import load_settings
from diarize.turns import Turn
from tests import needs

_PLACES = WeakKeyDictionary()
RATE = 16000
SECONDS = 24
# With a word thrown in at 2 s, and an interruption at 11 s.
TURNS = [
    (0.5, 4, 0),
    (2, 2.6, 1),
    (4.4, 8, 1),
    (8.4, 12, 2),
    (11, 15, 0),
    (16, 19, 1),
    (19.4, 23, 2),
]
IN_TURN = [(0.5, 4, 0), (4.4, 8, 1), (8.4, 12, 2), (12.4, 15, 0), (16, 19, 1), (19.4, 23, 2)]


@cache
def voice(number):
    """Without its pauses, at a level of 0.05."""
    folder = needs.shared("voices/long") / ("19", "1898", "226")[number]
    samples = np.concatenate([soundfile.read(path)[0] for path in sorted(folder.iterdir())[:2]])
    hops = samples[: len(samples) // 160 * 160].reshape(-1, 160)
    loud = hops.std(axis=1) > 0.25 * samples.std()
    speech = hops[np.convolve(loud, np.ones(7), "same") > 0].ravel()
    return 0.05 * speech / speech.std()


def scene(gains, delays=None, turns=TURNS, noise=5e-4, voices=None):
    """(samples, channels). ``gains`` and ``delays`` in samples are (places, channels)."""
    gains = np.array(gains, float)
    delays = np.zeros(gains.shape, int) if delays is None else np.array(delays)
    length = round(max(SECONDS, turns[-1][1] + 1) * RATE)
    channels = np.random.default_rng(0).normal(0, noise, (length, gains.shape[1]))
    for start, end, place in turns:
        times = np.arange(round(start * RATE), round(end * RATE))
        sound = voice(voices[place] if voices else place).take(times, mode="wrap")
        for channel, (gain, delay) in enumerate(zip(gains[place], delays[place], strict=True)):
            channels[times + delay, channel] += gain * sound
    return channels


def extract_scene(
    channels, *overrides, config=None, excerpt=(0, None), given=None, within=None, jobs=1
):
    settings = load_settings(config, overrides)
    with (
        open_audio(channels, RATE) as recording,
        patch.object(places, "add_evidence", _noting_places),
    ):
        return microphones.extract(
            recording, cepstral.extract, settings, excerpt, given, within, jobs
        )


def _noting_places(extracted, where, weight, joined=places.add_evidence):
    extracted = joined(extracted, where, weight)
    _PLACES[extracted.turns] = where.probabilities
    return extracted


def places_of(observations):
    """Each step's likeliest place; one further number for a step that has none."""
    shares = _PLACES[observations.turns]
    numbers = np.where(shares.any(axis=1), shares.argmax(axis=1), shares.shape[1])
    return np.unique(numbers, return_inverse=True)[1]


def errors(found, truth, collar=0):
    """``found`` are turns, or (start, end, label) as ``truth`` is."""
    found, truth = (
        [turn if isinstance(turn, Turn) else Turn(turn[0], turn[1], str(turn[2])) for turn in turns]
        for turns in (found, truth)
    )
    return score(Labels(tuple(truth)), found, [(0, 1000)], Protocol(collar=collar))


def by_place(extracted):
    return extracted.observations.turns(places_of(extracted.observations))
