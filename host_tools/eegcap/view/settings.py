"""A cap's settings and registers, in the shape of the page's form."""

import shlex

from ads1299.register_map import is_read_only
from ads1299.registers import register_address, register_name
from ads1299.settings import CHANNEL_FIELDS, decode_settings, spread
from eegcap import link
from eegcap.errors import EegcapError
from eegcap.view.tracks import Json

CHOICES = {
    "rate": (250, 500, 1000, 2000, 4000, 8000, 16000),
    "impedance": ("off", "continuous", 30, 60, 300),
    "kinds": ("eeg", "ecg", "emg", "eog", "misc"),
    **{name: values for name, _, _, values, _ in CHANNEL_FIELDS if name in ("gain", "input")},
}


def describe_config(config: link.Config) -> Json | None:
    """Each per-channel setting as a list, and each chip's registers. None without a chip."""
    try:
        read_back = decode_settings(b"".join(config.registers))
    except ValueError:
        return None
    count = len(read_back["gain"])
    settings = {"names": "", "kinds": "eeg", **read_back, **config.settings}
    for name in ("names", "kinds", *(field[0] for field in CHANNEL_FIELDS)):
        settings[name] = list(spread(name, settings[name], count))
    overrides = spread("registers", settings.get("registers") or {}, len(config.registers))
    return {
        "settings": settings,
        "registers": [
            [
                {"name": register_name(address), "value": value, "fixed": is_read_only(address)}
                for address, value in enumerate(chip)
            ]
            for chip in config.registers
        ],
        "overrides": [
            {register_name(register_address(name)): value for name, value in chip.items()}
            for chip in overrides
        ],
        "warnings": list(config.warnings),
    }


def parse_line(line: str) -> Json:
    """KEY=VALUE words, quoted as on a command line."""
    try:
        words = shlex.split(line)
    except ValueError:
        raise EegcapError("a quotation mark is not closed: close it, or leave it out") from None
    return dict(link.parse_settings(words))
