"""Numbers that describe one trial.

Each depends on that trial's samples alone, so a live decision repeats an offline one exactly.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

Array = NDArray[np.float64]
Indices = NDArray[np.intp]

LEAD_SECONDS = 0.8  # kept before each cue: the paper's earliest window starts there
BASELINE_SECONDS = 0.2
SERIES_STEP_SECONDS = 0.04
SPECTRUM_TOP_HZ = 40.0
PAPER_BANDS = ((1, 4), (4, 8), (8, 10), (10, 12), (12, 18), (18, 40), (40, 100))
PAPER_KINDS = ("series", "spectrum", "bands", "fourier")
KINDS = (*PAPER_KINDS, "covariance")
_DRIFT_SECONDS = 0.1  # whole cycles of both 50 and 60 Hz
_POWER_FLOOR = 1e-12  # keeps the logarithm of a silent channel finite
_COVARIANCE_SHRINKAGE = 1e-3  # an average reference would leave the matrix singular


@dataclass(frozen=True)
class Features:
    """One kind of feature, over a window given in seconds from the cue."""

    kind: str
    start: float
    stop: float
    cutoff: float = 0.0  # Hz, for "fourier"
    bands: tuple[tuple[float, float], ...] = ()  # Hz, for "covariance"

    def __str__(self) -> str:
        window = f"{self.start * 1000:.0f} to {self.stop * 1000:.0f} ms"
        return f"{window}, up to {self.cutoff:g} Hz" if self.cutoff else window


class FeatureBank:
    """Trials (trials, channels, samples) in µV, without drift or mains, and their features."""

    def __init__(self, trials: Array, rate: float, lead: float = LEAD_SECONDS) -> None:
        self.rate = rate
        self.cue = round(lead * rate)
        self.signals = _clean(np.asarray(trials, float), rate, self.cue)
        self.seconds = (self.signals.shape[-1] - self.cue) / rate
        self._kept: dict[Features, Array] = {}

    def __getitem__(self, features: Features) -> Array:
        if features not in self._kept:
            self._kept[features] = self.compute(features)
        return self._kept[features]

    def compute(self, features: Features) -> Array:
        """(trials, values, channels), or (trials, bands, channels, channels) for covariances."""
        first = max(self.cue + round(features.start * self.rate), 0)
        last = self.cue + round(features.stop * self.rate)
        if features.kind == "covariance":
            return np.stack([self._covariance(band, first, last) for band in features.bands], 1)
        window = self.signals[..., first:last]
        if features.kind == "series":
            values = _series(window, self.rate)
        elif features.kind == "fourier":
            values = _fourier(window, self.rate, features.cutoff)
        else:
            values = _log_power(window, self.rate, in_bands=features.kind == "bands")
        return np.ascontiguousarray(values.swapaxes(1, 2))

    def passed(self, band: tuple[float, float]) -> Array:
        """The signals within a band, in Hz."""
        return signal.sosfilt(_band_pass(band, self.rate), self.signals)

    def _covariance(self, band: tuple[float, float], first: int, last: int) -> Array:
        passed = self.passed(band)[..., first:last]
        matrices = passed @ passed.swapaxes(1, 2) / passed.shape[-1]
        mean_power = np.einsum("tcc->t", matrices) / passed.shape[1]
        ridge = _COVARIANCE_SHRINKAGE * mean_power + _POWER_FLOOR
        return matrices + ridge[:, None, None] * np.eye(passed.shape[1])


def fourier_count(seconds: float, cutoff: float) -> int:
    """How many values a channel has: the mean, then a cosine and a sine for each harmonic."""
    return 1 + 2 * int(cutoff * seconds + 1e-6)


def inverse_root(matrices: Array) -> Array:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors / np.sqrt(values)[..., None, :]) @ vectors.swapaxes(-1, -2)


def tangent_vectors(covariances: Array, whiteners: Array) -> Array:
    """Covariances in the tangent space at the matrices that `whiteners` map to the identity."""
    values, vectors = np.linalg.eigh(whiteners @ covariances @ whiteners.swapaxes(-1, -2))
    logarithms = (vectors * np.log(values)[..., None, :]) @ vectors.swapaxes(-1, -2)
    rows, columns = np.triu_indices(covariances.shape[-1])
    return logarithms[..., rows, columns] * np.where(rows == columns, 1, np.sqrt(2))


def log_variances(covariances: Array, filters: Array) -> Array:
    return np.log(((filters @ covariances) * filters).sum(-1))


def _clean(trials: Array, rate: float, cue: int) -> Array:
    # Filters run forwards only: they settle in the lead, and leave no edge at the trial's end.
    cleaned = _without_drift(trials - trials[..., :1], rate)
    if len(notches := _mains_notches(rate)):
        cleaned = signal.sosfilt(notches, cleaned)
    baseline = cleaned[..., max(cue - round(BASELINE_SECONDS * rate), 0) : max(cue, 1)]
    cleaned -= baseline.mean(-1, keepdims=True)
    return cleaned


def _without_drift(trials: Array, rate: float) -> Array:
    """Less the slope from each trial's start to its end, where a cue's response is least.

    DC-coupled electrodes drift by some 100 µV a second, and differently in each session. A
    high-pass filter gentle enough for slow waves would not settle within a trial.
    """
    width, samples = round(_DRIFT_SECONDS * rate), trials.shape[-1]
    rise = (trials[..., -width:] - trials[..., :width]).mean(-1, keepdims=True)
    return trials - rise * (np.arange(samples) / (samples - width))


@lru_cache
def _mains_notches(rate: float) -> Array:
    """Both 50 and 60 Hz, so that a model needs no setting and can travel."""
    notches = [signal.iirnotch(hertz, 8, rate) for hertz in (50, 60) if hertz < 0.48 * rate]
    return np.array([np.concatenate(notch) for notch in notches])


@lru_cache
def _band_pass(band: tuple[float, float], rate: float) -> Array:
    return signal.butter(4, band, "bandpass", fs=rate, output="sos")


def _series(window: Array, rate: float) -> Array:
    step = round(SERIES_STEP_SECONDS * rate)
    steps = window.shape[-1] // step
    return window[..., -steps * step :] @ np.repeat(np.eye(steps), step, axis=0) / step


def _fourier(window: Array, rate: float, cutoff: float) -> Array:
    samples = window.shape[-1]
    column = np.arange(fourier_count(samples / rate, cutoff))
    angles = 2 * np.pi * np.outer(np.arange(samples) / samples, (column + 1) // 2)
    is_sine = (column > 0) & (column % 2 == 0)
    return window @ (np.where(is_sine, -np.sin(angles), np.cos(angles)) / samples)


def _log_power(window: Array, rate: float, *, in_bands: bool) -> Array:
    samples = window.shape[-1]
    amplitudes = fft.rfft(window)[..., 1:] / samples
    power = amplitudes.real**2 + amplitudes.imag**2
    hertz = fft.rfftfreq(samples, 1 / rate)[1:]
    if in_bands:
        members = np.array([(low <= hertz) & (hertz < high) for low, high in PAPER_BANDS], float)
        power = power @ members[members.any(1)].T  # a short window resolves fewer bands
    else:
        power = power[..., hertz <= SPECTRUM_TOP_HZ]
    return np.log(power + _POWER_FLOOR)
