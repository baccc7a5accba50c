"""Finding mains hum: 50 Hz, 60 Hz or none."""

from typing import NamedTuple

import numpy as np
from scipy import special

from eegcap.recording import Recording
from eegcap.spectrum import Floats, Spectrum, mean_spectrum

NOMINAL_HZ = (50, 60)
NYQUIST_MARGIN_HZ = 1.5
_SEARCH_HZ = 1.5  # the ADS1299's own clock may be 2.5% off
_SURROUND_HZ = 6
_FALSE_ALARM = 1e-6  # a bin
_FAINTEST_MICROVOLTS = 0.02


class Mains(NamedTuple):
    nominal_hz: int
    hz: float  # as it appears at the recording's nominal rate
    microvolts: Floats  # RMS, one a channel


def find_mains(recording: Recording) -> Mains | None:
    """The hum in the voltage channels, from windows spread over the whole recording."""
    spectrum = sampled_spectrum(recording)
    if spectrum is None:
        return None
    spectrum.density[[each.unit != "µV" for each in recording.channels]] = 0
    return mains_in(spectrum)


def sampled_spectrum(recording: Recording) -> Spectrum | None:
    """Fine enough to place the hum. Gaps are bridged only if they leave no choice."""
    spectrum = mean_spectrum(recording, 4, limit=120, tame_bursts=True)
    if recording.gaps and (spectrum is None or spectrum.frequencies[1] > 0.5):
        return mean_spectrum(recording, 4, limit=120, tame_bursts=True, bridge_seconds=0.5)
    return spectrum


def mains_in(spectrum: Spectrum) -> Mains | None:
    """The line near 50 or 60 Hz that stands clear of its surroundings, if one does."""
    frequencies, density, windows = spectrum
    step = frequencies[1]
    if step > 2.5:
        return None
    # What chance gives a mean of so many windows, doubled as the floor is an estimate too.
    chance = special.gammainccinv(windows, _FALSE_ALARM) / special.gammainccinv(windows, 0.5)
    threshold = np.maximum(2 * chance, 3)[:, None]
    best, best_score = None, 0.0
    for nominal in NOMINAL_HZ:
        if nominal + step >= frequencies[-1]:
            continue
        distance = np.abs(frequencies - nominal)
        near = np.flatnonzero(distance <= max(_SEARCH_HZ, step))
        around = distance <= max(_SURROUND_HZ, 8 * step)
        sides = around & (frequencies <= nominal), around & (frequencies >= nominal)
        # The higher side counts, so that the edge of a low-pass filter is not taken for a line.
        floor = np.maximum(*(np.median(density[:, side], 1, keepdims=True) for side in sides))
        floor += _FAINTEST_MICROVOLTS**2 / threshold / step
        # The skirt of a stronger tone further off is no line.
        beside = np.maximum(density[:, near - 1], density.take(near + 1, axis=1, mode="clip"))
        # Nor is one of a row of equals: the harmonics of a heartbeat or of the test signal.
        outside = distance > max(_SEARCH_HZ, 2 * step)
        equals = [density[:, side & outside].max(1, keepdims=True, initial=0) for side in sides]
        beside = np.maximum(beside, 2 * np.minimum(*equals))
        ratios = np.where(density[:, near] >= beside, density[:, near] / floor, 0)
        scores = np.log(np.maximum(ratios / threshold, 1)).sum(0)
        if scores.max() > best_score:
            line = np.abs(frequencies - frequencies[near[scores.argmax()]]) <= max(0.5, 2.1 * step)
            excess = np.maximum(density[:, line] - floor, 0)
            power = excess.sum(1)
            clear = (ratios > threshold).any(1)
            hz = np.median(excess[clear] @ frequencies[line] / np.maximum(power[clear], 1e-30))
            best, best_score = Mains(nominal, float(hz), np.sqrt(power * step)), scores.max()
    return best


def removable_hz(mains: Mains | None, rate: float) -> float | None:
    """The hum's frequency, unless it lies too near half the rate for a filter."""
    return mains.hz if mains and mains.hz < rate / 2 - NYQUIST_MARGIN_HZ else None


def harmonics_of(hz: float, rate: float, count: int) -> list[int]:
    """Which of the first `count` harmonics lie below half the rate."""
    return [number for number in range(1, count + 1) if number * hz < rate / 2 - 1]
