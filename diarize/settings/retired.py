"""Released keys that the speaker model lacks. Each moves the nearest prior, or gets a notice."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

from diarize.settings.sections import Settings, SpeakerSettings

# The values that the presets give a key: the default's first, and any other that counts as unset.
_MAPPED = {
    "search.speaker_cost": (12, 3),
    "search.evidence": (0.5, 0.6),
    "emissions.sigma.shape": (4,),
    "emissions.sigma.rate": (0.5,),
}
_GONE = {
    "search.prior_steps": (1500, 5000),
    "search.most_steps": (800, 600),
    "search.step_cost": (1, 2),
    "search.drift_cost": (6, 0),
    "search.separation": (0, 0.28),
    "search.least_run": (5, 2),
    "search.scatter": (0, 0.7),
    "confidence.bias": (-0.07, 0.6),
    "confidence.agreement": (0.18, 0.15),
    "confidence.margin": (0.76, 0.23),
    "confidence.split_off": (-1.18, -3.59),
    "confidence.misfit": (-0.47, -0.52),
    "confidence.duration": (0.21, 0.03),
    "confidence.talk_time": (0.26, 0.32),
    "confidence.more_speakers": (0.4, 0.35),
    "confidence.fewer_speakers": (0.05,),
}
_PAPERS = {
    "transitions.hierarchical": (True,),
    "emissions.components": (1,),
    "emissions.tying": ("all",),
    "emissions.base": ("front_end",),
    "emissions.conjugate": (False,),
    "emissions.mean_scale": (1,),
    "emissions.pseudocount": (0.01,),
    "emissions.covariance_scale": (1,),
    "emissions.degrees": (600, 5000),
    "emissions.evidence": (0.4, 0.3),
    "search.spare_states": (0,),
}
_MOST_NATS = 100


def speakers(settings: Settings) -> SpeakerSettings:
    """The ``speakers`` section, moved by as much as those keys are from the preset's values."""

    def given_and_usual(key: str) -> tuple[float, float]:
        value, usual = _value(settings, key), _MAPPED[key]
        return value, value if value in usual else usual[-(settings.front_end == "neural")]

    def ratio(key: str) -> float:
        given, usual = given_and_usual(key)
        return given / usual

    own, (given, usual) = settings.speakers, given_and_usual("search.speaker_cost")
    return replace(
        own,
        cost=min(own.cost + (given - usual), _MOST_NATS),
        dimensions=own.dimensions * ratio("search.evidence"),
        sigma=own.sigma * ratio("emissions.sigma.shape") / ratio("emissions.sigma.rate"),
    )


def is_unused(key: str, settings: Settings) -> bool:
    return key in _GONE or (settings.uses_speaker_model and key in _PAPERS)


def is_mapped(key: str, settings: Settings) -> bool:
    return settings.uses_speaker_model and key in _MAPPED


def notices(settings: Settings) -> Iterator[str]:
    if keys := _changed(settings, _GONE):
        yield f"no longer used: {keys}; the `speakers` section and the temperatures steer instead"
    if settings.uses_speaker_model and (keys := _changed(settings, _PAPERS)):
        yield f"used only by the paper's model: {keys}; -c paper or search.enabled=false runs it"


def _changed(settings: Settings, usual: dict[str, tuple]) -> str:
    return ", ".join(key for key in usual if _value(settings, key) not in usual[key])


def _value(settings: Settings, key: str) -> float:
    return reduce(getattr, key.split("."), settings)  # type: ignore[return-value]
