"""Settings in plain units, to register images."""

from .fields import CHANNEL_FIELDS, CHIP_FIELDS, FLAG, GPIO_STATES, spread
from .register_map import CH1SET, FIXED_BITS, GPIO, LOFF

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any


def encode_settings(settings: "dict[str, Any]", channels: "int | Sequence[int]" = 8) -> bytearray:
    """Check settings and give the image of all 24 registers. What is not named has its default.

    For cascaded chips, `channels` is each chip's count (16 stands for two of 8), and the chips'
    images follow one another. A wrong name or value raises ValueError, listing the right ones.
    """
    if channels == 16 or not isinstance(channels, int):
        from .cascade_settings import check_roles, split_settings

        counts = (8, 8) if isinstance(channels, int) else channels
        parts = split_settings(settings, counts)
        images = [encode_settings(part, count) for part, count in zip(parts, counts)]
        check_roles(images)
        for image in images[1:]:
            images[0].extend(image)
        return images[0]
    image = bytearray(FIXED_BITS)
    image[0] = 0x3C + _code("channels", channels, (4, 6, 8))
    _check_names(settings)
    for name, address, shift, values, default in CHIP_FIELDS:
        image[address] |= _code(name, settings.get(name, default), values) << shift
    _encode_channels(image, settings, channels)
    for pin, state in enumerate(spread("gpio", settings.get("gpio", "input"), 4)):
        image[GPIO] |= (0x00, 0x10, 0x01)[_code("gpio", state, GPIO_STATES)] << pin

    bench = bool(_code("bench", settings.get("bench", False), FLAG))
    overrides = settings.get("registers", {})
    if not isinstance(overrides, dict):
        raise ValueError('registers must map names to values, such as {"CH1SET": 96}')
    for register, value in overrides.items():
        from .registers import check_register, register_address  # few programs need them

        address = register_address(register)
        check_register(address, value, channels, bench)
        image[address] = value
    if image[LOFF] & 0x08 and not bench:
        raise ValueError(
            "microamp lead-off currents must never reach a person: set lead_off_na to 6 or 24, "
            "or bench to true if nobody is connected"
        )
    return image


def _check_names(settings: "dict[str, Any]") -> None:
    names = [field[0] for field in CHIP_FIELDS + CHANNEL_FIELDS] + ["gpio", "bench", "registers"]
    for name in settings:
        if name not in names:
            raise ValueError("no setting %r: use %s" % (name, ", ".join(sorted(names))))


def _encode_channels(image: bytearray, settings: "dict[str, Any]", channels: int) -> None:
    for name, address, shift, values, default in CHANNEL_FIELDS:
        for channel, value in enumerate(spread(name, settings.get(name, default), channels)):
            code = _code(name, value, values)
            if address == CH1SET:
                image[address + channel] |= code << shift
            elif not image[CH1SET + channel] & 0x80:  # one that is off stays out of these loops
                image[address] |= code << channel
    for address in range(CH1SET, CH1SET + channels):
        if image[address] & 0x80:  # the datasheet asks for a powered-down input to be shorted
            image[address] = image[address] & 0xF8 | 1


def _code(name: str, value: "Any", values: "Sequence[Any]") -> int:
    # True equals 1, but gain=True is a mistake.
    stray_flag = isinstance(value, bool) and not isinstance(values[0], bool)
    if value is None or stray_flag or value not in values:
        allowed = [each for each in values if each is not None]
        if name == "rate":
            allowed.sort()
        raise ValueError("%s can't be %r: use %s" % (name, value, ", ".join(map(repr, allowed))))
    return values.index(value)
