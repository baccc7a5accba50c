"""The spectrum, band powers and contact quality of what is on screen, before any filter."""

import math
from collections.abc import Sequence

import numpy as np

from ads1299.settings import spread
from eegcap import contact
from eegcap.check.impedance import GOOD_OHMS, USABLE_OHMS
from eegcap.recording import Channel
from eegcap.spectrum import Floats, band_powers, band_weights, window_density
from eegcap.view.tracks import Json, Stretch, measures_impedance

_WINDOW_SECONDS = 2
_MOST_WINDOWS = 12


def analyse(
    stretch: Stretch,
    start: float,
    stop: float,
    *,
    top_hz: float,
    leads_off: set[int],
    ohms: Floats | None,
) -> Json | None:
    """From windows spread over those seconds. None if no window is free of gaps."""
    size = min(round(_WINDOW_SECONDS * stretch.rate), stretch.stop - stretch.first)
    last = min(math.floor(stretch.sample_at(stop)), stretch.stop) - size
    if size < 16 or last + size <= max(stretch.first, stretch.sample_at(start)):
        return None
    last = max(last, stretch.first)
    first = min(max(math.ceil(stretch.sample_at(start)), stretch.first), last)
    count = min(2 * (last - first) // size + 1, _MOST_WINDOWS)
    densities, railed = [], []
    for at in np.linspace(last, first, count).astype(int).tolist():
        values = stretch.read(at, at + size)
        if np.isfinite(values).all(axis=1).any():
            density = np.nan_to_num(window_density(values, stretch.rate))
            densities.append(np.minimum(density, 1e30))  # JSON has no infinity
            railed.append(_railed(values, stretch.channels))
    if not densities:
        return None
    frequencies = np.arange(size // 2 + 1.0) * (stretch.rate / size)
    density = np.mean(densities, axis=0)
    judged = slice(None if stretch.ended else contact.WINDOWS)
    return {
        "step": frequencies[1],
        "carrier": measures_impedance(stretch),
        "decibels": (10 * np.log10(density[:, frequencies <= top_hz] + 1e-9)).round(1).tolist(),
        "bands": {name: each.tolist() for name, each in band_powers(frequencies, density).items()},
        "contacts": _contacts(
            stretch,
            frequencies,
            np.median(densities[judged], axis=0),  # so that one blink is no bad contact
            np.mean(railed[judged], axis=0),
            leads_off,
            np.full(len(density), np.nan) if ohms is None else ohms,
        ),
    }


def _railed(values: Floats, channels: Sequence[Channel]) -> Floats:
    shares = np.zeros(len(channels))
    for row, channel in enumerate(channels):
        if channel.rails:
            low, high = sorted(code * channel.scale + channel.offset for code in channel.rails)
            reach = contact.RAILED_LEVEL * (high - low) / 2
            shares[row] = np.mean(np.abs(values[row] - (low + high) / 2) > reach)
    return shares


def _contacts(
    stretch: Stretch,
    frequencies: Floats,
    density: Floats,
    railed: Floats,
    leads_off: set[int],
    ohms: Floats,
) -> list[Json]:
    def rms(*bands: tuple[float, float]) -> Floats:
        return np.sqrt(density @ sum(band_weights(frequencies, *band) for band in bands))

    signal = rms(*contact.SIGNAL_BANDS)
    hum, everything = rms(*contact.HUM_BANDS), rms((0.5, math.inf))
    count = len(stretch.channels)
    enabled = spread("enabled", stretch.settings.get("enabled", True), count)
    inputs = spread("input", stretch.settings.get("input", "electrode"), count)
    contacts = []
    for row, channel in enumerate(stretch.channels):
        findings = (
            (channel.unit != "µV", "none", "not a voltage"),
            (not enabled[row], "none", "switched off"),
            (inputs[row] != "electrode", "none", f"input: {inputs[row]}"),
            (row in leads_off or ohms[row] == math.inf, "bad", "lead off"),
            (railed[row] > contact.RAILED_SHARE, "bad", "railed"),
            (everything[row] < contact.FLAT, "bad", "flat"),
            (ohms[row] > USABLE_OHMS, "bad", "impedance"),
            (signal[row] > contact.NOISY.get(channel.kind, math.inf), "fair", "noisy"),
            (hum[row] > max(signal[row], contact.HUM), "fair", "mains hum"),
            (ohms[row] > GOOD_OHMS, "fair", "impedance"),
            (True, "good", "good"),
        )
        grade, word = next((grade, word) for found, grade, word in findings if found)
        contacts.append(
            {
                "grade": grade,
                "word": word,
                "rms": round(signal[row], 1),
                "ohms": round(ohms[row]) if math.isfinite(ohms[row]) else None,
            }
        )
    return contacts
