"""A quiet voice beside a loud one reaches Whisper, and noise does not."""

from dataclasses import replace

import numpy as np
import soundfile

from diarize.audio import RATE, open_audio
from diarize.recognition import chunking, overlooked, ranges
from diarize.settings.options import Options
from diarize.settings.sections import load_settings
from tests import needs


def test_speech_is_found_in_a_silence_once_that_is_levelled():
    talk = soundfile.read(needs.ROOT / "examples/meeting.ogg", 13 * RATE, dtype="float32")[0]
    times = np.arange(4 * RATE) / RATE
    hum = 0.003 * np.sin(2 * np.pi * 220 * times) * (times % 1 < 0.7)
    sound = np.concatenate([talk[: 7 * RATE], 0.02 * talk[7 * RATE :], talk[: 7 * RATE], hum])
    sound += np.random.default_rng(0).normal(0, 5e-5, len(sound))
    loud, options = ranges.of_seconds([(0, 7), (13, 20)]), Options(load_settings())
    with open_audio(sound, RATE) as recording:
        found = overlooked.find(recording, options, loud, len(sound))
        given = replace(options, speech=[(0, 7), (13, 20)])
        assert overlooked.find(recording, given, loud, len(sound)) == []
    assert ranges.length(found) > 4 * RATE and found == ranges.within(found, 7 * RATE, 13 * RATE)


def test_only_a_far_quieter_phrase_is_raised():
    spans = ranges.of_seconds([(0, 2)]) + [(n * RATE, (n + 2) * RATE) for n in (2, 4)]
    tone = np.sin(np.arange(2 * RATE, dtype=np.float32))
    chunk = chunking.Chunk(
        0, [(0, 6 * RATE)], np.concatenate([0.4 * tone, 0.2 * tone, 0.02 * tone])
    )
    samples = chunk.evened(spans).samples
    assert [round(float(samples[a:b].max()), 2) for a, b in spans] == [0.4, 0.2, 0.4]
