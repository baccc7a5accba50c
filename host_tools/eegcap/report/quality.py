"""The state of each channel in each second, and the verdict that they add up to."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eegcap.recording import Channel
from eegcap.report.pieces import Piece
from eegcap.report.roles import Roles
from eegcap.spectrum import BANDS, Floats, band_weights

ALPHA_HZ = BANDS["alpha"]


class State(IntEnum):
    GOOD = 0
    MAINS = 1
    NOISY = 2
    FLAT = 3
    RAILED = 4
    MISSING = 5


USABLE = (State.GOOD, State.MAINS)
# The share of its recorded time in a state that earns a channel that verdict, worst first.
_VERDICT_SHARES = {State.RAILED: 0.1, State.FLAT: 0.1, State.NOISY: 0.3, State.MAINS: 0.3}
# µV RMS above which a second is noisy: from 1 to 45 Hz without alpha, and from 20 to 45 Hz.
_NOISY = {"eeg": (100, 35), "eog": (500, 50), "ecg": (2000, 400), "emg": (3000, 3000)}
_NOISY_NEAR_EYES = (250, 35)
_FLAT_MICROVOLTS = 0.4  # RMS; shorted inputs give 0.14, and a quiet scalp several
_HUM_MICROVOLTS = 20  # RMS; less is not worth a warning, however small the signal
_STUCK_MICROVOLTS = 20_000  # where a source states no rails, a value held this far out is one
_RAILED_SAMPLES, _MISSING_SAMPLES = 0.05, 0.25  # of a window


class Levels(NamedTuple):
    """Each is (channels, cells). Amplitudes are µV RMS."""

    states: NDArray[np.uint8]
    signal: NDArray[np.floating]  # 1 to 45 Hz
    alpha: NDArray[np.floating]
    railed: NDArray[np.floating]  # the share of the samples


def judge(piece: Piece, density: Floats, channels: Sequence[Channel], roles: Roles) -> Levels:
    """`density` is the spectrum of each of the piece's clean windows."""

    def power(low: float, high: float) -> Floats:
        weights = band_weights(piece.grid.frequencies, low, high).astype(density.dtype)
        return np.matmul(density, weights).astype(float)

    signal, alpha = power(1, 45), power(*ALPHA_HZ)
    hum = piece.window_means(piece.hum**2)
    railed = _railed(piece, channels)
    limits = np.array([_NOISY.get(kind, (np.inf, np.inf)) for kind in roles.kinds], float)
    near_eyes = [row for row in roles.of_kind("eeg") if row not in roles.away_from_eyes]
    limits[near_eyes] = _NOISY_NEAR_EYES
    tests = {
        State.RAILED: railed > _RAILED_SAMPLES,
        State.MISSING: piece.window_means(piece.missing) > _MISSING_SAMPLES,
        State.FLAT: power(0.25, np.inf) + hum < _FLAT_MICROVOLTS**2,
        State.NOISY: (signal - alpha > limits[:, :1] ** 2) | (power(20, 45) > limits[:, 1:] ** 2),
        State.MAINS: hum > np.maximum(signal, _HUM_MICROVOLTS**2),
    }
    states = np.select(list(tests.values()), list(tests), State.GOOD).astype(np.uint8)
    return Levels(states, np.sqrt(signal), np.sqrt(alpha), railed)


def _railed(piece: Piece, channels: Sequence[Channel]) -> Floats:
    at_rail = np.zeros(piece.raw.shape, bool)
    extremes = np.fmin.reduce(piece.raw, axis=1), np.fmax.reduce(piece.raw, axis=1)
    for row, (channel, values, *ends) in enumerate(
        zip(channels, piece.raw, *extremes, strict=True)
    ):
        if channel.rails:
            low, high = sorted(code * channel.scale + channel.offset for code in channel.rails)
            slack = (high - low) / 2000
            if ends[0] <= low + slack or ends[1] >= high - slack:
                at_rail[row] = (values <= low + slack) | (values >= high - slack)
        # An exported file's range is often wider than that of the converter that clipped.
        for extreme in (each for each in ends if abs(each) >= _STUCK_MICROVOLTS):
            if np.count_nonzero(values == extreme) > 0.01 * len(values):
                beside = np.abs(values - extreme)
                nearest = beside.min(where=beside > 0, initial=np.inf)
                # A coarse or square signal also repeats its extreme, but stays close to it.
                if nearest == np.inf or np.nanmax(beside) > _STUCK_MICROVOLTS / 2:
                    at_rail[row] |= beside == 0
    return piece.window_means(at_rail)


def shares(levels: Levels, row: int) -> Floats:
    """One channel's share of judged time in each state but MISSING.

    Only samples at the rail count as railed. The rest of the seconds that they spoil are noisy.
    """
    states = levels.states[row]
    counts = np.bincount(states, minlength=len(State))[: State.MISSING].astype(float)
    clipped = levels.railed[row, states == State.RAILED].sum(dtype=float)
    counts[State.NOISY] += counts[State.RAILED] - clipped
    counts[State.RAILED] = clipped
    return counts / max(counts.sum(), 1)


def verdict(time_in: Floats) -> State:
    """From a channel's `shares`."""
    if not time_in.any():
        return State.MISSING
    dead = [state for state in (State.RAILED, State.FLAT) if time_in[state] >= 0.5]
    earned = [state for state, share in _VERDICT_SHARES.items() if time_in[state] >= share]
    return [*dead, *earned, State.GOOD][0]
