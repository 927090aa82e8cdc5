"""The real networks, on a simulated conversation of real voices."""

import dataclasses

import numpy as np
import pytest

from diarize.audio import open_audio
from diarize.errors import SettingsError
from diarize.frontend.neural.analysis import analyse, voiceprint
from diarize.frontend.neural.networks import load_networks
from diarize.frontend.neural.reconstruction import label_turns
from diarize.vectors import unit
from tests import needs

RATE = 16_000


def read(path, start, end):
    with open_audio(needs.shared(path)) as recording:
        return np.concatenate(list(recording.blocks(start, end)))


def voice(name, start, end):
    samples = read(f"voices/long/{name}/speech.ogg", start, end)
    return 0.05 * samples / samples.std()


@pytest.fixture(scope="module")
def conversation():
    """Voice 19 from 1 to 9 s, and voice 26 from 7 to 15 s."""
    samples = np.random.default_rng(0).normal(0, 1e-3, 17 * RATE).astype(np.float32)
    samples[1 * RATE : 9 * RATE] += voice("19", 20, 28)
    samples[7 * RATE : 15 * RATE] += voice("26", 20, 28)
    return samples


@pytest.fixture(scope="module")
def analysis(conversation, networks, options):
    return analyse([conversation], networks, options)


def test_finds_enrolled_voices_and_their_overlap(analysis, networks, options):
    names = ["19", "26", "32"]
    prints = [voiceprint(analyse([voice(name, 60, 66)], networks, options)) for name in names]
    labels = (unit(analysis.embeddings) @ np.transpose(prints)).argmax(axis=1)
    turns = label_turns(analysis, labels, overlap=True, bridge=1.5, shortest=0.2)
    np.testing.assert_allclose([turn[:3] for turn in turns], [(1, 9, 0), (7, 15, 1)], atol=0.7)


def test_threads_and_block_sizes_change_nothing(conversation, analysis, networks, options):
    again = analyse(np.array_split(conversation, 37), networks, options, jobs=3)
    np.testing.assert_equal(dataclasses.asdict(again), dataclasses.asdict(analysis))


def test_level_changes_nothing(conversation, analysis, networks, options):
    quiet = analyse([conversation / 1024], networks, options)
    np.testing.assert_array_equal(quiet.activity, analysis.activity)
    np.testing.assert_allclose(quiet.embeddings, analysis.embeddings, atol=1e-3)


@pytest.mark.parametrize("level", [0, 0.3])
def test_silence_and_noise_are_not_speech(networks, options, level):
    noise = np.random.default_rng(0).normal(0, level, 8 * RATE)
    assert analyse([noise], networks, options).activity.max() == -1


def test_the_vad_override_recovers_a_distant_talker(networks, options):
    samples = read("corpus/replayed/r04.ogg", 108, 118)  # The reference has speech throughout.

    def analysed(vad_override_seconds):
        changed = dataclasses.replace(options, vad_override_seconds=vad_override_seconds)
        return np.mean(analyse([samples], networks, changed).activity[:, 0] >= 0)

    assert analysed(10) < 0.3 and analysed(3.0) > 0.8


def own_model(path, name, shape, pool=True):
    """A model whose embedding is each filterbank's maximum."""
    from diarize.frontend.neural.graph import Graph

    graph = Graph()
    result = graph.add("ReduceMax", name, axes=[1], keepdims=0) if pool else name
    path.write_bytes(graph.serialise({name: shape}, result, "out", ["a", "b"] if pool else shape))
    return path


def test_own_embedder(tmp_path, conversation, analysis, networks, options):
    found = [
        analyse([conversation], load_networks(own_model(tmp_path / n, n, ["b", "t", 80])), options)
        for n in ("feats", "feature")
    ]
    for own in found:
        assert own.embeddings.shape == (len(analysis.spans), 80)
        np.testing.assert_array_equal(own.spans, analysis.spans)
    # The two toolkits use different windows, which give similar but unequal filterbanks.
    assert 0.01 < np.abs(found[0].embeddings - found[1].embeddings).mean() < 1


def test_unusable_embedders_are_refused(tmp_path, networks):
    (tmp_path / "text.onnx").write_text("not a model")
    for path in [
        tmp_path / "absent.onnx",
        tmp_path / "text.onnx",
        own_model(tmp_path / "bins.onnx", "x", ["b", "t", 40]),
        own_model(tmp_path / "frames.onnx", "x", ["b", "t", 80], pool=False),
    ]:
        with pytest.raises(SettingsError, match=f"{path.name}: .*WeSpeaker") as error:
            load_networks(path)
        assert "\n" not in str(error.value)
