"""Fit diarize/frontend/lines.npz: the directions in which a telephone line moves each network's
embeddings. Needs the neural models.

Each of many random lines carries a few voices. What it adds to them on average is its offset, and
the directions are the leading singular vectors of the offsets.
"""

from collections import defaultdict

import numpy as np
from numpy.random import Generator
from scipy.fft import irfft, rfft

from diarize.audio import RATE
from diarize.frontend import mfcc
from diarize.frontend.neural.networks import load_networks
from diarize.frontend.voice import network
from diarize.frontend.voice.features import normalised_log_mel
from diarize.vectors import unit
from training import acoustics, material

_LINES, _VOICES_PER_LINE, _SECONDS = 48, 6, 3
# More take out what tells voices apart: see docs/benchmarks.md.
_DIRECTIONS = {"campplus": 2, "voice": 1}


def over_a_line(rng: Generator, samples: np.ndarray) -> np.ndarray:
    """A band, a handset's colouring, perhaps some overload, and mostly a codec."""
    spectrum = rfft(samples)
    gains = acoustics.passband(len(spectrum), rng.uniform(150, 450), rng.uniform(2800, 3900))
    gains **= rng.uniform(1, 3)  # the steepness of its edges
    narrow = irfft(spectrum * gains * acoustics.random_equaliser(rng, len(gains), 2), len(samples))
    narrow = np.tanh(narrow / narrow.std() / rng.uniform(1.5, 10)).astype(np.float32)
    return acoustics.telephone_codec(rng, narrow) if rng.random() < 0.8 else narrow


def main() -> None:
    rng, networks = np.random.default_rng(0), load_networks()
    voices = defaultdict(list)
    for voice in material.training_voices():
        voices[material.source(voice)].append(voice)

    def embeddings(samples: np.ndarray) -> np.ndarray:
        samples = samples / samples.std() + 10 ** (-rng.uniform(25, 45) / 20) * hiss
        samples = (0.05 * samples).astype(np.float32)
        log_mel = normalised_log_mel(*mfcc.log_mel(np.pad(samples, mfcc.MARGIN)))
        campplus = networks.embed(samples, np.array([0, len(samples)]))[0]
        return np.append(unit(campplus), unit(network.embed(log_mel)[0].mean(axis=0)))

    offsets = []
    for line in range(_LINES):
        changes = []
        for source in rng.choice(sorted(voices), _VOICES_PER_LINE):
            voice = rng.choice(voices[source])
            dry = acoustics.excerpt(rng, material.speech(voice), _SECONDS * RATE)
            hiss = acoustics.coloured_noise(rng, len(dry))
            heard = over_a_line(np.random.default_rng(line), dry)
            changes.append(embeddings(heard) - embeddings(dry))
        offsets.append(np.mean(changes, axis=0))
    directions = {}
    of_networks = np.hsplit(np.array(offsets), [networks.dimension])
    for name, own in zip(_DIRECTIONS, of_networks, strict=True):
        _, sizes, axes = np.linalg.svd(own / np.sqrt(_LINES), full_matrices=False)
        print(f"{name}: the offsets' size in each direction is", sizes[:8].round(2))
        directions[name] = axes[: _DIRECTIONS[name]].astype(np.float32)
    np.savez(material.ROOT / "diarize/frontend/lines.npz", **directions)


if __name__ == "__main__":
    main()
