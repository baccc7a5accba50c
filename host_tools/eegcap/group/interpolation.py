"""A signal's values between its samples, by a windowed sinc.

scipy's resamplers take one rational ratio, but a cap's rate is no such ratio, and it drifts.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from eegcap.recording import Recording

Floats = NDArray[np.float64]

_REACH = 16  # samples on each side
_KAISER_BETA = 10
_PHASES = 512
_CHUNK = 1024  # keeps the windows in the processor's cache


def _kernels() -> Floats:
    """A row of weights for each fraction of a sample, from 0 to 1."""
    distance = np.arange(1 - _REACH, _REACH + 1) - np.linspace(0, 1, _PHASES + 1)[:, None]
    weights = np.sinc(distance) * np.i0(_KAISER_BETA * np.sqrt(1 - (distance / _REACH) ** 2))
    # Each sums to exactly 1, or an electrode's offset would become a tone.
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


_KERNELS = _kernels()
_SLOPES = np.diff(_KERNELS, axis=0)


def values_at(recording: Recording, positions: Floats, first: int, stop: int) -> Floats:
    """Values at rising positions, from no samples but `first` to `stop`, which have no gap."""
    positions = positions.clip(first, stop - 1)
    whole = positions.astype(np.int64)
    low, high = int(whole[0]) + 1 - _REACH, int(whole[-1]) + 1 + _REACH
    values = recording.microvolts(max(low, first), min(high, stop))
    # Beyond an end, the signal goes on with the same value and slope.
    beyond = max(first - low, 0), max(high - stop, 0)
    values = np.pad(values, ((0, 0), beyond), "reflect", reflect_type="odd")
    windows = sliding_window_view(values, 2 * _REACH, axis=1)
    result = np.empty((len(values), len(positions)))
    for start in range(0, len(positions), _CHUNK):
        chunk = slice(start, start + _CHUNK)
        rest, phase = np.modf((positions[chunk] - whole[chunk]) * _PHASES)
        rows = phase.astype(np.int64)
        weights = _KERNELS[rows] + rest[:, None] * _SLOPES[rows]
        result[:, chunk] = np.einsum("cnk,nk->cn", windows[:, whole[chunk] - whole[0]], weights)
    return result
