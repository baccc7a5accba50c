"""Power spectra of recordings with gaps, in flat memory. It needs only numpy."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eegcap.output import Progress, no_progress
from eegcap.recording import Recording

Floats = NDArray[np.float64]

# Gamma stops short of the mains.
BANDS: Mapping[str, tuple[float, float]] = MappingProxyType(
    {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 45)}
)


class Spectrum(NamedTuple):
    frequencies: Floats
    density: Floats  # µV²/Hz, as (channels, frequencies)
    windows: float  # how many independent windows were averaged

    def power(self, low: float, high: float) -> Floats:
        """µV² from `low` to `high` Hz, one a channel."""
        return self.density @ band_weights(self.frequencies, low, high)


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
    ramp = np.linspace(-1, 1, values.shape[-1])
    values = values - values.mean(axis=-1, keepdims=True)
    return values - (values @ ramp / (ramp @ ramp))[..., None] * ramp


def window_density(values: Floats, rate: float) -> Floats:
    """µV²/Hz of each window on the last axis. The taper keeps drift and hum out of weak bands."""
    size = values.shape[-1]
    taper = np.hanning(size + 1)[:-1]
    amplitudes = np.fft.rfft(without_trend(values) * taper)
    return (amplitudes.real**2 + amplitudes.imag**2) * (2 / (rate * (taper @ taper)))


def unbroken(recording: Recording) -> list[tuple[int, int]]:
    """(start, stop) of each stretch between gaps."""
    starts = [0, *(first + count for first, count in recording.gaps)]
    stops = [*(first for first, _ in recording.gaps), recording.samples]
    return [(start, stop) for start, stop in zip(starts, stops, strict=True) if stop > start]


def mean_spectrum(
    recording: Recording,
    seconds: float,
    *,
    limit: int | None = None,
    progress: Progress = no_progress,
) -> Spectrum | None:
    """Welch's estimate from windows between the gaps, at most `limit` of them, evenly spread.

    Windows shrink to fit the longest stretch. None if that is under 16 samples.
    """
    stretches = unbroken(recording)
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
    total = np.zeros((len(recording.channels), size // 2 + 1))
    for done, start in enumerate(starts, 1):
        values = recording.microvolts(start, start + size)
        total += np.nan_to_num(window_density(values, recording.rate))
        progress(done, len(starts))
    independent = 1 + np.minimum(np.diff(starts) / size, 1).sum()
    return Spectrum(np.fft.rfftfreq(size, 1 / recording.rate), total / len(starts), independent)
