"""From decoded channels to one clean channel.

Every step works on whole seconds, so the result does not depend on the decoder's block size.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from diarize.audio.source import Notify

_FULL_SCALE = 4.0  # lossy decoders and float recordings overshoot 1
_LARGEST = 2.0**32  # some float files are on the scale of 32-bit integers
_SPIKE = 100.0  # times the 99th percentile of the same second
_SILENT = 1e-5  # of the strongest channel's energy
_OPPOSED = -0.5  # correlation
_MEMORY = 0.7  # per second, so that a change of polarity at a splice is followed


def regroup(blocks: Iterable[np.ndarray], size: int) -> Iterator[np.ndarray]:
    """The same frames in blocks of ``size``; the last may be shorter."""
    held: list[np.ndarray] = []
    count = 0
    for block in blocks:
        while count + len(block) >= size:
            head, block = block[: size - count], block[size - count :]
            yield np.concatenate([*held, head]) if held else head
            held, count = [], 0
        if len(block):
            held.append(block)
            count += len(block)
    if held:
        yield np.concatenate(held)


def silence_invalid(blocks: Iterable[np.ndarray], notify: Notify) -> Iterator[np.ndarray]:
    """Zero the samples that no microphone gave: NaN, infinities and spikes far over full scale."""
    for block in blocks:
        if not (block.max() <= _FULL_SCALE and block.min() >= -_FULL_SCALE):  # true for NaN
            size = np.abs(block)
            valid = size <= _LARGEST
            if valid.any():
                valid &= size <= max(_FULL_SCALE, _SPIKE * np.percentile(size[valid], 99))
            if not valid.all():
                notify("some samples are NaN, infinite or absurdly large; they are read as silence")
                block = np.where(valid, block, np.float32(0))
        yield block


def mix(blocks: Iterable[np.ndarray], channels: int, notify: Notify) -> Iterator[np.ndarray]:
    """Average the channels, inverting those in opposite phase and not counting silent ones."""
    if channels == 1:
        yield from (block[:, 0] for block in blocks)
        return
    signs = np.ones(channels)
    recent = np.zeros((channels, channels))
    energy = np.zeros(channels)
    for block in blocks:
        rows = block.T.astype(np.float64, order="C")
        centred = rows - rows.mean(axis=1, keepdims=True)
        products = centred @ centred.T
        recent = _MEMORY * recent + products
        energy += products.diagonal()
        _align(signs, recent)
        live = energy > _SILENT * energy.max()
        if (signs[live] < 0).any():
            notify("some channels are in opposite phase; they are inverted before mixing")
        # Quiet channels stay in the sum: one may be the only microphone of a quiet speaker.
        yield (signs @ rows / max(1, int(live.sum()))).astype(np.float32)


def _align(signs: np.ndarray, products: np.ndarray) -> None:
    """Invert each channel that cancels the mix of the channels before it."""
    for channel in range(1, len(signs)):
        before = signs[:channel]
        shared = signs[channel] * (before @ products[:channel, channel])
        power = before @ products[:channel, :channel] @ before * products[channel, channel]
        if power > 0 and shared < _OPPOSED * np.sqrt(power):
            signs[channel] *= -1


def remove_offset(blocks: Iterable[np.ndarray], rate: int) -> Iterator[np.ndarray]:
    """Subtract each block's mean. Digital silence, at any offset, comes out as exact zeros."""
    hop = rate // 100
    fade = np.linspace(1, 0, 10 * hop, dtype=np.float32)
    previous = None
    for block in blocks:
        whole = len(block) // hop * hop
        hops = block[:whole].reshape(-1, hop)
        flat = np.flatnonzero(hops[:, 0] == hops[:, -1])
        flat = flat[(hops[flat] == hops[flat, :1]).all(axis=1)]
        total = block.sum(dtype=np.float64) - hop * hops[flat, 0].sum(dtype=np.float64)
        offset = np.float32(total / max(1, len(block) - hop * len(flat)))
        clean = block - offset
        if previous is not None:
            # Glide from the last offset: a step would be a click every second.
            clean[: len(fade)] += (offset - previous) * fade[: len(clean)]
        clean[:whole].reshape(-1, hop)[flat] = 0
        previous = offset if len(flat) < len(hops) else None
        yield clean
