"""What version 1 wrote means the same today. Today's values come from the presets."""

import json
import math
import pickle
from itertools import pairwise

import pytest
import yaml

from diarize.batch.tuning.config_file import as_mapping
from diarize.diarization import Diarization
from diarize.report.rerun import options_of
from diarize.settings import arguments, migrations
from diarize.settings.dotted_keys import changes, flattened
from diarize.settings.options import Options
from diarize.settings.schema import flat
from diarize.settings.sections import load_settings
from diarize.settings.space import Interval, keys_set, load_space
from tests import needs
from tests.commands import diarize

RELEASED = needs.ROOT / "tests/released"
LAST = RELEASED / "samples-883f16e"
COPIES = sorted(RELEASED.glob("samples*/configs/*.yaml"))
OLD = {
    name: flat(yaml.safe_load((LAST / f"configs/{name}.yaml").read_text()))
    for name in ("default", "neural")
}
TODAY = {name: load_settings(name) for name in OLD}
RATE = "transitions.gamma.rate"


def ratios(settings, preset="default"):
    """Of each value that is not the preset's. A probability's is that of its odds."""
    before, found = flattened(TODAY[preset]), {}
    for key, value in changes(settings, TODAY[preset]).items():
        odds = (1 - before[key]) / (1 - value) if key.endswith("probability") else 1
        found[key] = odds * value / before[key]
    return found


def from_words(words):
    values = list(zip(words[::2], words[1::2], strict=True))
    return load_settings(dict(values).get("-c"), [one for flag, one in values if flag == "--set"])


@pytest.mark.parametrize("path", COPIES, ids=lambda path: f"{path.parts[-3]}-{path.stem}")
def test_a_released_preset_is_todays_in_silence(path):
    settings = load_settings(path)
    assert changes(settings, load_settings(path.stem)) == {} and not settings.origin.notices


def test_a_copy_that_a_later_release_saved_again_keeps_its_search():
    earlier = flat(yaml.safe_load((RELEASED / "samples-8001717/configs/neural.yaml").read_text()))
    search = {key: value for key, value in earlier.items() if key.startswith("search.")}
    assert load_settings(OLD["neural"] | search) == TODAY["neural"]


def test_every_released_key_is_todays_or_in_the_table():
    today = flattened(TODAY["default"])
    assert OLD["default"].keys() - today.keys() - {"version"} <= migrations.TABLE.keys()
    assert {rule.target for rule in migrations.TABLE.values()} - {None} <= today.keys()


@pytest.mark.parametrize("preset", OLD)
@pytest.mark.parametrize(
    ("key", "target", "ratio"),
    [
        ("speakers.noise", "speakers.noise_scale", 1.25),
        ("speakers.outliers", "speakers.outlier_power", 1.25),
        ("speakers.spectrum", "speakers.mfcc_variance", 1.25),
        ("speakers.speaker_spread", "speakers.between_speaker_variance", 1.25),
        ("speakers.speaker_doubt", "speakers.scale_log_std", 1.125),
        ("speakers.manner_spread", "speakers.within_speaker_variance", 1.25),
        ("speakers.manner_doubt", "speakers.scale_log_std", 1.125),
        ("speakers.reach", "speakers.repulsion_radius", 1.25),
        ("speakers.repulsion_base", "speakers.repulsion", 1.125),
        ("speakers.keep.a", "speakers.keep_probability", 1.25),
        ("speakers.keep.b", "speakers.keep_probability", 0.8),
        ("speakers.rho_paused.a", "transitions.rho.a", 1.25),
        ("speakers.rho_paused.b", "transitions.rho.b", 1.25),
        ("search.evidence", "speakers.dimensions", 1.25),
        ("emissions.sigma.shape", "speakers.sigma", 1.25),
        ("emissions.sigma.rate", "speakers.sigma", 0.8),
        *((f"speakers.{name}", None, 1.25) for name in ("dimensions", "sigma", "repulsion")),
        *((f"transitions.{name}", None, 1.25) for name in ("gamma.shape", "gamma.rate", "rho.a")),
        ("confidence.temperature", None, 1.25),
    ],
)
def test_a_changed_value_moves_the_nearest_prior(preset, key, target, ratio):
    settings = load_settings(OLD[preset] | {key: 1.25 * OLD[preset][key]})
    assert ratios(settings, preset) == {target or key: pytest.approx(ratio)}


