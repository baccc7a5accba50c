"""Blinks, eye movements and jaw EMG in one piece of a recording."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from eegcap.report.pieces import Piece
from eegcap.report.roles import Roles
from eegcap.spectrum import Floats

EYES_LOWEST_RATE, JAW_LOWEST_RATE = 50, 100
_EYE_RATE = 50
_BLINK_MICROVOLTS, _BLINK_SECONDS = 60, (0.07, 0.5)  # the least height; width at half of it
_GAZE_MICROVOLTS = 40
_DEVIATIONS = 5  # how far an eye event stands out of its channel's background
_JAW_MICROVOLTS, _JAW_RISE, _JAW_SECONDS = 8, 2, 0.5
_NONE = np.empty((0, 2))


@lru_cache
def _butterworth(order: int, edges: float | tuple[float, float], kind: str, rate: float) -> Floats:
    return signal.butter(order, edges, kind, fs=rate, output="sos")


def without_delay(
    values: Floats, order: int, edges: float | tuple[float, float], kind: str, rate: float
) -> Floats:
    padding = min(round(rate), values.shape[-1] - 1)
    return signal.sosfiltfilt(_butterworth(order, edges, kind, rate), values, padlen=padding)


def _means(values: NDArray, size: int) -> Floats:
    whole = values.shape[1] // size
    return values[:, : whole * size].reshape(len(values), whole, size).mean(-1)


def _threshold(values: Floats, least: float) -> float:
    return max(least, _DEVIATIONS * 1.48 * float(np.median(np.abs(values))))


def find_eye_events(piece: Piece, roles: Roles, live: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Blinks as rows of (seconds, signed µV), and the times of eye movements.

    A blink's sign depends on the wiring, so both signs are listed: see `true_blinks`.
    """
    eyes = [row for row in roles.eyes if live[row]]
    if not eyes or piece.clean.shape[1] < 2 * piece.grid.rate:
        return _NONE, np.empty(0)
    size = int(piece.grid.rate // _EYE_RATE)
    rate = piece.grid.rate / size
    slow = without_delay(_means(piece.clean, size), 4, 7, "lowpass", rate)
    others = [row for row in roles.away_from_eyes if live[row]]
    sides = [row for row in roles.sides if live[row]]
    missing = _means(piece.missing[eyes], size).max(0)
    broken = ndimage.uniform_filter1d(missing, round(0.3 * rate)) > 0.15

    def running_median(rows: list[int], seconds: float) -> Floats:
        width = round(seconds * rate) | 1
        return np.array([ndimage.median_filter(slow[row], width, mode="nearest") for row in rows])

    def from_the_eyes(front: Floats, back: Floats, at: NDArray[np.intp]) -> NDArray[np.bool_]:
        """A loose electrode moves one channel, and a tug on the reference moves them all."""
        sizes = front[:, at] * np.sign(front[:, at].mean(0))
        elsewhere = np.median(np.abs(back[:, at]), axis=0) if others else 0
        return (sizes.min(0) > 0.4 * sizes.max(0)) & (sizes.mean(0) > 1.5 * elsewhere)

    def owned(at: NDArray[np.intp]) -> NDArray[np.intp]:
        return at[~broken[at] & piece.owns(piece.seconds((at + 0.5) * size))]

    front = slow[eyes] - running_median(eyes, 4)
    back = slow[others] - running_median(others, 4) if others else front
    lids = front.mean(0)
    least = _threshold(lids, _BLINK_MICROVOLTS)
    widths = [seconds * rate for seconds in _BLINK_SECONDS]
    peaks = np.concatenate(
        [
            signal.find_peaks(sign * lids, least / 2, prominence=least, width=widths, wlen=rate)[0]
            for sign in (1, -1)
        ]
    )
    peaks = peaks[from_the_eyes(front, back, peaks)]
    blinking = np.zeros(len(lids), bool)
    blinking[peaks] = True
    blinking = ndimage.maximum_filter1d(blinking, round(rate))

    def steps(rows: list[int]) -> Floats:
        """A median keeps the step of a new gaze and drops the pulse of a blink."""
        held, lag = running_median(rows, 0.9), round(0.1 * rate)
        padded = np.pad(held, ((0, 0), (lag, lag)), mode="edge")
        return padded[:, 2 * lag :] - padded[:, : -2 * lag]

    def jumps(values: Floats) -> NDArray[np.intp]:
        height = _threshold(values, _GAZE_MICROVOLTS)
        return signal.find_peaks(np.abs(values), height, distance=0.4 * rate)[0]

    upward = steps(eyes)
    moves = jumps(upward.mean(0))
    moves = moves[from_the_eyes(upward, steps(others) if others else upward, moves)]
    if len(sides) == 2:
        left, right = steps(sides)
        across = jumps(left - right)
        opposed = np.abs(left + right)[across] < 0.6 * np.abs(left - right)[across]
        moves = np.sort(np.concatenate([moves, across[opposed]]))
    moves = moves[(np.diff(moves, prepend=-rate) > 0.4 * rate) & ~blinking[moves]]
    peaks = np.sort(owned(peaks))
    blinks = np.column_stack([piece.seconds((peaks + 0.5) * size), lids[peaks]])
    return blinks, piece.seconds((owned(moves) + 0.5) * size)


def true_blinks(candidates: Floats) -> Floats:
    """The times of those with the dominant sign. The rest are the dips between quick blinks."""
    times, heights = candidates.T
    return times[np.sign(heights) == np.sign(heights.sum())]


def find_jaw(piece: Piece, rows: list[int]) -> Floats:
    """Bursts above 30 Hz on several scalp channels at once, as rows of (start, stop) seconds."""
    rate = piece.grid.rate
    size = round(rate / 8)
    if not rows or piece.clean.shape[1] < 2 * rate:
        return _NONE
    fast = without_delay(piece.clean[rows], 4, 30, "highpass", rate)
    level = np.sqrt(_means(fast**2, size))
    # A median, so that the click of a pop or a heartbeat doesn't count.
    level = ndimage.median_filter(level, (1, 3), mode="nearest")
    recorded = _means(piece.missing[rows], size).max(0) < 0.25
    if not recorded.any():
        return _NONE
    rest = np.percentile(level[:, recorded], 30, axis=1, keepdims=True)
    tense = level > np.maximum(_JAW_RISE * rest, _JAW_MICROVOLTS)
    active = tense.sum(0) >= min(len(rows), max(2, len(rows) / 4))
    edges = np.flatnonzero(np.diff(active, prepend=False, append=False)).reshape(-1, 2)
    bursts = piece.seconds(edges * size)
    bursts = bursts[bursts[:, 1] - bursts[:, 0] >= 0.95 * _JAW_SECONDS]
    own = np.array([piece.cells.start, piece.cells.stop]) * piece.grid.cell_seconds
    bursts = np.clip(bursts, *own)
    return bursts[bursts[:, 1] > bursts[:, 0]]


def join_bursts(bursts: Floats) -> Floats:
    """Mend the bursts that the edge of a piece cut in two."""
    if not len(bursts):
        return bursts
    apart = bursts[1:, 0] - bursts[:-1, 1] > 1e-6
    return np.column_stack([bursts[np.append(True, apart), 0], bursts[np.append(apart, True), 1]])
