"""The alpha peak: a bump that stands clear of the 1/f background, and of chance."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from eegcap.report.roles import site
from eegcap.spectrum import Floats, band_weights

_SEARCH_HZ = (7.5, 13)
_BACKGROUND_HZ = ((3, 6), (15, 30))
_FLANKS_HZ = ((4.5, 6.5), (14.5, 18))
_LEAST_DB, _CLEAR_OF_FLANK_DB = 3.5, 2
_LEAST_SECONDS = 4
_SMOOTHING = 7  # columns of the spectrogram; a strong stretch lasts half as many or more
_CONTRAST = 4  # in power, between strong and weak alpha


class Peak(NamedTuple):
    hz: float
    decibels: float  # above the background


class Waxing(NamedTuple):
    strong: Floats  # rows of (start, stop), as shares of the spectrogram's width
    strong_microvolts: float  # RMS, within 1 Hz of the peak
    weak_microvolts: float


def find_peak(frequencies: Floats, density: Floats, seconds: float) -> Peak | None:
    """`density` is one channel's mean over so many `seconds`."""
    if seconds < _LEAST_SECONDS or frequencies[-1] < 20 or frequencies[1] > 0.6:
        return None
    # Smoothed over three bins, a mean of so many seconds scatters by about this many decibels.
    scatter = 4.34 / math.sqrt(1.3 * seconds)
    level = 10 * np.log10(np.convolve(density, [0.25, 0.5, 0.25], "same") + 1e-12)
    search, flanks, background, trend = _bins(len(frequencies), float(frequencies[1]))
    excess = level - trend @ level[background]
    summits = [at for at in search if level[at - 1] < level[at] >= level[at + 1]]
    if not summits:
        return None
    top = max(summits, key=lambda at: excess[at])
    # The harmonics of a heartbeat or a square wave have equals on both sides.
    flank = min(excess[each].max() for each in flanks)
    if excess[top] < max(_LEAST_DB, 1 + 4.5 * scatter) or excess[top] < flank + _CLEAR_OF_FLANK_DB:
        return None
    before, here, after = level[top - 1 : top + 2]
    shift = (before - after) / (2 * (before - 2 * here + after))
    return Peak(float(frequencies[top] + shift * frequencies[1]), float(excess[top]))


@lru_cache(maxsize=8)
def _bins(count: int, step: float) -> tuple[list[int], list[np.ndarray], np.ndarray, Floats]:
    """The bins to search, the flanks' and the background's, and the matrix that fits a line to
    the background's levels by octave."""
    frequencies = np.arange(count) * step

    def within(*bands: tuple[float, float]) -> np.ndarray:
        return np.flatnonzero(sum((frequencies >= a) & (frequencies <= b) for a, b in bands))

    lines, background = np.vander(np.log2(np.maximum(frequencies, 0.1)), 2), within(*_BACKGROUND_HZ)
    trend = lines @ np.linalg.pinv(lines[background])
    return within(_SEARCH_HZ).tolist(), [within(each) for each in _FLANKS_HZ], background, trend


def strongest(peaks: dict[int, Peak], power: Floats, names: Sequence[str]) -> int:
    """The row to quote. Behind the head comes first, as the motor rhythm shares alpha's band."""

    def rank(row: int) -> tuple[bool, float]:
        above_background = power[row] * (1 - 10 ** (-peaks[row].decibels / 10))
        return site(names[row]).startswith(("O", "P")), above_background * peaks[row].decibels

    return max(peaks, key=rank)


def find_waxing(frequencies: Floats, spectrogram: Floats, hz: float) -> Waxing | None:
    """Whether alpha at `hz` comes and goes. `spectrogram` is (frequencies, columns)."""
    power = band_weights(frequencies, hz - 1, hz + 1) @ spectrogram
    at = np.flatnonzero(power > 0)
    if len(at) < 2 * _SMOOTHING:
        return None
    # Against its flanks, since an artefact raises every frequency.
    flanks = sum(band_weights(frequencies, *band) for band in _FLANKS_HZ) @ spectrogram[:, at]
    level = ndimage.median_filter(np.log(power[at] / flanks), _SMOOTHING, mode="reflect")
    split = np.percentile(level, (10, 90)).mean()
    above = ndimage.median_filter(level > split, _SMOOTHING, mode="reflect")
    if above.all() or not above.any():
        return None
    high, low = np.median(power[at[above]]), np.median(power[at[~above]])
    if high < _CONTRAST * low:
        return None
    strong = np.zeros(len(power), bool)
    strong[at] = above
    columns = np.flatnonzero(np.diff(strong, prepend=False, append=False)).reshape(-1, 2)
    return Waxing(columns / len(power), math.sqrt(high), math.sqrt(low))
