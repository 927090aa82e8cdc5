"""Round weights to bytes, so that their products with bytes are exact on every processor."""

import numpy as np

# Without VNNI, x86 adds the products of two neighbouring inputs in 16 bits, and saturates. Inputs
# reach 255, so two neighbouring weights of one sign may sum to 128, of which rounding may take 1.
_LARGEST = 127


def to_bytes(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """int8 weights and a scale for each output, from (outputs, inputs, *taps).

    The inputs are even in number. Bounding pairs of weights keeps most of the bit that
    halving them all would lose.
    """
    pairs = np.abs(weights[:, ::2] + weights[:, 1::2])
    reach = np.maximum(np.abs(weights), np.repeat(pairs, 2, axis=1))
    scales = np.maximum(reach.reshape(len(weights), -1).max(axis=1), 1e-12) / _LARGEST
    return np.rint(weights.T / scales).T.astype(np.int8), scales
