"""The self-test's and the bench tests' arithmetic. Signals are (channels, samples), gaps NaN."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eegcap.check.calibration import FILTER_OHMS, Floats
from eegcap.errors import EegcapError

_EDGE_SAMPLES = 4  # the decimation filter spreads a step over three periods


@dataclass(frozen=True, kw_only=True)
class Noise:
    """One channel with its inputs shorted, in µV."""

    offset: float
    rms: float
    peak_to_peak: float
    counts: list[int]  # a histogram about the mean
    edges: list[float]


def mean_of_rows(microvolts: Floats) -> Floats:
    """NaN for a channel that has no unclipped sample."""
    with np.errstate(invalid="ignore"):
        return np.nansum(microvolts, axis=1) / (~np.isnan(microvolts)).sum(axis=1)


def measure_noise(microvolts: Floats, step: float, bins: int = 17) -> Noise:
    """`step` is one code. Each bin holds equally many codes, or the histogram would be a comb."""
    values = microvolts[~np.isnan(microvolts)]
    offset = float(values.mean())
    centre = round(offset / step) * step
    reach = np.abs(values - centre).max() / step
    width = math.ceil((2 * reach + 1) / bins) | 1
    edges = (np.arange(bins + 1) - bins / 2) * width * step + centre
    return Noise(
        offset=offset,
        rms=float(values.std()),
        peak_to_peak=float(np.ptp(values)),
        counts=np.histogram(values, edges)[0].tolist(),
        edges=(edges - offset).tolist(),
    )


def measure_square_wave(values: Floats, rate: float) -> tuple[float, float]:
    """One channel's step from level to level, and its frequency. Both are 0 if it has no wave."""
    if np.isnan(values).all():
        return 0.0, 0.0
    middle = np.nanpercentile(values, [10, 90]).mean()
    centred = values - middle
    with np.errstate(invalid="ignore"):
        before = np.flatnonzero((centred[:-1] > 0) != (centred[1:] > 0))
    settled = ~np.isnan(values)
    for at in before:
        settled[max(at - _EDGE_SAMPLES, 0) : at + _EDGE_SAMPLES + 1] = False
    high, low = values[settled & (centred > 0)], values[settled & (centred < 0)]
    edges = before + centred[before] / (centred[before] - centred[before + 1])
    # An edge inside a gap has no time, and the span across it is not a half period.
    halves = np.diff(edges[~np.isnan(edges)])
    if len(halves) < 2 or min(len(high), len(low)) < len(values) / 8:
        return 0.0, 0.0
    halves = halves[halves < 1.5 * np.median(halves)]
    return float(high.mean() - low.mean()), float(rate / 2 / halves.mean())


def sinc3_gain(hertz: float, rate: float) -> float:
    """How much of a sine the chip's decimation filter lets through."""
    return float(np.sinc(hertz / rate) ** 3)


def strongest_hertz(values: Floats, rate: float, low: float, high: float) -> float:
    """The frequency of the strongest line in a band, over all channels."""
    padded = 16 * values.shape[1]
    centred = np.nan_to_num(values - mean_of_rows(values)[:, None])
    power = (np.abs(np.fft.rfft(centred * np.hanning(values.shape[1]), padded)) ** 2).sum(axis=0)
    hertz = np.fft.rfftfreq(padded, 1 / rate)
    band = (hertz >= low) & (hertz <= high)
    return float(hertz[band][power[band].argmax()])


def sine_peak_to_peak(values: Floats, rate: float, hertz: float) -> Floats:
    """Each channel's sine at this frequency, before the decimation filter. NaN if it is flat."""
    angle = 2 * np.pi * hertz / rate * np.arange(values.shape[1])
    weight = np.sqrt(np.hanning(len(angle)))
    terms = np.column_stack([np.cos(angle), np.sin(angle), np.ones_like(angle)]) * weight[:, None]
    sizes = np.full(len(values), np.nan)
    for row, signal in enumerate(values):
        present = ~np.isnan(signal)
        if present.mean() > 0.5 and np.ptp(signal[present]) > 0:
            fit = np.linalg.lstsq(terms[present], (signal * weight)[present], rcond=None)[0]
            sizes[row] = 2 * np.hypot(fit[0], fit[1])
    return sizes / sinc3_gain(hertz, rate)


def rejection_db(before: ArrayLike, after: ArrayLike) -> NDArray[np.float64]:
    """CMRR from what went in and came out, or the bias drive's from hum without and with it."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return 20 * np.log10(np.divide(before, after))


def input_ohms(direct: ArrayLike, in_series: ArrayLike, series_ohms: float) -> NDArray[np.float64]:
    """From a DC source read directly and through a resistor. Infinite if nothing was lost in it."""
    lost = np.abs(direct) - np.abs(in_series)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(lost <= 0, np.inf, series_ohms * np.abs(in_series) / lost)


def contact_ohms(
    volts: ArrayLike, amps: ArrayLike, filter_ohms: ArrayLike = FILTER_OHMS
) -> NDArray[np.float64]:
    """From the voltage that a DC lead-off current raises across the filter and the contact."""
    return np.subtract(np.divide(volts, amps), filter_ohms)


def ohms_text(ohms: float) -> str:
    for size, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if ohms >= 0.9995 * size:
            return f"{ohms / size:#.3g}".rstrip(".") + f" {prefix}Ω"
    return f"{ohms:.0f} Ω"


def parse_ohms(text: str) -> float:
    """A resistance as people write it: 4700, 4.7k, 4k7, 10 MΩ."""
    bare = text.strip()
    for unit in ("ohms", "ohm", "Ohm", "\u03a9", "\u2126"):
        bare = bare.removesuffix(unit).strip()
    size = 1.0
    for prefix, factor in (("k", 1e3), ("K", 1e3), ("M", 1e6)):
        whole, found, fraction = bare.partition(prefix)
        if found:
            bare, size = whole.strip() + (f".{fraction}" if fraction else ""), factor
            break
    try:
        ohms = float(bare) * size
    except ValueError:
        ohms = math.nan
    if not 0 <= ohms < math.inf:
        raise EegcapError(f"{text!r} is not a resistance: write it as 4700, 4.7k or 10M")
    return ohms
