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
_RINGING_CYCLES, _BLOCK = 2.5, 16
_BASELINE_STEP = 5  # a median over seconds needs only every so many samples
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
    if values.dtype == bool and not values.any():
        return np.zeros((len(values), whole))
    blocks = values[:, : whole * size].reshape(len(values), whole, size)
    return blocks @ np.full(size, 1 / size, np.float32)


@lru_cache
def _kernel(order: int, edge: float, kind: str, rate: float, size: int) -> NDArray[np.float32]:
    """The matrix that gives `size` samples of `without_delay` from those and a margin around."""
    reach = round(_RINGING_CYCLES * rate / min(edge, rate / 2 - edge))
    impulses = np.eye(size + 6 * reach)[2 * reach : -2 * reach]
    sections = _butterworth(order, edge, kind, rate)
    responses = signal.sosfiltfilt(sections, impulses, padlen=0)[:, 3 * reach : -3 * reach]
    # Cutting off the ringing must not let an offset through.
    responses += ((kind == "lowpass") - responses.sum(0)) / len(responses)
    return responses.astype(np.float32)


def _filtered_blocks(values: NDArray, kernel: NDArray) -> NDArray:
    """One channel as `without_delay` gives it, in rows of the kernel's size, and much sooner."""
    span, size = kernel.shape
    reach = (span - size) // 2
    after = reach + -len(values) % size
    # Each end is mirrored through its last sample, as `without_delay` does.
    before, beyond = values[reach:0:-1], values[-2 : -2 - after : -1]
    padded = np.concatenate([2 * values[0] - before, values, 2 * values[-1] - beyond])
    shape, step = (-(-len(values) // size), span), padded.itemsize
    return np.ndarray(shape, padded.dtype, padded, 0, (size * step, step)).copy() @ kernel


def _threshold(values: Floats, least: float) -> float:
    return max(least, _DEVIATIONS * 1.48 * float(np.sort(np.abs(values))[len(values) // 2]))


def find_eye_events(piece: Piece, roles: Roles, live: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Blinks as rows of (seconds, signed µV), and the times of eye movements.

    A blink's sign depends on the wiring, so both signs are listed: see `true_blinks`.
    """
    eyes = [row for row in roles.eyes if live[row]]
    if not eyes or piece.clean.shape[1] < 2 * piece.grid.rate:
        return _NONE, np.empty(0)
    size = int(piece.grid.rate // _EYE_RATE)
    rate = piece.grid.rate / size
    kernel, means = _kernel(4, 7, "lowpass", rate, _BLOCK), _means(piece.clean, size)
    slow = np.array([_filtered_blocks(row, kernel).ravel()[: len(row)] for row in means])
    others = [row for row in roles.away_from_eyes if live[row]]
    sides = [row for row in roles.sides if live[row]]
    missing = _means(piece.missing[eyes].max(0, keepdims=True), size)[0]
    broken = ndimage.uniform_filter1d(missing, round(0.3 * rate)) > 0.15

    def running_median(rows: list[int], seconds: float, step: int = 1) -> Floats:
        width = round(seconds * rate / step) | 1
        medians = [ndimage.median_filter(slow[row, ::step], width, mode="nearest") for row in rows]
        return np.repeat(medians, step, axis=1)[:, : slow.shape[1]]

    def median_at(rows: list[int], at: NDArray[np.intp], seconds: float, step: int = 1) -> Floats:
        """As `running_median`, for the channels that matter only where an event may be."""
        half = round(seconds * rate / step) // 2
        around = (at[:, None] + step * np.arange(-half, half + 1)).clip(0, slow.shape[1] - 1)
        return np.sort(slow[rows][:, around])[..., half]

    def from_the_eyes(front: Floats, back: Floats) -> NDArray[np.bool_]:
        """A loose electrode moves one channel, and a tug on the reference moves them all."""
        sizes = front * np.sign(front.mean(0))
        elsewhere = np.median(np.abs(back), axis=0) if others else 0
        return (sizes.min(0) > 0.4 * sizes.max(0)) & (sizes.mean(0) > 1.5 * elsewhere)

    def owned(at: NDArray[np.intp]) -> NDArray[np.intp]:
        return at[~broken[at] & piece.owns(piece.seconds((at + 0.5) * size))]

    front = slow[eyes] - running_median(eyes, 4, _BASELINE_STEP)
    lids = front.mean(0)
    least = _threshold(lids, _BLINK_MICROVOLTS)
    widths = [seconds * rate for seconds in _BLINK_SECONDS]
    peaks = np.concatenate(
        [
            signal.find_peaks(sign * lids, least / 2, prominence=least, width=widths, wlen=rate)[0]
            for sign in (1, -1)
        ]
    )
    back = slow[others][:, peaks] - median_at(others, peaks, 4, _BASELINE_STEP)
    peaks = peaks[from_the_eyes(front[:, peaks], back)]
    blinking = np.zeros(len(lids), bool)
    blinking[peaks] = True
    blinking = ndimage.maximum_filter1d(blinking, round(rate))

    lag = round(0.1 * rate)

    def steps(rows: list[int]) -> Floats:
        """A median keeps the step of a new gaze and drops the pulse of a blink."""
        padded = np.pad(running_median(rows, 0.9), ((0, 0), (lag, lag)), mode="edge")
        return padded[:, 2 * lag :] - padded[:, : -2 * lag]

    def jumps(values: Floats) -> NDArray[np.intp]:
        height = _threshold(values, _GAZE_MICROVOLTS)
        return signal.find_peaks(np.abs(values), height, distance=0.4 * rate)[0]

    upward = steps(eyes)
    moves = jumps(upward.mean(0))
    back = median_at(others, moves + lag, 0.9) - median_at(others, moves - lag, 0.9)
    moves = moves[from_the_eyes(upward[:, moves], back)]
    if len(sides) == 2:
        left, right = upward if sides == eyes else steps(sides)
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
    kernel, whole = _kernel(4, 30, "highpass", rate, size), piece.clean.shape[1] // size
    fast = (_filtered_blocks(piece.clean[row], kernel)[:whole] for row in rows)
    level = np.sqrt(np.array([np.einsum("bs,bs->b", each, each) for each in fast]) / size)
    # A median of three, so that the click of a pop or a heartbeat doesn't count.
    lesser, greater = (pick(level[:, :-2], level[:, 2:]) for pick in (np.minimum, np.maximum))
    level[:, 1:-1] = level[:, 1:-1].clip(lesser, greater)
    recorded = _means(piece.missing[rows].max(0, keepdims=True), size)[0] < 0.25
    if not recorded.any():
        return _NONE
    rest = np.sort(level[:, recorded])[:, [round(0.3 * (recorded.sum() - 1))]]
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
