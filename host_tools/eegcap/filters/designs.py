"""Tekin and Güler's two analogue 0.5 to 30 Hz band-pass filters, from their component values."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, signal

from eegcap.errors import EegcapError, require_range
from eegcap.spectrum import Floats


@dataclass(frozen=True)
class Design:
    """An analogue band-pass filter: polynomials in s, highest power first."""

    name: str
    numerator: tuple[float, ...]
    denominator: tuple[float, ...]

    def response(self, frequencies: ArrayLike) -> NDArray[np.complex128]:
        radians = 2 * np.pi * np.asarray(frequencies, float)
        response = signal.freqs(self.numerator, self.denominator, radians.ravel())[1]
        return response.reshape(radians.shape)

    @property
    def centre_hz(self) -> float:
        """The geometric mean of the poles, where the pass band peaks."""
        order = len(self.denominator) - 1
        return (self.denominator[-1] / self.denominator[0]) ** (1 / order) / (2 * math.pi)

    @property
    def gain(self) -> float:
        return float(abs(self.response(self.centre_hz)))

    @property
    def edges_hz(self) -> tuple[float, float]:
        """Where the response is 3 dB under `gain`."""

        def excess(hz: float) -> float:
            return float(abs(self.response(hz))) - self.gain / math.sqrt(2)

        centre = self.centre_hz
        return (
            optimize.brentq(excess, centre / 1e6, centre),
            optimize.brentq(excess, centre, centre * 1e6),
        )

    def sections(self, rate: float) -> Floats:
        """The digital form, by the bilinear transform.

        scipy does all but the warping, which is by pole here. Without it, at 173.61 SPS the
        Sallen-Key filter's 30.1 Hz edge falls to 27.6 Hz; one warp for all would move the other.
        """
        zeros, poles, _ = signal.tf2zpk(self.numerator, self.denominator)
        highest = max(self.edges_hz[1], np.abs(poles).max() / (2 * math.pi))
        if highest >= rate / 2:
            raise EegcapError(
                f"the {self.name} filter reaches {highest:.3g} Hz, past half of the rate of "
                f"{rate:g} samples a second: choose a lower band"
            )
        angles = np.abs(poles) / (2 * rate)
        zeros, poles, _ = signal.bilinear_zpk(zeros, poles * np.tan(angles) / angles, 1, rate)
        at_centre = signal.freqz_zpk(zeros, poles, 1, [self.centre_hz], fs=rate)[1][0]
        return signal.zpk2sos(zeros, poles, self.gain / abs(at_centre))


def sallen_key(
    *,
    high_pass_ohms: tuple[float, float] = (20e3, 40e3),
    high_pass_farads: tuple[float, float] = (10e-6, 10e-6),
    low_pass_ohms: tuple[float, float] = (18.7e3, 18.7e3),
    low_pass_farads: tuple[float, float] = (400e-9, 200e-9),
) -> Design:
    """Two unity-gain stages. The high-pass's first resistor and the low-pass's first capacitor
    are the ones in the feedback path."""
    for value in (*high_pass_ohms, *high_pass_farads, *low_pass_ohms, *low_pass_farads):
        require_range("a component's value", value, 1e-15, 1e12)
    high_product = math.prod((*high_pass_ohms, *high_pass_farads))
    high_pass = [high_product, high_pass_ohms[0] * sum(high_pass_farads), 1]
    low_product = math.prod((*low_pass_ohms, *low_pass_farads))
    low_pass = [low_product, low_pass_farads[1] * sum(low_pass_ohms), 1]
    return Design(
        "sallen-key", (high_product, 0, 0), tuple(np.polymul(high_pass, low_pass).tolist())
    )


def conveyor(
    *,
    as_printed: bool = False,
    bias_amperes: float = 10e-6,
    farads: tuple[float, float] = (118e-6, 8e-6),
    thermal_volts: float = 25.85e-3,
) -> Design:
    """The current-conveyor filter, tuned by its bias current.

    The paper's equation (`as_printed`) disagrees with its own circuit simulation. The default
    form doubles the equation's damping term, and then agrees.
    """
    for value in (bias_amperes, *farads, thermal_volts):
        require_range("a component's value", value, 1e-15, 1e3)
    ohms = thermal_volts / (2 * bias_amperes)
    first, second = (each * ohms for each in farads)
    name, damping = ("conveyor-printed", first) if as_printed else ("conveyor", 2 * first)
    return Design(name, (first, 0), (first * second, damping, 1))


PUBLISHED = {each.name: each for each in (sallen_key(), conveyor(), conveyor(as_printed=True))}
