"""Finding mains hum: 50 Hz, 60 Hz or none."""

from typing import NamedTuple

import numpy as np
from scipy import special

from eegcap.recording import Recording
from eegcap.spectrum import Floats, Spectrum, mean_spectrum

NOMINAL_HZ = (50, 60)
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
    spectrum = mean_spectrum(recording, 4, limit=60)
    if spectrum is None:
        return None
    spectrum.density[[each.unit != "µV" for each in recording.channels]] = 0
    return mains_in(spectrum)


def mains_in(spectrum: Spectrum) -> Mains | None:
    """The line near 50 or 60 Hz that stands clear of its surroundings, if one does."""
    frequencies, density, windows = spectrum
    step = frequencies[1]
    if step > 2.5:
        return None
    # What chance gives a mean of so many windows, doubled as the floor is an estimate too.
    chance = special.gammainccinv(windows, _FALSE_ALARM) / special.gammainccinv(windows, 0.5)
    threshold = max(2 * chance, 3)
    best, best_score = None, 0.0
    for nominal in NOMINAL_HZ:
        if nominal + step >= frequencies[-1]:
            continue
        distance = np.abs(frequencies - nominal)
        near = np.flatnonzero(distance <= max(_SEARCH_HZ, step))
        around = distance <= max(_SURROUND_HZ, 8 * step)
        # The higher side counts, so that the edge of a low-pass filter is not taken for a line.
        floor = np.maximum(
            *(
                np.median(density[:, around & side], axis=1, keepdims=True)
                for side in (frequencies <= nominal, frequencies >= nominal)
            )
        )
        floor += _FAINTEST_MICROVOLTS**2 / threshold / step
        # The skirt of a stronger tone further off is no line.
        beside = np.maximum(density[:, near - 1], density.take(near + 1, axis=1, mode="clip"))
        ratios = np.where(density[:, near] >= beside, density[:, near] / floor, 0)
        scores = np.log(np.maximum(ratios / threshold, 1)).sum(0)
        if scores.max() > best_score:
            line = np.abs(frequencies - frequencies[near[scores.argmax()]]) <= max(0.5, 2.1 * step)
            excess = np.maximum(density[:, line] - floor, 0)
            power = excess.sum(1)
            clear = ratios.max(1) > threshold
            hz = np.median(excess[clear] @ frequencies[line] / np.maximum(power[clear], 1e-30))
            best, best_score = Mains(nominal, float(hz), np.sqrt(power * step)), scores.max()
    return best


def harmonics_of(hz: float, rate: float, count: int) -> list[int]:
    """Which of the first `count` harmonics lie below half the rate."""
    return [number for number in range(1, count + 1) if number * hz < rate / 2 - 1]
