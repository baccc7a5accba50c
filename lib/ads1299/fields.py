"""Where each setting is in the registers, and the values that it may have."""

from .register_map import GAINS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

FLAG = (False, True)
_SOURCES = ("external", "internal")
GPIO_STATES = ("low", "high", "input")
_INPUTS = (
    "electrode",
    "shorted",
    "bias_measure",
    "supply",
    "temperature",
    "test",
    "bias_drive_p",
    "bias_drive_n",
)

# Name, address, lowest bit, values in the order of their codes, default.
CHIP_FIELDS: "Any" = (
    ("rate", 0x01, 0, (16000, 8000, 4000, 2000, 1000, 500, 250), 250),
    ("clock_output", 0x01, 5, FLAG, False),
    ("daisy_chain", 0x01, 6, (True, False), True),
    ("test_hz", 0x02, 0, (1, 2, None, 0), 1),
    ("test_mv", 0x02, 2, (1.875, 3.75), 1.875),
    ("test_source", 0x02, 4, _SOURCES, "internal"),
    ("bias_lead_off", 0x03, 1, FLAG, False),
    ("bias", 0x03, 2, FLAG, False),
    ("bias_reference", 0x03, 3, _SOURCES, "internal"),
    ("bias_measure", 0x03, 4, FLAG, False),
    ("reference", 0x03, 7, _SOURCES, "internal"),
    ("lead_off_hz", 0x04, 0, (0, 7.8125, 31.25, "rate/4"), 0),
    ("lead_off_na", 0x04, 2, (6, 24, 6000, 24000), 6),
    ("lead_off_threshold", 0x04, 5, (95, 92.5, 90, 87.5, 85, 80, 75, 70), 95),
    ("srb1", 0x15, 5, FLAG, False),
    ("lead_off_comparators", 0x17, 1, FLAG, False),
    ("single_shot", 0x17, 3, FLAG, False),
)
# Either a field of each CHnSET, or one bit a channel in a register that they share.
CHANNEL_FIELDS = (
    ("input", 0x05, 0, _INPUTS, "electrode"),
    ("srb2", 0x05, 3, FLAG, False),
    ("gain", 0x05, 4, GAINS, 24),
    ("enabled", 0x05, 7, (True, False), True),
    ("bias_sense_p", 0x0D, 0, FLAG, True),
    ("bias_sense_n", 0x0E, 0, FLAG, True),
    ("lead_off_p", 0x0F, 0, FLAG, False),
    ("lead_off_n", 0x10, 0, FLAG, False),
    ("lead_off_flip", 0x11, 0, FLAG, False),
)


def spread(name: str, value: "Any", count: int) -> "Sequence[Any]":
    """One value for each of `count` channels or pins, from a single value or a list."""
    if not isinstance(value, (list, tuple)):
        return [value] * count
    if len(value) != count:
        raise ValueError("%s has %d values: give one, or a list of %d" % (name, len(value), count))
    return value
