"""The published designs side by side: their responses, and what each does to a recording."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eegcap.errors import EegcapError
from eegcap.filters.designs import PUBLISHED, Design
from eegcap.output import Progress, no_progress
from eegcap.recording import Recording
from eegcap.spectrum import Floats, band_weights, mean_spectrum

_BANDS: dict[str, tuple[float, float]] = {
    "delta": (0.5, 4),
    "theta": (4, 8),
    "alpha": (8, 14),
    "beta": (14, 30),
    "gamma": (30, 100),
}  # the paper's
_RESPONSE_HZ = (0.1, 0.5, 1, 4, 10, 30, 50, 60, 100)


def compare_designs(
    recording: Recording | None = None,
    *,
    designs: Sequence[Design] = tuple(PUBLISHED.values()),
    progress: Progress = no_progress,
) -> dict[str, Any]:
    """Each design's gain, edges and response and, given a recording, its effect on each band.

    The effect is the analogue response applied to the recording's spectrum, averaged over its
    voltage channels. "equal_gain_db" leaves out the design's pass-band gain.
    """
    result: dict[str, Any] = {
        "designs": [
            {
                "name": design.name,
                "gain": design.gain,
                "centre_hz": design.centre_hz,
                "edges_hz": list(design.edges_hz),
                "response": [
                    {"hz": hz, **_change(design, abs(design.response(hz)) ** 2)}
                    for hz in _RESPONSE_HZ
                ],
            }
            for design in designs
        ],
        "bands": [],
    }
    if recording is None:
        return result
    frequencies, density = voltage_spectrum(recording, progress)
    for name, (low, high) in _BANDS.items():
        high = min(high, recording.rate / 2)
        power = density * band_weights(frequencies, low, high)
        if low < high and power.sum() > 0:
            effects = {
                each.name: _change(each, power @ abs(each.response(frequencies)) ** 2 / power.sum())
                for each in designs
            }
            result["bands"].append(
                {"name": name, "hz": [low, high], "power_uv2": power.sum(), "effects": effects}
            )
    return result


def voltage_spectrum(
    recording: Recording, progress: Progress = no_progress
) -> tuple[Floats, Floats]:
    """Frequencies, and the mean µV²/Hz of the voltage channels."""
    rows = [row for row, each in enumerate(recording.channels) if each.unit == "µV"]
    spectrum = mean_spectrum(recording, 8, limit=2000, progress=progress)
    if spectrum is None or spectrum.frequencies[1] > 0.5 or not spectrum.density[rows].any():
        raise EegcapError(
            f"{recording.name} holds no 2 s of unbroken, varying voltage: use another recording"
        )
    return spectrum.frequencies, spectrum.density[rows].mean(0)


def _change(design: Design, power_ratio: Any) -> dict[str, float]:
    decibels = float(10 * np.log10(power_ratio))
    return {"db": decibels, "equal_gain_db": decibels - 20 * float(np.log10(design.gain))}
