"""Typed, validated settings. The values, and what each one does, are in configs/default.yaml."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Annotated, Any, Literal

import yaml

from diarize.errors import SettingsError
from diarize.settings import effects, layers, migrations, resolution
from diarize.settings.schema import FilePath, Range, assemble, flat, nested

MOST_SPEAKERS = 200
MOST_SAMPLE_GIGABYTES = 8

Positive = Annotated[float, Range(1e-6, 1e9)]
Share = Annotated[float, Range(0, 1)]
Seconds = Annotated[float, Range(0, 60)]
LikelihoodWeight = Annotated[float, Range(0.001, 1)]
Probability = Annotated[float, Range(0.001, 0.999)]
Variance = Annotated[float, Range(1e-4, 100)]
Temperature = Annotated[float, Range(0.1, 100)]


@dataclass(frozen=True)
class GammaPrior:
    shape: Positive
    rate: Positive


@dataclass(frozen=True)
class BetaPrior:
    a: Positive
    b: Positive


@dataclass(frozen=True)
class FeatureSettings:
    coefficients: Annotated[int, Range(1, 63)]
    energy: bool
    library: Literal["own", "librosa"]
    voice: bool


@dataclass(frozen=True)
class SpeechSettings:
    detector: Literal["silero", "own", "webrtc"]
    webrtc_mode: Annotated[int, Range(0, 3)]
    onset: Share
    offset: Share
    min_gap: Seconds
    min_speech: Seconds
    padding: Seconds
    isolation_seconds: Annotated[float, Range(0, 1e6)]


@dataclass(frozen=True)
class BlockSettings:
    seconds: Annotated[float, Range(0.01, 10)]
    per_step: Annotated[int, Range(1, 1000)]
    skip_pauses: bool
    restart_after_silence: bool
    refine_boundaries: bool


@dataclass(frozen=True)
class NeuralSettings:
    embedder: FilePath
    hop: Annotated[float, Range(0.5, 10)]
    speech_threshold: Share
    overlap_threshold: Share
    vad_override_seconds: Annotated[float, Range(0, 10)]
    row: Annotated[float, Range(0.25, 10)]
    row_gap: Annotated[float, Range(0, 10)]
    shortest_row: Annotated[float, Range(0.1, 10)]
    context: Annotated[float, Range(0, 30)]
    dimensions: Annotated[int, Range(2, 128)]
    cannot_link_weight: Annotated[float, Range(0, 100)]
    overlap: bool
    bridge: Seconds
    shortest: Seconds
    enroll_threshold: Share
    link_threshold: Share


@dataclass(frozen=True)
class MicrophoneSettings:
    use: Literal["places", "signal", "average"]
    weight: Annotated[float, Range(0, 10)]
    overlap: bool
    bridge: Seconds


@dataclass(frozen=True)
class TransitionSettings:
    states: Annotated[int, Range(1, MOST_SPEAKERS)]
    sticky: bool
    hierarchical: bool
    gamma: GammaPrior
    concentration: GammaPrior
    rho: BetaPrior


@dataclass(frozen=True)
class SpeakerSettings:
    dimensions: Annotated[float, Range(0.1, 1000)]
    noise_scale: Variance
    outlier_power: Annotated[float, Range(0, 6)]
    mfcc_variance: Annotated[float, Range(0, 100)]
    between_speaker_variance: Variance
    within_speaker_variance: Variance
    scale_log_std: Annotated[float, Range(0, 3)]
    sigma: Positive
    cut_probability: Probability
    keep_probability: Probability
    repulsion: Annotated[float, Range(0, 1000)]
    repulsion_radius: Variance


@dataclass(frozen=True)
class EmissionSettings:
    components: Annotated[int, Range(1, 200)]
    sigma: GammaPrior
    tying: Literal["all", "state", "none"]
    base: Literal["front_end", "recording"]
    conjugate: bool
    mean_scale: Positive
    pseudocount: Positive
    covariance_scale: Positive
    degrees: Positive
    evidence: LikelihoodWeight


@dataclass(frozen=True)
class SearchSettings:
    enabled: bool
    passes: Annotated[int, Range(0, 100)]
    spare_states: Annotated[int, Range(0, 100)]


@dataclass(frozen=True)
class SamplerSettings:
    method: Literal["blocked", "direct", "beam", "dp_mixture", "agglomerative"]
    chains: Annotated[int, Range(1, 1000)]
    sweeps: Annotated[int, Range(1, 10_000_000)]
    burn_in: Annotated[float, Range(0, 0.99)]
    thin: Annotated[int, Range(1, 10_000_000)]
    rounds: Annotated[int, Range(1, 1000)]
    tolerance: Share


@dataclass(frozen=True)
class AgglomerativeSettings:
    clusters: Annotated[int, Range(1, MOST_SPEAKERS)]
    components: Annotated[int, Range(1, 200)]
    min_steps: Annotated[int, Range(1, 10_000)]


@dataclass(frozen=True)
class SelectionSettings:
    rule: Literal["hamming", "likelihood"]
    margin: Annotated[float, Range(0, 1e9)]
    vote: bool


@dataclass(frozen=True)
class ConfidenceSettings:
    temperature: Temperature


@dataclass(frozen=True)
class SpeakerRange:
    fewest: int = 1
    most: int | None = None

    def admits(self, count: int) -> bool:
        return self.fewest <= count <= (self.most or count)


@dataclass(frozen=True)
class Settings:
    seed: Annotated[int, Range(0, 2**63 - 1)]
    front_end: Literal["mfcc", "neural"]
    features: FeatureSettings
    speech: SpeechSettings
    blocks: BlockSettings
    neural: NeuralSettings
    microphones: MicrophoneSettings
    transitions: TransitionSettings
    speakers: SpeakerSettings
    emissions: EmissionSettings
    search: SearchSettings
    sampler: SamplerSettings
    agglomerative: AgglomerativeSettings
    selection: SelectionSettings
    confidence: ConfidenceSettings

    origin = resolution.Origin()  # not a field: settings are equal when their values are

    @property
    def uses_speaker_model(self) -> bool:
        """Otherwise one of the paper's samplers or baselines runs."""
        switches = {"search.enabled": self.search.enabled, "sampler.method": self.sampler.method}
        return effects.uses_speaker_model(switches)

    def for_speaker_model(self) -> "Settings":
        """With its own priors on transitions, for the short run that serves another method."""
        if self.uses_speaker_model:
            return self
        return replace(self, transitions=load_settings({"front_end": self.front_end}).transitions)

    def to_dict(self) -> dict[str, Any]:
        """A configuration that gives these settings: the saved version 1 copy, if they are one."""
        if self.origin.saved:
            return {"version": 1, **nested(self.origin.saved)}
        return {"version": layers.VERSION, **asdict(self)}

    def for_result(self) -> dict[str, Any]:
        """Every value, and beside them the names of version 1, which programs may still ask for."""
        values = flat(asdict(self))
        preset = resolution.defaults(Settings, self.front_end, True)
        older, counted = migrations.older_names(values, preset, self.origin.older)
        return {"version": layers.VERSION, **nested(values | older), layers.MIGRATED: counted}

    def acting(self) -> dict[str, Any]:
        """A configuration of only the keys that act. The others come from its preset."""
        values, preset = flat(asdict(self)), self.origin.preset
        header = {"version": layers.VERSION} | ({} if preset == "default" else {"extends": preset})
        return header | nested({key: values[key] for key in values if effects.acts(key, values)})

    def to_yaml(self) -> str:
        return as_yaml({"version": layers.VERSION, **asdict(self)})


