"""Autoregressive models of background EEG, by the Yule-Walker equations."""

from dataclasses import dataclass

import numpy as np

from eegcap.errors import EegcapError, require_range
from eegcap.output import Progress, no_progress
from eegcap.recording import Recording
from eegcap.spectrum import Floats, mean_spectrum

_MAX_ORDER = 1024
_WINDOW_SECONDS = 8


@dataclass(frozen=True)
class EegModel:
    """For each channel, x[n] = sum(coefficients[k] * x[n - 1 - k]) + white noise."""

    rate: float
    channels: tuple[str, ...]
    coefficients: Floats  # (channels, order)
    noise_microvolts: Floats  # RMS, one a channel

    def density(self, frequencies: Floats) -> Floats:
        """µV²/Hz as (channels, frequencies). Past the model's own band it falls as 1/f⁴."""
        nyquist = self.rate / 2
        delay = np.exp(-2j * np.pi * np.minimum(frequencies, nyquist) / self.rate)
        feedback = delay * np.polynomial.polynomial.polyval(delay, self.coefficients.T)
        inside = self.noise_microvolts[:, None] ** 2 / nyquist / np.abs(1 - feedback) ** 2
        return inside * (nyquist / np.maximum(frequencies, nyquist)) ** 4


def built_in() -> EegModel:
    """The textbook background of waking EEG, with no rhythm: 1/f^1.5 above a 1 Hz knee."""
    rate, order = 250, 32
    density = 70 / (1 + np.fft.rfftfreq(4096, 1 / rate) ** 1.5)
    return _solve(density[None], rate, order, ("EEG",))


def fit(
    recording: Recording, *, order: int | None = None, progress: Progress = no_progress
) -> EegModel:
    """Fit each voltage channel. The default order remembers a quarter of a second."""
    if order is None:
        order = min(max(round(recording.rate / 4), 10), _MAX_ORDER)
    require_range("the order", order, 1, _MAX_ORDER)
    rows = [row for row, each in enumerate(recording.channels) if each.unit == "µV"]
    if not rows:
        raise EegcapError(f"{recording.name} has no voltage channel: fit another recording")
    seconds = max(_WINDOW_SECONDS, 8 * order / recording.rate)
    spectrum = mean_spectrum(recording, seconds, progress=progress)
    if spectrum is None or len(spectrum.frequencies) <= 2 * order:
        raise EegcapError(
            f"{recording.name} has no unbroken stretch of {max(4 * order, 16)} samples: "
            "use a longer recording or a lower --order"
        )
    names = tuple(recording.channels[row].name for row in rows)
    return _solve(spectrum.density[rows], recording.rate, order, names)


def _solve(density: Floats, rate: float, order: int, names: tuple[str, ...]) -> EegModel:
    """numpy's solver and not scipy's Levinson, which takes longer to import than this to run."""
    autocorrelation = np.fft.irfft(density)[:, : order + 1] * rate / 2
    lags = np.abs(np.subtract.outer(np.arange(order), np.arange(order)))
    coefficients = np.zeros((len(names), order))
    variances = np.zeros(len(names))
    for row, values in enumerate(autocorrelation):
        if values[0] > 0:
            # A trace of white noise keeps the system solvable for a pure tone.
            total = values[0] * (1 + 1e-10)
            matrix = np.where(lags == 0, total, values[lags])
            coefficients[row] = np.linalg.solve(matrix, values[1:])
            variances[row] = max(total - coefficients[row] @ values[1:], 0)
    return EegModel(rate, names, coefficients, np.sqrt(variances))
