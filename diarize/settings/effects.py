"""Which keys act, given the values of the others. Values are by dotted key."""

from collections.abc import Mapping
from typing import Any

_SCHEDULE = ("sampler.chains", "sampler.sweeps", "sampler.thin", "sampler.rounds")


def uses_speaker_model(values: Mapping[str, Any]) -> bool:
    return values["search.enabled"] and values["sampler.method"] == "blocked"


def acts(key: str, values: Mapping[str, Any]) -> bool:
    """False if no value of the key would change any result."""
    section, method = key.partition(".")[0], values["sampler.method"]
    neural, webrtc = values["front_end"] == "neural", values["speech.detector"] == "webrtc"
    searches, agglomerative = values["search.enabled"], method == "agglomerative"
    paper = not uses_speaker_model(values) and not agglomerative
    idle = (
        section == "neural" and not neural,
        section in ("features", "speech", "blocks") and neural,
        key in ("speech.onset", "speech.offset") and webrtc,
        key == "speech.webrtc_mode" and not webrtc,
        key == "speakers.mfcc_variance" and (neural or not values["features.voice"]),
        # The speaker model also gives other samplers their start, and the baseline its confidence.
        (section == "speakers" or key == "search.passes") and not (searches or agglomerative),
        section == "emissions" and not paper,
        key in ("transitions.hierarchical", "selection.margin") and not paper,
        key == "transitions.states" and searches,
        key == "search.spare_states" and not (paper and searches),
        section == "agglomerative" and not agglomerative,
        (section in ("transitions", "selection") or key in _SCHEDULE) and agglomerative,
        key.startswith("transitions.rho")
        and (method == "dp_mixture" or not values["transitions.sticky"]),
    )
    return not any(idle)