def test_a_short_file_counts_by_ratio_only_for_what_was_refitted():
    short = {"version": 1, "transitions.rho.a": 500, "speech": {"min_gap": 0.7, "company": 3}}
    settings = load_settings(short)
    assert ratios(settings)["transitions.rho.a"] == pytest.approx(5)
    assert (settings.speech.min_gap, settings.speech.isolation_seconds) == (0.7, 3)


@pytest.mark.parametrize(
    ("preset", "key", "usual"),
    [
        ("default", "search.speaker_cost", 12),
        ("neural", "search.speaker_cost", 3),
        ("default", "speakers.cost", 5),
        ("neural", "speakers.cost", 3.6),
    ],
)
def test_a_higher_cost_always_expects_fewer_speakers(preset, key, usual):
    costs = sorted({0, 2.9, 3, 3.1, 11.9, 12, 12.1, 100, usual})
    rates = [ratios(load_settings(preset, {key: c}), preset).get(RATE, 1) for c in costs]
    assert rates[costs.index(usual)] == 1
    for (low, high), (less, more) in zip(pairwise(costs), pairwise(rates), strict=True):
        assert 0 < math.log(more / less) <= high - low


@pytest.mark.parametrize("switch", ["search.enabled=false", "sampler.method=beam"])
def test_the_papers_model_takes_values_as_written(switch):
    old = {"version": 1, "transitions.rho.a": 70, "emissions.sigma.shape": 8, "speakers.cost": 9}
    settings = load_settings(old, [switch])
    assert changes(settings, load_settings(None, [switch])) == {
        "transitions.rho.a": 70,
        "emissions.sigma.shape": 8,
    }
    assert "configuration: speakers.cost;" in settings.origin.notices[0]


def test_without_a_version_an_old_name_is_an_alias():
    old = ["speakers.reach=0.77", "neural.rivals=2", "neural.second_opinion=4"]
    new = {"speakers.repulsion_radius": 0.77, "transitions.rho.a": 77}
    new |= {"neural.cannot_link_weight": 2, "neural.vad_override_seconds": 4}
    settings = load_settings({"extends": "neural", "transitions.rho.a": 77}, old)
    assert changes(settings, TODAY["neural"]) == new and not settings.origin.notices
    both = load_settings({"speech": {"company": 1, "isolation_seconds": 2}})
    assert "speech.company is another name" in both.origin.notices[0]


def test_sigma_of_the_emissions_moves_nothing_in_version_2():
    assert ratios(load_settings(None, ["emissions.sigma.shape=8"])) == {"speakers.sigma": 2}
    settings = load_settings({"version": 2, "emissions.sigma.shape": 8})
    assert settings.speakers == TODAY["default"].speakers and settings.origin.notices


def test_a_later_layer_replaces_a_move():
    assert load_settings({"speakers.cost": 9}, ["speakers.cost=5"]) == TODAY["default"]
    assert load_settings({"speakers.cost": 9}, [f"{RATE}=3"]).transitions.gamma.rate == 3
    moved = load_settings({"speakers.cost": 9})
    assert load_settings(moved, ["speakers.cost=9"]) == moved


def test_a_saved_copy_undoes_what_it_extends():
    copy = OLD["default"] | {"extends": "pauses"}
    assert load_settings(copy) == TODAY["default"]


def test_a_removed_key_is_named_and_changes_nothing():
    removed = [key for key, rule in migrations.TABLE.items() if not rule.target]
    settings = load_settings(None, dict.fromkeys(removed, 0.77))
    (notice,) = pickle.loads(pickle.dumps(settings)).origin.notices
    assert settings == TODAY["default"] and all(key in notice for key in removed)


