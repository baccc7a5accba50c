"""Register images, to settings in plain units."""

from .fields import CHANNEL_FIELDS, CHIP_FIELDS, GPIO_STATES
from .register_map import CH1SET, GPIO, LOFF, REGISTER_COUNT, channels_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any


def decode_settings(image: "bytes | bytearray") -> "dict[str, Any]":
    """Every setting that a register image holds, with a list for each per-channel one."""
    if len(image) > REGISTER_COUNT:
        from .cascade_settings import join_settings

        starts = range(0, len(image), REGISTER_COUNT)
        parts = [decode_settings(image[at : at + REGISTER_COUNT]) for at in starts]
        return join_settings(parts)
    channels = channels_of(image[0]) if len(image) == REGISTER_COUNT else 0
    if not channels:
        raise ValueError("not an ADS1299's registers: give all 24, starting with ID")
    settings = {}
    for name, address, shift, values, _ in CHIP_FIELDS:
        settings[name] = _value(name, image[address] >> shift, values)
    for name, address, shift, values, _ in CHANNEL_FIELDS:
        settings[name] = [
            _value(
                name,
                image[address + n] >> shift if address == CH1SET else image[address] >> n,
                values,
            )
            for n in range(channels)
        ]
    pins = image[GPIO]
    settings["gpio"] = [GPIO_STATES[2 if pins >> n & 1 else pins >> n + 4 & 1] for n in range(4)]
    settings["bench"] = bool(image[LOFF] & 0x08)
    return settings


def _value(name: str, bits: int, values: "Sequence[Any]") -> "Any":
    code = bits & (7 if len(values) > 4 else len(values) - 1)
    if code >= len(values) or values[code] is None:
        raise ValueError("the registers hold a reserved code for %s" % name)
    return values[code]
