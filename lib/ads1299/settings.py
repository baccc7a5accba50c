"""Settings in plain units, to register images and back. Nothing here touches hardware."""

from .register_map import CH1SET, FIXED_BITS, GAINS, GPIO, LOFF, REGISTER_COUNT, channels_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

_FLAG = (False, True)
_SOURCES = ("external", "internal")
_GPIO_STATES = ("low", "high", "input")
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
_CHIP_FIELDS: "Any" = (
    ("rate", 0x01, 0, (16000, 8000, 4000, 2000, 1000, 500, 250), 250),
    ("clock_output", 0x01, 5, _FLAG, False),
    ("daisy_chain", 0x01, 6, (True, False), True),
    ("test_hz", 0x02, 0, (1, 2, None, 0), 1),
    ("test_mv", 0x02, 2, (1.875, 3.75), 1.875),
    ("test_source", 0x02, 4, _SOURCES, "internal"),
    ("bias_lead_off", 0x03, 1, _FLAG, False),
    ("bias", 0x03, 2, _FLAG, False),
    ("bias_reference", 0x03, 3, _SOURCES, "internal"),
    ("bias_measure", 0x03, 4, _FLAG, False),
    ("reference", 0x03, 7, _SOURCES, "internal"),
    ("lead_off_hz", 0x04, 0, (0, 7.8125, 31.25, "rate/4"), 0),
    ("lead_off_na", 0x04, 2, (6, 24, 6000, 24000), 6),
    ("lead_off_threshold", 0x04, 5, (95, 92.5, 90, 87.5, 85, 80, 75, 70), 95),
    ("srb1", 0x15, 5, _FLAG, False),
    ("lead_off_comparators", 0x17, 1, _FLAG, False),
    ("single_shot", 0x17, 3, _FLAG, False),
)
# Either a field of each CHnSET, or one bit a channel in a register that they share.
CHANNEL_FIELDS = (
    ("input", 0x05, 0, _INPUTS, "electrode"),
    ("srb2", 0x05, 3, _FLAG, False),
    ("gain", 0x05, 4, GAINS, 24),
    ("enabled", 0x05, 7, (True, False), True),
    ("bias_sense_p", 0x0D, 0, _FLAG, True),
    ("bias_sense_n", 0x0E, 0, _FLAG, True),
    ("lead_off_p", 0x0F, 0, _FLAG, False),
    ("lead_off_n", 0x10, 0, _FLAG, False),
    ("lead_off_flip", 0x11, 0, _FLAG, False),
)


def encode_settings(settings: "dict[str, Any]", channels: "int | Sequence[int]" = 8) -> bytearray:
    """Check settings and give the image of all 24 registers. What is not named has its default.

    For cascaded chips, `channels` is each chip's count (16 stands for two of 8), and the chips'
    images follow one another. A wrong name or value raises ValueError, listing the right ones.
    """
    if channels == 16 or not isinstance(channels, int):
        from .cascade_settings import check_roles, split_settings

        counts = (8, 8) if isinstance(channels, int) else channels
        parts = split_settings(settings, counts, CHANNEL_FIELDS, spread)
        images = [encode_settings(part, count) for part, count in zip(parts, counts)]
        check_roles(images)
        for image in images[1:]:
            images[0].extend(image)
        return images[0]
    image = bytearray(FIXED_BITS)
    image[0] = 0x3C + _code("channels", channels, (4, 6, 8))
    _check_names(settings)
    for name, address, shift, values, default in _CHIP_FIELDS:
        image[address] |= _code(name, settings.get(name, default), values) << shift
    _encode_channels(image, settings, channels)
    for pin, state in enumerate(spread("gpio", settings.get("gpio", "input"), 4)):
        image[GPIO] |= (0x00, 0x10, 0x01)[_code("gpio", state, _GPIO_STATES)] << pin

    bench = bool(_code("bench", settings.get("bench", False), _FLAG))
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


def decode_settings(image: "bytes | bytearray") -> "dict[str, Any]":
    """Every setting that a register image holds, with a list for each per-channel one."""
    if len(image) > REGISTER_COUNT:
        from .cascade_settings import join_settings

        starts = range(0, len(image), REGISTER_COUNT)
        parts = [decode_settings(image[at : at + REGISTER_COUNT]) for at in starts]
        return join_settings(parts, CHANNEL_FIELDS)
    channels = channels_of(image[0]) if len(image) == REGISTER_COUNT else 0
    if not channels:
        raise ValueError("not an ADS1299's registers: give all 24, starting with ID")
    settings = {}
    for name, address, shift, values, _ in _CHIP_FIELDS:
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
    settings["gpio"] = [_GPIO_STATES[2 if pins >> n & 1 else pins >> n + 4 & 1] for n in range(4)]
    settings["bench"] = bool(image[LOFF] & 0x08)
    return settings


def spread(name: str, value: "Any", count: int) -> "Sequence[Any]":
    """One value for each of `count` channels or pins, from a single value or a list."""
    if not isinstance(value, (list, tuple)):
        return [value] * count
    if len(value) != count:
        raise ValueError("%s has %d values: give one, or a list of %d" % (name, len(value), count))
    return value


def _check_names(settings: "dict[str, Any]") -> None:
    names = [field[0] for field in _CHIP_FIELDS + CHANNEL_FIELDS] + ["gpio", "bench", "registers"]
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


def _value(name: str, bits: int, values: "Sequence[Any]") -> "Any":
    code = bits & (7 if len(values) > 4 else len(values) - 1)
    if code >= len(values) or values[code] is None:
        raise ValueError("the registers hold a reserved code for %s" % name)
    return values[code]