def test_a_move_stops_at_the_limit_and_says_so():
    settings = load_settings(None, ["search.speaker_cost=1e9"])
    assert settings.transitions.gamma.rate == 1e9 and "limit" in settings.origin.notices[0]


def test_a_results_settings_answer_to_the_released_names_and_load_back():
    given = {"speakers.cost": 7, "speech.company": 4, "search.least_run": 9}
    given |= {"emissions.sigma.shape": 8, "speakers.keep.a": 20}
    settings = load_settings(None, given)
    stored = json.loads(json.dumps(settings.for_result()))
    assert flat(stored).keys() >= OLD["default"].keys() | flattened(settings).keys()
    assert flat(stored).items() >= given.items()
    again = load_settings(stored)
    assert again == settings and again.for_result() == stored


@pytest.mark.parametrize(
    ("section", "name"),
    [("speakers", "cost"), ("speech", "company"), ("speech", "isolation_seconds")],
)
def test_a_results_settings_can_be_edited_under_either_name(section, name):
    given = {"speakers.cost": 7, "speech.company": 4}
    stored = load_settings(None, given).for_result()
    stored[section][name] = 2
    expected = load_settings(None, given | {f"{section}.{name}": 2})
    assert flattened(load_settings(stored)) == pytest.approx(flattened(expected))


def test_show_prints_a_saved_copy_as_it_was_or_upgraded():
    path = LAST / "configs/neural.yaml"
    assert flat(yaml.safe_load(diarize("config", "show", path).out)) == OLD["neural"]
    upgraded = yaml.safe_load(diarize("config", "show", path, "--upgrade").out)
    assert upgraded["version"] == 2 and load_settings(upgraded) == TODAY["neural"]


def test_the_options_of_a_result_give_its_settings_again():
    moved = load_settings(None, ["speakers.cost=7"])
    for config in ({"version": 1, "transitions.rho.a": 500}, moved, moved.for_result()):
        settings = load_settings(config)
        assert from_words(arguments.words(Options(settings), config, (), None)) == settings


def test_the_options_of_a_released_result_keep_their_meaning():
    values = {k: v for k, v in OLD["neural"].items() if k != "version"}
    words = [word for k, v in values.items() for word in ("--set", f"{k}={json.dumps(v)}")]
    result = Diarization("a", 1, (), {}, settings={"version": 1}, options=tuple(words))
    assert from_words(options_of(result)) == TODAY["neural"]


def test_the_released_space_opens_whole():
    base = TODAY["default"]
    domains = load_space(base, LAST / "space.yaml").domains
    shape, rate = base.transitions.gamma.shape, base.transitions.gamma.rate
    assert domains["transitions.gamma.shape"].high == pytest.approx(5 * shape)
    assert domains[RATE].low < rate < domains[RATE].high and domains[RATE].log
    radius = base.speakers.repulsion_radius
    assert domains["speakers.repulsion_radius"] == Interval(radius / 2, radius * 2, True)
    assert len(domains) == 17 and domains.keys() <= flattened(base).keys()
    paper = load_space(load_settings("paper"), LAST / "space.yaml")
    assert paper.domains["transitions.gamma.shape"] == Interval(2, 60, True)
    assert "speakers.cost" in paper.warnings[-1]


def test_a_tuned_file_keeps_a_prior_that_equals_the_other_models_default():
    shape = {"transitions.gamma.shape": TODAY["default"].transitions.gamma.shape}
    base = load_settings({"search.enabled": False, **shape})
    assert load_settings(as_mapping("default", base, {})) == base


def test_a_space_without_a_version_has_aliases():
    varied = ["speakers.reach=1,2", "speakers.cost=1,2", "search.speaker_cost=12"]
    space = load_space(TODAY["default"], None, varied)
    rate = TODAY["default"].transitions.gamma.rate
    assert space.domains == {"speakers.repulsion_radius": (1, 2), RATE: (rate,)}
    assert "speakers.cost is left out" in space.warnings[-1]
    assert "speakers.repulsion_radius" in keys_set(["speakers.reach=2"])
