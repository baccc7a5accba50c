"""Band-pass and notch filters that start afresh, without ringing, after every gap."""

from collections.abc import Mapping
from itertools import pairwise
from types import MappingProxyType

import numpy as np
from scipy import signal

from eegcap.errors import EegcapError, require_range
from eegcap.filters.designs import PUBLISHED, Design
from eegcap.spectrum import Floats

Band = str | tuple[float | None, float | None] | Design

PRESETS: Mapping[str, tuple[float, float]] = MappingProxyType(
    {
        "eeg": (0.5, 40),
        "eeg-slow": (0.1, 30),
        "alpha": (8, 13),
        "ecg": (0.5, 100),
        "ecg-diagnostic": (0.05, 150),
        "emg": (20, 450),
        "eog": (0.1, 15),
    }
)

_OFFSET_SECONDS = 0.1  # whole cycles of both 50 and 60 Hz
_NOTCH_WIDTH_HZ = 3  # wide enough for a hum that the chip's clock has moved


def band_sections(band: Band, rate: float) -> tuple[Floats, str]:
    """Second-order sections, and their description."""
    if isinstance(band, str):
        band = _named(band.strip().lower(), rate)
    if isinstance(band, Design):
        return band.sections(rate), f"{band.name} band-pass"
    low, high = band[0] or None, band[1]
    for edge in (low, high):
        if edge is not None:
            what = f"at {rate:g} samples a second, a band's edge"
            require_range(what, edge, 0.001, 0.499 * rate, "Hz")

    def butterworth(order: int, edges: object, kind: str) -> Floats:
        return signal.butter(order, edges, kind, fs=rate, output="sos")

    if low is None:
        if high is None:
            raise EegcapError("the band has no edge: give a low edge, a high edge or both")
        return butterworth(4, high, "lowpass"), f"low-pass {high:g} Hz"
    # A steep edge so low would add a long swing to every blink and heartbeat.
    low_order = 2 if low < 2 else 4
    if high is None:
        return butterworth(low_order, low, "highpass"), f"high-pass {low:g} Hz"
    if low >= high:
        raise EegcapError(f"the band {low:g} to {high:g} Hz is empty: give the low edge first")
    description = f"band-pass {low:g} to {high:g} Hz"
    if high < 4 * low:  # separate edges would overlap
        return butterworth(4, (low, high), "bandpass"), description
    edges = butterworth(low_order, low, "highpass"), butterworth(4, high, "lowpass")
    return np.vstack(edges), description


def _named(name: str, rate: float) -> tuple[float | None, float | None] | Design:
    if name in PUBLISHED:
        return PUBLISHED[name]
    if name in PRESETS:
        low, high = PRESETS[name]
        return low, (high if high < 0.45 * rate else None)
    try:
        first, last = (float(edge) if edge.strip() else None for edge in name.split("-"))
    except ValueError:
        names = ", ".join(["auto", *PRESETS, *PUBLISHED])
        raise EegcapError(
            f"{name!r} is not a band: give LOW-HIGH in Hz, such as 1-40, or one of {names}"
        ) from None
    return first, last


def notch_sections(frequencies: list[float], rate: float) -> Floats:
    return np.array(
        [np.concatenate(signal.iirnotch(hz, hz / _NOTCH_WIDTH_HZ, rate)) for hz in frequencies]
    )


class SectionFilter:
    """Second-order sections with state, on (channels, samples) chunks with NaN in the gaps.

    Each stretch's offset is taken off before the sections see it, so they never meet it as a
    step. It is the mean of the first tenth of a second: one sample alone would include the hum.
    """

    def __init__(self, sections: Floats, rate: float, channels: int) -> None:
        self._sections = sections
        self._gain_at_dc = np.prod(sections[:, :3].sum(1) / sections[:, 3:].sum(1))
        self._offset_samples = max(round(_OFFSET_SECONDS * rate), 1)
        self._state = np.zeros((len(sections), channels, 2))
        self._sums = np.zeros((channels, 1))
        self._counts = np.zeros((channels, 1), int)

    def process(self, chunk: Floats) -> Floats:
        missing = ~np.isfinite(chunk)
        if not missing.any():
            return self._run(chunk)
        changes = np.flatnonzero((missing[:, 1:] != missing[:, :-1]).any(0)) + 1
        result = np.full_like(chunk, np.nan)
        for start, stop in pairwise([0, *changes, chunk.shape[1]]):
            absent = missing[:, start]
            if not absent.all():
                part = self._run(np.where(absent[:, None], 0, chunk[:, start:stop]))
                result[~absent, start:stop] = part[~absent]
            self._state[:, absent] = self._sums[absent] = self._counts[absent] = 0
        return result

    def _run(self, values: Floats) -> Floats:
        settling = min(self._offset_samples - self._counts.min(), values.shape[1])
        if 0 < settling < values.shape[1]:
            return np.hstack([self._run(values[:, :settling]), self._run(values[:, settling:])])
        if settling:
            counts = self._counts + np.arange(1, settling + 1)
            counted = np.where(counts <= self._offset_samples, values, 0)
            sums = np.hstack([self._sums, counted]).cumsum(1)[:, 1:]
            counts = np.minimum(counts, self._offset_samples)
            self._sums, self._counts = sums[:, -1:].copy(), counts[:, -1:].copy()
            offsets = sums / counts
        else:
            offsets = self._sums / self._counts
        result, self._state = signal.sosfilt(self._sections, values - offsets, zi=self._state)
        return result + self._gain_at_dc * offsets