def as_yaml(config: Mapping[str, Any]) -> str:
    return yaml.safe_dump(config, sort_keys=False, allow_unicode=True)


Config = str | os.PathLike[str] | Mapping[str, Any] | Settings | None
Overrides = Mapping[str, Any] | Sequence[str]


def load_settings(
    config: Config = None, overrides: Overrides = (), seed: int | None = None
) -> Settings:
    """Resolve a preset's name, a YAML file or a mapping, then overrides, then the seed."""
    if isinstance(config, Settings):
        stack = [resolution.as_layer(Settings, flat(asdict(config)))]
        earlier = config.origin
    else:
        stack, earlier = layers.stack(config), resolution.Origin()
    stack += layers.from_overrides(overrides)
    if seed is not None:
        stack.append(layers.Layer("--seed", {"seed": seed}))
    values, origin = resolution.resolve(Settings, stack, earlier)
    settings = assemble(Settings, values)
    object.__setattr__(settings, "origin", origin)
    _check_together(settings)
    return settings


def _check_together(settings: Settings) -> None:
    """Refuse values that are each possible but cannot be combined."""
    emissions = settings.emissions
    neural = settings.front_end == "neural"
    width = settings.neural.dimensions if neural else settings.features.coefficients
    if emissions.degrees <= width + 1:
        raise SettingsError(
            f"emissions.degrees is {emissions.degrees:g} but must exceed the {width} dimensions "
            f"by more than 1; the nearest valid whole number is {width + 2}"
        )
    if settings.speech.offset > settings.speech.onset:
        raise SettingsError(
            f"speech.offset is {settings.speech.offset:g} but cannot exceed speech.onset; "
            f"the nearest valid value is {settings.speech.onset:g}"
        )
    if settings.sampler.method in ("direct", "beam") and not settings.transitions.hierarchical:
        raise SettingsError(
            f"sampler.method {settings.sampler.method} needs transitions.hierarchical to be true; "
            "the sparse Dirichlet prior works with blocked"
        )
    gigabytes = _sample_bytes(settings, width) / 1e9
    if gigabytes > MOST_SAMPLE_GIGABYTES:
        raise SettingsError(
            f"the kept samples would take {gigabytes:.0f} GB, over the limit of "
            f"{MOST_SAMPLE_GIGABYTES} GB; raise sampler.thin, or lower sampler.chains, "
            "transitions.states or emissions.components"
        )


def _sample_bytes(settings: Settings, width: int) -> float:
    sampler, states = settings.sampler, settings.transitions.states
    components = settings.emissions.components
    covariances = components if settings.emissions.tying == "none" else 1
    kept = sampler.chains * (sampler.sweeps * (1 - sampler.burn_in) / sampler.thin + 1)
    return 8 * kept * states * (states + components * width + covariances * width**2)
