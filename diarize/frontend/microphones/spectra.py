"""Short-time spectra of several channels, a chunk at a time."""

from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np
from scipy.fft import rfft

from diarize.audio import RATE

CHUNK = 10 * RATE  # samples: long enough to hold a pause, and so a noise floor
MARGIN = 512  # samples on each side of a chunk, for windows and delays to reach into


def chunks(blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """From (samples, channels) blocks to (channels, CHUNK + 2 MARGIN); the last is shorter."""
    chunk, filled = None, MARGIN
    for block in blocks:
        if chunk is None:
            chunk = np.zeros((block.shape[1], CHUNK + 2 * MARGIN), np.float32)
        while len(block):
            head, block = np.split(block, [chunk.shape[1] - filled])
            chunk[:, filled : filled + len(head)] = head.T
            filled += len(head)
            if filled == chunk.shape[1]:
                full, chunk, filled = chunk, np.zeros_like(chunk), 2 * MARGIN
                chunk[:, :filled] = full[:, -filled:]
                yield full
    if chunk is not None:
        chunk = np.pad(chunk[:, :filled], ((0, 0), (0, MARGIN)))
        for start in range(0, filled - MARGIN, CHUNK):
            yield chunk[:, start : start + CHUNK + 2 * MARGIN]


def spectra(row: np.ndarray, size: int, hop: int) -> np.ndarray:
    """(frames, bins) of one channel of a chunk. Frame i is centred on hop i; the last is padded."""
    spare = MARGIN - (size - hop) // 2
    row = row[spare:-spare]
    if short := -(len(row) - size) % hop:
        row = np.pad(row, (0, short))
    frames = np.lib.stride_tricks.sliding_window_view(row, size)[::hop]
    return rfft(frames * _hann(size), overwrite_x=True)


@cache
def _hann(size: int) -> np.ndarray:
    return np.hanning(size + 1)[:-1].astype(np.float32)
