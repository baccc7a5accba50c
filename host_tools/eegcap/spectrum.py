"""Power spectra of recordings with gaps, in flat memory. It needs only numpy."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eegcap.output import Progress, no_progress
from eegcap.recording import Recording

Floats = NDArray[np.float64]

_FLOOR_HZ = 125
# Gamma stops short of the mains.
BANDS: Mapping[str, tuple[float, float]] = MappingProxyType(
    {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 45)}
)


class Spectrum(NamedTuple):
    frequencies: Floats
    density: Floats  # µV²/Hz, as (channels, frequencies)
    windows: Floats  # for each channel, how many independent windows of one size the mean is worth

    def power(self, low: float, high: float) -> Floats:
        """µV² from `low` to `high` Hz, one a channel."""
        return self.density @ band_weights(self.frequencies, low, high)


def bin_frequencies(size: int, rate: float) -> Floats:
    """Those of a window of `size` samples."""
    return np.fft.rfftfreq(size, 1 / rate).astype(np.float64)


def band_weights(frequencies: Floats, low: float, high: float) -> Floats:
    """The hertz of each bin that lie in the band, so that neighbouring bands share an edge bin."""
    half = frequencies[1] / 2
    return np.clip(frequencies + half, low, high) - np.clip(frequencies - half, low, high)


def band_powers(frequencies: Floats, density: Floats) -> dict[str, Floats]:
    """µV² in each of BANDS, from µV²/Hz on the last axis. Bands past half the rate are left out."""
    return {
        name: density @ band_weights(frequencies, low, high)
        for name, (low, high) in BANDS.items()
        if low < frequencies[-1]
    }


def without_trend(values: Floats) -> Floats:
    """Take a straight line off the last axis."""
    lines = _shapes(values.shape[-1], values.dtype)[0]
    return values - (values @ lines.T) @ lines


def window_density(values: Floats, rate: float, rfft: Callable[..., Any] = np.fft.rfft) -> Floats:
    """µV²/Hz of each window on the last axis. The taper keeps drift and hum out of weak bands."""
    taper = _shapes(values.shape[-1], values.dtype)[1]
    tapered = without_trend(values - values[..., :1])
    tapered *= taper * math.sqrt(2 / rate)
    amplitudes = rfft(tapered)
    return amplitudes.real**2 + amplitudes.imag**2


@lru_cache(maxsize=8)
def _shapes(size: int, dtype: np.dtype[Any]) -> tuple[Floats, Floats]:
    """A level with a slope, and the taper, each of unit length."""
    shapes = np.array([np.ones(size), np.linspace(-1, 1, size), np.hanning(size + 1)[:-1]])
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    shapes = shapes.astype(np.result_type(dtype, np.float32))
    return shapes[:2], shapes[2]


def bridged(values: Floats) -> Floats:
    """Rows with a straight line across each run of NaN. A row of nothing else becomes 0."""
    result = values.copy()
    for row, known in zip(result, np.isfinite(values), strict=True):
        if not known.all():
            holes, at = np.flatnonzero(~known), np.flatnonzero(known)
            row[holes] = np.interp(holes, at, row[at]) if len(at) else 0
    return result


def _unbroken(recording: Recording, bridge_seconds: float) -> list[tuple[int, int]]:
    """(start, stop) of each stretch between gaps longer than `bridge_seconds`."""
    gaps = [gap for gap in recording.gaps if gap[1] > bridge_seconds * recording.rate]
    starts = [0, *(first + count for first, count in gaps)]
    stops = [*(first for first, _ in gaps), recording.samples]
    return [(start, stop) for start, stop in zip(starts, stops, strict=True) if stop > start]


def mean_spectrum(
    recording: Recording,
    seconds: float,
    *,
    limit: int | None = None,
    bridge_seconds: float = 0,
    tame_bursts: bool = False,
    progress: Progress = no_progress,
) -> Spectrum | None:
    """Welch's estimate from windows between the gaps, at most `limit` of them, evenly spread.

    Windows shrink to fit the longest stretch. None if that is under 16 samples. Gaps of up to
    `bridge_seconds` are crossed with a straight line. `tame_bursts` weights down windows that
    are much louder than most, so that a clenched jaw hides no faint line.
    """
    stretches = _unbroken(recording, bridge_seconds)
    size = min(round(seconds * recording.rate), max((b - a for a, b in stretches), default=0))
    size -= size % 2
    if size < 16:
        return None
    starts = np.concatenate(
        [
            np.linspace(start, stop - size, math.ceil(3 * (stop - start - size) / size) + 1)
            for start, stop in stretches
            if stop - start >= size
        ]
    ).astype(int)
    if limit and len(starts) > limit:
        starts = starts[np.linspace(0, len(starts) - 1, limit).astype(int)]
    frequencies = bin_frequencies(size, recording.rate)

    def density_at(start: int) -> tuple[Floats, Floats]:
        """A window's density, and each channel's floor in it."""
        density = window_density(bridged(recording.microvolts(start, start + size)), recording.rate)
        return density, np.median(density[:, frequencies <= _FLOOR_HZ], axis=1) + 1e-20

    ceiling = np.full(len(recording.channels), np.inf)
    if tame_bursts:
        usual = [density_at(start)[1] for start in starts[:: math.ceil(len(starts) / 16)]]
        ceiling = 2 * np.percentile(usual, 70, axis=0)
    total = np.zeros((len(recording.channels), len(frequencies)))
    weights, floors, squares = np.zeros((3, len(recording.channels)))
    for done, start in enumerate(starts, 1):
        density, floor = density_at(start)
        weight = np.minimum(ceiling / floor, 1)
        total += weight[:, None] * density
        weights += weight
        floors += weight * floor
        squares += (weight * floor) ** 2
        progress(done, len(starts))
    independent = 1 + np.minimum(np.diff(starts) / size, 1).sum()
    # Where a few windows outweigh the rest, the mean is as rough as those few.
    evenness = floors**2 / squares / len(starts)
    return Spectrum(frequencies, total / weights[:, None], np.maximum(independent * evenness, 1))
