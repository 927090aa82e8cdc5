"""A configuration holds what runs, and says so when it is given anything else."""

import json

import click
import pytest
import yaml

from diarize.cli import cli
from diarize.settings.dotted_keys import changed
from diarize.settings.layers import preset_names
from diarize.settings.schema import flat
from diarize.settings.sections import BetaPrior, GammaPrior, load_settings
from tests.commands import diarize


@pytest.mark.parametrize("preset", preset_names())
def test_show_reads_back_to_the_same_settings_in_silence(preset, tmp_path):
    shown = diarize("config", "show", preset, "--set", "sampler.burn_in=0.25")
    (tmp_path / "shown.yaml").write_text(shown.out)
    settings = load_settings(preset, ["sampler.burn_in=0.25"])
    assert not shown.err
    for config in (tmp_path / "shown.yaml", settings.to_dict(), settings.for_result()):
        again = load_settings(config)
        assert again == settings and not again.origin.notices


@pytest.mark.parametrize(
    ("options", "acts", "idle"),
    [
        ("default", "speakers.sigma", "transitions.states"),
        ("default", "transitions.rho.a", "emissions.components"),
        ("default", "speech.onset", "neural.hop"),
        ("neural", "neural.hop", "speakers.mfcc_variance"),
        ("paper", "transitions.states", "speakers.sigma"),
        ("paper", "speech.webrtc_mode", "speech.onset"),
        ("dp_mixture", "transitions.gamma.shape", "transitions.rho.a"),
        ("agglomerative", "speakers.sigma", "transitions.gamma.shape"),
        ("default sampler.method=beam", "search.spare_states", "transitions.states"),
        ("default transitions.sticky=false", "transitions.sticky", "transitions.rho.b"),
    ],
)
def test_an_idle_key_is_not_shown_and_is_named_when_set(options, acts, idle):
    preset, *overrides = options.split()
    settings = load_settings(preset, overrides)
    shown = flat(settings.acting())
    assert acts in shown and idle not in shown and not settings.origin.notices
    value = flat(settings.to_dict())[idle]
    value = value + 1 if isinstance(value, int) else value * 1.25
    (notice,) = load_settings(preset, [*overrides, f"{idle}={value}"]).origin.notices
    assert f"without effect in this configuration: {idle};" in notice


def test_show_warns_of_an_idle_key():
    shown = diarize("config", "show", "--set", "transitions.states=30")
    assert shown.status == 0 and "transitions.states" in shown.err
    assert "states" not in yaml.safe_load(shown.out)["transitions"]


@pytest.mark.parametrize(("preset", "rho"), [("default", (100, 5)), ("neural", (90, 20))])
@pytest.mark.parametrize("switch", [{"search.enabled": False}, {"sampler.method": "direct"}])
def test_each_model_has_its_own_priors(preset, rho, switch):
    own = load_settings(preset)
    for settings in (load_settings(preset, switch), changed(own, switch)):
        priors = settings.transitions
        assert (priors.gamma, priors.concentration) == (GammaPrior(12, 2), GammaPrior(6, 1))
        assert priors.rho == BetaPrior(*rho)
        assert settings.for_speaker_model().transitions == own.transitions


def test_the_speaker_model_keeps_the_users_priors():
    settings = load_settings(None, ["transitions.rho.a=77"])
    assert settings.for_speaker_model().transitions.rho.a == 77


@pytest.mark.parametrize("config", [None, "default", {"extends": "default"}])
def test_the_neural_front_end_brings_its_preset(config):
    assert load_settings(config, ["front_end=neural"]) == load_settings("neural")


def test_the_environment_stands_for_the_option(tmp_path, monkeypatch):
    path = tmp_path / "my settings.yaml"
    path.write_text(json.dumps({"seed": 7}))
    monkeypatch.setenv("DIARIZE_CONFIG", str(path))
    assert "seed: 7" in diarize("config", "show").out
    assert "seed: 0" in diarize("config", "show", "paper").out
    for name in ("run", "transcribe", "live", "eval", "tune", "sweep"):
        command = cli.get_command(click.Context(cli), name)
        for words, expected in (([], str(path)), (["-c", "paper"], "paper")):
            output = ["-o", "out"] + ["--vary", "seed=1"] * (name == "sweep")
            params = command.make_context(name, ["in", *output, *words]).params
            assert params.get("configs", (params.get("config"),)) == (expected,)
    path.unlink()
    assert "(from DIARIZE_CONFIG): no such" in diarize("config", "show").err
