"""Keys of earlier releases, which the speaker model lacks."""

import pytest

from diarize.settings import retired
from diarize.settings.sections import load_settings
from tests import needs

SAVED = needs.ROOT / "tests/released/samples-8001717/configs"


@pytest.mark.parametrize("preset", ["default", "neural", "paper", "dp_mixture", "agglomerative"])
def test_no_preset_has_a_notice(preset):
    assert not list(retired.notices(load_settings(preset)))


@pytest.mark.parametrize("preset", ["default", "neural"])
def test_a_saved_preset_gets_its_front_ends_values_in_silence(preset):
    saved, today = load_settings(SAVED / f"{preset}.yaml"), load_settings(preset)
    assert retired.speakers(saved) == today.speakers
    assert saved.confidence.temperature == today.confidence.temperature
    assert not list(retired.notices(saved))


def test_a_key_moves_the_nearest_prior():
    changes = "search.speaker_cost=10", "search.evidence=0.25", "emissions.sigma.shape=8"
    settings, usual = load_settings(None, changes), load_settings().speakers
    moved = retired.speakers(settings)
    assert (moved.cost, moved.dimensions) == pytest.approx((usual.cost - 2, usual.dimensions / 2))
    assert moved.sigma == 2 * usual.sigma
    assert not list(retired.notices(settings))


def test_a_key_without_a_meaning_is_named():
    changes = ["search.least_run=9", "emissions.components=4"]
    gone, papers = retired.notices(load_settings(None, changes))
    assert "search.least_run" in gone and "emissions.components" in papers
    assert list(retired.notices(load_settings("paper", changes))) == [gone]
