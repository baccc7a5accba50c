"""Units and channel kinds, as files spell them."""

import re
from contextlib import suppress

KINDS = ("eeg", "ecg", "emg", "eog", "misc")

# Greek mu and the micro sign, and their bytes in other code pages when read as Windows-1252.
_MISREAD = [
    "μ".encode(page).decode("cp1252") for page in ("utf-8", "shift_jis", "gbk", "euc_kr", "big5")
]
_MICRO = re.compile("|".join(["â?[μµ]", "micro", "^[æì]", *map(re.escape, _MISREAD)]).lower())
_OTHER_UNITS = re.compile(
    r"%|percent|°.?|deg.*|.*celsius|bpm|bool(ean)?|mmhg|cmh2o|.*ohms?|.?ω|.*/.+|rad|lux|db"
    r"|[kmuµnpf]?(g|s|m|l|t|a|c|k|f|n|w|hz|pa|bar|mol|mho|sec)|n\.?[au]\.?|a\.?u\.?|none|-+"
)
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


def is_known_unit(unit: str) -> bool:
    """Any other may be a voltage that is garbled, so --unit takes its place."""
    return bool(microvolts_per(unit) or _OTHER_UNITS.fullmatch(unit.strip().lower()))


def positive_number(text: str) -> float | None:
    with suppress(ValueError):
        if 0 < (value := float(text.replace(",", "."))) < 1e9:
            return value
    return None


def kind_of(label: str, default: str = "eeg") -> str:
    return next((kind for kind, pattern in _KINDS.items() if pattern.search(label)), default)
