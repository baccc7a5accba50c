"""Faults of wiring and electrodes by name, as options of the chip model, for `check` to find."""

from collections.abc import Iterable
from typing import Any

from eegcap.errors import EegcapError

NO_CARD = "no-card"  # which is not the chip's
CLOCK_UNSET = "clock-unset"  # nor is this

_OF_THE_CAP: dict[str, dict[str, Any]] = {
    "drdy-open": {"drdy_unconnected": True},
    "miso-low": {"miso_stuck": 0},
    "miso-high": {"miso_stuck": 1},
    "low-supply": {"analog_supply": 4.2},
    "reference-off": {"reference": {"off": True}},
    "bias-off": {"bias_off": True},
    NO_CARD: {},
    CLOCK_UNSET: {},
}
_OF_CHANNELS = {
    "dead": "dead_channels",
    "noisy": "noisy_channels",
    "electrode-off": "electrodes_off",
    "electrode-dry": "electrodes",
}
_DRY = {"ohms": 500e3, "farads": 2e-9}


def chip_options(defects: Iterable[str], channels: int) -> dict[str, Any]:
    """From words such as `drdy-open` and `electrode-off=3,7`."""
    options: dict[str, Any] = {}
    for defect in defects:
        name, equals, listed = defect.partition("=")
        if name in _OF_THE_CAP and not equals:
            options |= _OF_THE_CAP[name]
        elif name in _OF_CHANNELS:
            numbers = [each.strip() for each in listed.split(",")]
            if not set(numbers) <= {str(number + 1) for number in range(channels)}:
                raise EegcapError(f"{name} needs channels from 1 to {channels}: write {name}=1,3")
            options.setdefault(_OF_CHANNELS[name], []).extend(map(int, numbers))
        else:
            known = [*_OF_THE_CAP, *(f"{each}=N" for each in _OF_CHANNELS)]
            raise EegcapError(f"there is no defect {defect!r}: use {', '.join(known)}")
    if dry := options.get("electrodes"):
        options["electrodes"] = [_DRY if number + 1 in dry else {} for number in range(channels)]
    return options
