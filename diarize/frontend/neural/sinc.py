"""The first layer of segmentation-3.0 by Fourier transforms, in two thirds of a convolution's time.

Its filters move ten samples at a time. With the samples dealt out to ten channels they move by one
and are a tenth as long, so that short blocks can be multiplied in the frequency domain.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

STRIDE = 10

_POOLED = 3  # outputs of which the largest is kept
_BLOCK = 256  # strides in one transform; 128 takes a tenth longer
_BLOCKS_AT_ONCE = 12  # whose outputs stay in the cache
_EPSILON = 1e-5  # of the instance normalisation


class SincLayer:
    """Normalise a window, filter it with (filters, taps), rectify and pool."""

    def __init__(self, filters: np.ndarray, gain: float, offset: float) -> None:
        self._taps, self._gain, self._offset = filters.shape[1], gain, offset
        dealt = np.pad(filters, ((0, 0), (0, -self._taps % STRIDE))).reshape(
            len(filters), -1, STRIDE
        )
        self._hop = (_BLOCK - dealt.shape[1] + 1) // _POOLED * _POOLED  # outputs that do not wrap
        responses = _BLOCK * np.fft.rfft(dealt.astype(float), _BLOCK, axis=1).conj()
        self._responses = np.ascontiguousarray(responses.transpose(1, 2, 0), np.complex64)

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """(frames, filters) from float32 samples."""
        scale = self._gain / float(np.sqrt(samples.var() + _EPSILON))
        samples = (samples - samples.mean()) * scale + self._offset
        outputs, width = (len(samples) - self._taps) // STRIDE + 1, self._responses.shape[2]
        padded = np.pad(samples, (0, _BLOCK * STRIDE))
        blocks = sliding_window_view(padded, _BLOCK * STRIDE)[
            : outputs * STRIDE : self._hop * STRIDE
        ]
        # Unscaled, NumPy converts to float64 and takes several times as long.
        spectra = np.fft.rfft(
            blocks.reshape(-1, _BLOCK, STRIDE).swapaxes(0, 1), axis=0, norm="forward"
        )
        pooled = np.empty((len(blocks), self._hop // _POOLED, width), np.float32)
        for at in range(0, len(blocks), _BLOCKS_AT_ONCE):
            some = slice(at, at + _BLOCKS_AT_ONCE)
            filtered = np.fft.irfft(spectra[:, some] @ self._responses, axis=0)[: self._hop]
            groups = np.abs(filtered, out=filtered).reshape(-1, _POOLED, *filtered.shape[1:])
            pooled[some] = groups.max(axis=1).swapaxes(0, 1)
        return pooled.reshape(-1, width)[: outputs // _POOLED]
