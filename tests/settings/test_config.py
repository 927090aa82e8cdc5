from dataclasses import astuple

import numpy as np
import pytest
import yaml

from diarize import SettingsError
from diarize.settings.layers import preset_names
from diarize.settings.sections import load_settings
from tests.commands import diarize


def from_text(folder, text, encoding="utf-8"):
    (folder / "mine.yaml").write_bytes(text.encode(encoding))
    return load_settings(folder / "mine.yaml")


def test_a_saved_paper_configuration_without_the_newer_keys_is_still_the_paper():
    saved = load_settings("paper").to_dict() | {"version": 1}
    del saved["speakers"], saved["confidence"]
    del saved["microphones"], saved["features"]["voice"], saved["features"]["library"]
    assert load_settings(saved) == load_settings("paper")


def test_paper_is_section_8():
    paper = load_settings("paper")
    assert astuple(paper.transitions) == (15, True, True, (12, 2), (6, 1), (500, 5))
    emissions = paper.emissions
    assert (emissions.components, astuple(emissions.sigma), emissions.tying) == (
        30,
        (1, 0.5),
        "state",
    )
    assert (emissions.mean_scale, emissions.covariance_scale, emissions.degrees) == (0.75, 1, 1000)
    assert (emissions.base, emissions.conjugate, emissions.evidence) == ("recording", False, 1)
    assert astuple(paper.sampler)[:6] == ("blocked", 10, 10_000, 0.5, 100, 1)
    assert astuple(paper.selection) == ("hamming", 0.1, False)
    assert astuple(paper.blocks) == (0.25, 2, False, False, False)
    assert (astuple(paper.features), paper.search.enabled) == ((19, False, "librosa", False), False)


@pytest.mark.parametrize("preset", preset_names())
def test_show_all_prints_what_loads_back(preset, tmp_path):
    shown = diarize("config", "show", preset, "--all", "--set", "emissions.pseudocount=1e-3").out
    assert yaml.safe_load(shown)["emissions"]["pseudocount"] == 0.001
    assert from_text(tmp_path, shown) == load_settings(preset, {"emissions.pseudocount": 0.001})


def test_later_layers_win(tmp_path):
    (tmp_path / "base.yaml").write_text("extends: paper\nseed: 4\nsampler: {chains: 3, thin: 7}")
    (tmp_path / "top.yaml").write_text(
        "extends: base.yaml\nsampler.chains: 2\nneural:\n  embedder: x"
    )
    settings = load_settings(tmp_path / "top.yaml", ["sampler.thin=9", "transitions.rho=[9, 1]"], 5)
    assert (settings.seed, *astuple(settings.sampler)[1:5]) == (5, 2, 10_000, 0.5, 9)
    assert (settings.transitions.rho.a, settings.neural.embedder) == (9, str(tmp_path / "x"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_people_save_them(tmp_path, encoding):
    text = (
        "# réglages\r\n\r\nSpeech:\r\n\tDetector: WebRTC\r\n\tmin_gap: 0,5\r\nsearch:\r\nseed: 010"
    )
    settings = from_text(tmp_path, text, encoding)
    assert (settings.speech.detector, settings.speech.min_gap, settings.seed) == ("webrtc", 0.5, 10)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sampler: {chians: 2}", "unknown key sampler.chians; did you mean sampler.chains"),
        ("sweeps: 2", "did you mean sampler.sweeps"),
        ("sampler: {chains: 0}", "sampler.chains is 0 .* nearest valid value is 1"),
        ("sampler: {chains: 2.4}", "nearest valid value is 2"),
        ("sampler.sweeps: 1,000", "thousands or decimals"),
        ("transitions: {states: 1e9}", "nearest valid value is 200"),
        ("transitions.rho.a: .nan", "must be a number"),
        ("transitions.rho.a: true", "must be a number"),
        ("speech: {detector: sillero}", "the nearest is silero"),
        ("speech: webrtc", "speech is a section"),
        ("emissions: {degrees: 20}", "nearest valid whole number is 21"),
        ("sampler: {sweeps: 9000000}", "over the limit of 8 GB"),
        ("seed: 1\nseed: 2", "line 2: .*seed is given twice"),
        ("seed: 1\n  x: [", "line 2: not valid YAML"),
        ("- seed", "expected lines of"),
        ("version: 3", "not version 3; upgrade"),
        ("migrated: 3", "migrated is 3 but must be a section"),
        ("speakers.cost: high", "speakers.cost is high but must be a number"),
        ("speakers.repulsion_bse: 1", r"did you mean speakers.repulsion(_radius)?\?"),
        ("speech:\n\tonset: 0.5\n  offset: 0.2", "line 2: .*a tab"),
        ("speech:\n  onset: 0.5\n\toffset: 0.2\n  padding: 0", "line 3: .*a tab"),
        ("\tseed: 1\n\nfront_end: mfcc", "line 1: .*a tab"),
        ("speech:\n\tonset: 0.5\nseed: ]", "line 3: not valid YAML: expected"),
        ("extends: mine.yaml", "circle"),
        ("extends: papr", "did you mean paper"),
        ("seed: !!python/object/apply:os.getpid []", "not valid YAML"),
        pytest.param("seed: " + "[" * 5000, "nested more than 16", id="deep"),
        pytest.param("#" * 300_000, "too large", id="large"),
        ("a: &a [1, 1]\nb: &b [*a, *a]\nseed: [*b, *b]", "unknown key a"),
    ],
)
def test_mistakes_are_named_in_one_line(tmp_path, text, message):
    with pytest.raises(SettingsError, match=message) as caught:
        from_text(tmp_path, text)
    assert "\n" not in str(caught.value)


def test_a_damaged_file_loads_or_is_refused_but_never_crashes(tmp_path):
    rng, text, refused = np.random.default_rng(0), load_settings().to_yaml(), 0
    for _ in range(60):
        at = rng.integers(len(text))
        try:
            from_text(tmp_path, text[:at] + rng.choice(list(":-[{&*!?'\"\n\0 #|")) + text[at + 1 :])
        except SettingsError:
            refused += 1
    assert refused > 30
