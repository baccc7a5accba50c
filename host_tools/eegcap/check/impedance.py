"""Electrode impedance from the AC lead-off carrier, by synchronous demodulation.

The carrier and the samples come from one clock, so a cycle is a whole number of samples.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from eegcap.check.analysis import sinc3_gain
from eegcap.check.calibration import CHIP_CHANNELS, Calibration, Floats

Phasors = NDArray[np.complex128]

CARRIER_HZ = 31.25
CURRENT_TOLERANCE = 0.2
GOOD_OHMS = 50e3
USABLE_OHMS = 1.2e6  # dry electrodes reach 1 MΩ
WINDOW_CYCLES = 32

_TURN = 2j * np.pi * CARRIER_HZ
_FIRST_SAMPLE = 2.5  # periods after START: it comes after 4, and the filter delays it by 1.5
_NEIGHBOURS = WINDOW_CYCLES + np.array([-7, -6, -5, -4, -3, -2, 2, 3, 4, 5, 6, 7])
_OPEN_OHMS = 5e6  # beyond this, the filter capacitor's tolerance hides the electrode
_PHASE_MARGIN_DEGREES = 10


@dataclass(frozen=True, kw_only=True, eq=False)
class Impedance:
    """One measurement. By channel, NaN is not measured and infinity is an electrode that is off."""

    sample: int  # in the middle of the measurement
    ohms: Floats
    degrees: Floats  # NaN without a calibration on a known resistor
    calibrated: bool  # if not, the current is known to ±20% only


def demodulate(microvolts: Floats, rate: float, first: int) -> tuple[Phasors, Floats]:
    """Each channel's carrier and its likely error, in volts. `first` counts samples since START.

    Windows of about 1 s count by how quiet their spectrum is beside the carrier, so a clenched jaw
    does little harm. One with a gap or a flat line doesn't count, and with none left it is NaN.
    """
    cycle = round(rate / CARRIER_HZ)
    size = WINDOW_CYCLES * cycle
    if microvolts.shape[1] < size:
        return np.full(len(microvolts), np.nan, complex), np.full(len(microvolts), np.inf)
    windows = sliding_window_view(microvolts, size, axis=1)[:, :: size // 2]
    taper = 1 - np.cos(2 * np.pi * np.arange(size) / size)
    spectra = np.fft.rfft(windows * taper) * 2e-6 / size
    noise = (np.abs(spectra[..., _NEIGHBOURS]) ** 2).mean(axis=-1)
    usable = np.ptp(windows, axis=-1) > 0
    weights = np.where(usable, 1 / (noise + 1e-18), 0)
    total = (np.where(usable, spectra[..., WINDOW_CYCLES], 0) * weights).sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        carrier, error = total / weights.sum(axis=1), 1 / np.sqrt(weights.sum(axis=1))
    since_start = np.exp(-2j * np.pi * (first % cycle + _FIRST_SAMPLE) / cycle)
    return carrier * since_start / sinc3_gain(CARRIER_HZ, rate), error


def nominal_ohms(carrier: Phasors, nanoamps: float) -> Phasors:
    """What the pin sees if the square wave has its nominal size, and phase 0."""
    return carrier / (nanoamps * 1e-9 * 4 / np.pi)


def ohms_at_pin(electrode: complex, filter_ohms: Floats, filter_farads: Floats) -> Phasors:
    """The filter's capacitor, in parallel with its resistor and the electrode behind that."""
    lead = electrode + filter_ohms
    return lead / (1 + _TURN * lead * filter_farads)


def chips_of(leads: NDArray[np.intp], channels: int) -> NDArray[np.intp]:
    """The reference, which is the last lead, is measured through the first chip."""
    return leads % channels // CHIP_CHANNELS


def corrected(
    nominal: Phasors, nanoamps: float, calibration: Calibration, leads: NDArray[np.intp]
) -> tuple[Phasors, NDArray[np.bool_]]:
    """What the pins see with the calibrated current, and whether each one's phase is known."""
    error = calibration.current_error(nanoamps)[leads]
    chips = chips_of(leads, len(calibration.gains))
    phase = np.radians(calibration.phase_degrees[chips])
    at_pin = nominal / (1 + np.nan_to_num(error)) * np.exp(-1j * np.nan_to_num(phase))
    known = ~np.isnan(phase + error + np.abs(nominal))
    # Resistors and capacitors lie between 0 and -90°. If these don't, the carrier has moved.
    passive = np.abs(np.degrees(np.angle(at_pin)) + 45) < 45 + _PHASE_MARGIN_DEGREES
    for chip in np.unique(chips[known]):
        if passive[known & (chips == chip)].mean() < 0.5:
            known &= chips != chip
    return at_pin, known


def electrode_impedance(
    nominal: Phasors,
    nanoamps: float,
    calibration: Calibration,
    leads: NDArray[np.intp],
    *,
    use_phase: bool = True,
) -> tuple[Floats, Floats]:
    """Ohms and degrees behind the input filter. With no phase, it is taken for a resistor."""
    at_pin, known = corrected(nominal, nanoamps, calibration, leads)
    known &= use_phase
    filter_ohms, farads = calibration.filter_ohms[leads], calibration.filter_farads[leads]
    with np.errstate(divide="ignore", invalid="ignore"):
        exact = at_pin / (1 - _TURN * farads * at_pin) - filter_ohms
        shunted = np.abs(at_pin * _TURN * farads)  # 1 if all current takes the capacitor
        resistive = np.abs(at_pin) / np.sqrt(np.maximum(1 - shunted**2, 0)) - filter_ohms
    ohms = np.where(known, np.abs(exact), np.maximum(resistive, 0))
    # With a current that may be 20% low, an open lead may look like this.
    uncertain = np.isnan(calibration.current_error(nanoamps)[leads])
    off = (ohms > _OPEN_OHMS) | (uncertain & (shunted > 1 - CURRENT_TOLERANCE))
    return np.where(off, np.inf, ohms), np.where(known & ~off, np.degrees(np.angle(exact)), np.nan)
