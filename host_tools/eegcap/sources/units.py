"""Units and channel kinds, as files spell them."""

import re

KINDS = ("eeg", "ecg", "emg", "eog", "misc")

# Greek mu, the micro sign, and the micro sign's UTF-8 bytes read as Latin-1.
_MICRO = re.compile("â?[μµ]|micro")
_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
_KINDS = {
    "ecg": re.compile(r"(?<![a-z])(ecg|ekg|mlii+)", re.IGNORECASE),
    "eog": re.compile(r"(?<![a-z])[hvlr]?eog", re.IGNORECASE),
    "emg": re.compile(r"(?<![a-z])emg", re.IGNORECASE),
}


def microvolts_per(unit: str) -> float | None:
    """The µV in one of this unit, or None if it is no voltage."""
    short = _MICRO.sub("u", unit.strip().lower()).replace("milli", "m").replace("nano", "n")
    return _MICROVOLTS.get(re.sub("volts?$", "v", short))


def kind_of(label: str, default: str = "eeg") -> str:
    return next((kind for kind, pattern in _KINDS.items() if pattern.search(label)), default)
