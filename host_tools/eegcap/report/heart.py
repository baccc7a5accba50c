"""Heartbeats in an ECG channel, from the energy of the QRS complex."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from eegcap.report.artefacts import without_delay
from eegcap.report.pieces import Piece
from eegcap.spectrum import Floats, without_trend

LOWEST_RATE = 80
_INTERVAL_SECONDS = (0.17, 3)
_SMALLEST_MICROVOLTS = 20
_PLAIN_MICROVOLTS = 300  # more than the heartbeat that leaks into an EEG
_LIKENESS = 0.75  # the median correlation of beats with their mean; peaks in noise reach less
_QUIET = 0.2  # the mean energy between two beats, as a share of the lesser's
_ON_TIME = 0.2  # how far an interval amid noise may be from those around it
_USUAL_INTERVALS = 15
_LEAST_BEATS = 3
_SURE_SHARE = 0.8  # of the time; 20 bpm more in all the rest would move the mean by 4


def mean_rate(intervals: Floats, seconds: float) -> float | None:
    """Beats a minute, if `find_intervals` covers enough of the time that a channel was live."""
    if len(intervals) < _LEAST_BEATS:
        return None
    usual = intervals[:, 1].mean()
    # Each end of a recording cuts an interval.
    return 60 / usual if intervals[:, 1].sum() + 2 * usual >= _SURE_SHARE * seconds else None


def is_ecg(piece: Piece, row: int) -> bool:
    """Whether a channel of unknown use is plainly one: large, steady beats nearly all the time."""
    intervals = find_intervals(piece, row, _PLAIN_MICROVOLTS)[:, 1]
    recorded = (piece.cells.stop - piece.cells.start) * piece.grid.cell_seconds
    recorded *= 1 - piece.missing[row].mean()
    return bool(
        len(intervals) >= 5
        and intervals.sum() > 0.7 * recorded
        and np.median(np.abs(np.diff(intervals))) < 0.1 * np.median(intervals)
    )


def find_intervals(piece: Piece, row: int, smallest: float = _SMALLEST_MICROVOLTS) -> Floats:
    """Rows of (a beat's time, seconds since the last), for pairs with no gap or doubt between."""
    rate, values = piece.grid.rate, piece.clean[row]
    sharp = without_delay(values, 2, (10, 30), "bandpass", rate)
    size = np.sqrt(np.abs(ndimage.uniform_filter1d(sharp**2, round(0.08 * rate))))
    peaks = signal.find_peaks(size, distance=_INTERVAL_SECONDS[0] * rate)[0]
    # Any 2.2 s holds a beat, and the median of several such maxima ignores an artefact.
    maxima = ndimage.maximum_filter1d(size, round(2.2 * rate))[:: round(rate)]
    typical = ndimage.median_filter(maxima, 9, mode="reflect")[peaks // round(rate)]
    beats = peaks[size[peaks] > 0.45 * typical]
    # A tall T wave follows its own beat closely, and is much the less sharp.
    echo = (np.diff(beats) < 0.4 * rate) & (size[beats[1:]] < 0.6 * size[beats[:-1]])
    beats = np.delete(beats, np.flatnonzero(echo) + 1)
    half = round(0.1 * rate)
    beats = beats[(beats >= 2 * half) & (beats < len(values) - 2 * half)]
    if len(beats) < 3:
        return np.empty((0, 2))
    around = np.arange(-half, half + 1)
    nearby = sharp[beats[:, None] + around[half // 2 : -(half // 2)]]
    upright = np.median(nearby.max(1)) >= -np.median(nearby.min(1))
    beats += (nearby.argmax(1) if upright else nearby.argmin(1)) + around[half // 2]
    shapes = without_trend(values[beats[:, None] + around])
    if not _are_heartbeats(shapes, size[beats], size, smallest):
        return np.empty((0, 2))
    beats, trusted = _sift(beats, _likeness(shapes), size, rate)
    times = piece.seconds(beats)
    unbroken = np.diff(piece.missing[row].cumsum()[beats]) < 0.04 * rate
    keep = trusted & unbroken & (np.diff(times) < _INTERVAL_SECONDS[1]) & piece.owns(times[1:])
    return np.column_stack([times[1:], np.diff(times)])[keep]


def _sift(
    beats: NDArray[np.intp], likeness: Floats, size: Floats, rate: float
) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """The beats without the peaks of noise among them, and which intervals can be trusted.

    Between quiet beats any rhythm is believed. Amid noise, only the rhythm around it is.
    """
    energy, skirt = np.append(0, np.cumsum(size)), round(0.08 * rate)

    def are_quiet(beats: NDArray[np.intp]) -> NDArray[np.bool_]:
        first, last = beats[:-1] + skirt, np.maximum(beats[1:] - skirt, beats[:-1] + skirt + 1)
        lesser = np.minimum(size[beats[:-1]], size[beats[1:]])
        return (energy[last] - energy[first]) / (last - first) < _QUIET * lesser

    alike, quiet = likeness > _LIKENESS, are_quiet(beats)
    plain = alike[:-1] & alike[1:]
    plain = plain & quiet if (plain & quiet).sum() >= _LEAST_BEATS else plain
    if not plain.any():
        return beats, plain
    medians = ndimage.median_filter(np.diff(beats)[plain], _USUAL_INTERVALS, mode="reflect")
    usual = np.interp(beats, beats[1:][plain], medians)
    is_certain = alike & np.append(True, quiet) & np.append(quiet, True)
    kept = np.ones(len(beats), bool)
    for index in np.argsort(likeness * np.minimum(size[beats], np.median(size[beats]))):
        before, after = beats[:index][kept[:index]], beats[index + 1 :][kept[index + 1 :]]
        if len(before) and len(after) and not is_certain[index]:
            kept[index] = after[0] - before[-1] > 1.4 * usual[index]
    beats, alike, usual = beats[kept], alike[kept], usual[kept]
    on_time = np.abs(np.diff(beats) / usual[1:] - 1) < _ON_TIME
    trusted = are_quiet(beats) | (on_time & (alike[:-1] | alike[1:]))
    # Noise nearby raises the threshold, so a long interval may only have lost its middle beat.
    for index in np.flatnonzero(np.diff(beats) > 1.6 * usual[1:]):
        ends, margin = beats[index : index + 2], round(0.6 * usual[index + 1])
        trusted[index] &= size[ends[0] + margin : ends[1] - margin].max() < 0.3 * size[ends].min()
    return beats, trusted


def _likeness(shapes: Floats) -> Floats:
    mean = np.median(shapes, axis=0)
    return shapes @ mean / (np.linalg.norm(shapes, axis=1) * np.linalg.norm(mean) + 1e-12)


def _are_heartbeats(shapes: Floats, peaks: Floats, size: Floats, smallest: float) -> bool:
    """They look alike, and unlike the crests of a rhythm, they have quiet between them."""
    return bool(
        np.ptp(np.median(shapes, axis=0)) > smallest
        and np.median(_likeness(shapes)) > _LIKENESS
        and np.median(peaks) > 3.5 * np.percentile(size, 25)
    )
