"""A user's program from release 0.1.0, which uses all of its public API. Never edit it to pass.

Run it in a folder that holds ``talk.wav``, a few seconds of two speakers, and ``call.rttm``.
"""

import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import soundfile

import diarize
from diarize import DiarizeError, Result, SettingsError, Turn
from diarize.hdphmm import Gaussian, Model, Multinomial, Posterior, Sample, Transitions, hamming


def diarizing():
    result = diarize.run(
        "talk.wav",
        config="default",
        overrides={"sampler.chains": 2},
        seed=3,
        num_speakers=2,
        speech="call.rttm",
        uem=[(0, 10)],
        uri="call",
        channel=1,
        alternatives=2,
        enroll=None,
        jobs=1,
        progress=False,
    )
    assert isinstance(result, Result) and pickle.loads(pickle.dumps(result)) == result
    assert (result.uri, result.duration, result.seed) == ("call", 10, 3)
    assert result.speakers == list(result.talk_time) == ["SPEAKER_00", "SPEAKER_01"]
    assert result.speaker_count_probabilities == {2: 1.0}
    assert result.settings["sampler"]["chains"] == len(result.diagnostics.traces) == 2
    assert all(isinstance(notice, str) for notice in result.notices)
    for turn in (*result.turns, *result.alternatives[0]):
        assert isinstance(turn, Turn) and turn.duration == turn.end - turn.start > 0
    assert all(0 <= turn.confidence <= 1 for turn in result.turns)
    assert result.to_annotation().labels() == result.speakers

    renamed = dataclasses.replace(result, turns=(Turn(0.0, 1.0, "Ada", 0.5),))
    renamed.write("out.rttm")
    assert Path("out.rttm").read_text() == "SPEAKER call 1 0.000 1.000 <NA> <NA> Ada <NA> <NA>\n"
    for format in ("rttm", "csv", "textgrid", "audacity", "json"):
        result.write(Path("out"), format=format)
        assert "SPEAKER_01" in Path("out").read_text()
    assert json.loads(Path("out").read_text())["version"] == 1

    samples, rate = soundfile.read("talk.wav")
    config = {"extends": "default", "sampler": {"sweeps": 10}}
    found = diarize.run(
        samples,
        rate,
        config=config,
        overrides=["sampler.chains=1"],
        min_speakers=1,
        max_speakers=1,
        speech=[(1, 4)],
    )
    assert (found.uri, found.talk_time) == ("audio", {"SPEAKER_00": 3})

    assert issubclass(SettingsError, DiarizeError)
    for error, options in ((DiarizeError, {}), (SettingsError, {"enroll": {"Ada": "talk.wav"}})):
        try:
            diarize.run(Path("absent.wav"), **options)
        except DiarizeError as raised:
            assert type(raised) is error
        else:
            raise AssertionError(f"no {error.__name__}")


def modelling():
    rng = np.random.default_rng(0)
    truth = np.array([0, 1, 0, 1]).repeat(30)
    data = rng.normal(10.0 * truth[:, None], size=(120, 2))
    transitions = Transitions(
        states=4, sticky=True, hierarchical=True, gamma=(2, 1), concentration=(6, 1), rho=(9, 1)
    )
    gaussian = Gaussian(
        components=2,
        sigma=(1, 1),
        tying="all",
        conjugate=False,
        pseudocount=0.01,
        mean_scale=1.0,
        covariance_scale=1.0,
        degrees=50,
        mean=np.full(2, 5.0),
        covariance=np.eye(2),
        between=25 * np.eye(2),
        evidence=1.0,
    )
    schedule = {"sweeps": 100, "burn_in": 60, "thin": 10, "chains": 2, "seed": 1, "jobs": 1}
    posterior = Model(transitions, gaussian).fit(data, sampler="blocked", **schedule)
    assert isinstance(posterior, Posterior) and posterior.model.transitions == transitions
    assert posterior.states.shape == (120,) and hamming(truth, truth[::-1]) == 0
    for name in ("log_likelihood", "states", "gamma", "concentration", "rho"):
        assert posterior.traces[name].shape == (2, 100)
    assert posterior.log_likelihoods(data).shape == (2, len(posterior.samples[0]))
    assert posterior.predictive_log_likelihood(data) > posterior.predictive_log_likelihood(-data)
    for source in (posterior, posterior.model):
        values, states = source.generate(7, seed=0)
        assert (values.shape, states.shape) == ((7, 2), (7,))

    best = posterior.best
    assert isinstance(best, Sample) and np.isfinite(best.log_likelihood)
    assert (best.path == posterior.states).all()  # so the states index the parameters
    dynamics, emissions = best.transitions, best.emissions
    assert (dynamics.beta.shape, dynamics.matrix.shape) == ((4,), (4, 4))
    assert min(dynamics.gamma, dynamics.concentration, dynamics.rho, emissions.sigma) > 0
    assert (emissions.log_weights.shape, emissions.means.shape) == ((4, 2), (4, 2, 2))
    assert emissions.covariances.shape[-2:] == (2, 2)

    symbols = Model(transitions=transitions, emissions=Multinomial(symbols=2, pseudocount=0.5))
    for sampler in ("direct", "beam"):
        posterior = symbols.fit([truth[:50], truth[50:]], sampler=sampler, **schedule)
        assert list(map(len, posterior.states)) == [50, 70]
        assert posterior.best.emissions.log_probabilities.shape[1] == 2
    assert "effective_truncation" in posterior.traces
    try:
        Model().fit([1.0, np.nan])
    except ValueError:
        return
    raise AssertionError("NaN was accepted")


if __name__ == "__main__":
    diarizing()
    modelling()
