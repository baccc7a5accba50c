"""The chip's monitors, loaded on first use. Each is handed the `ADS1299`."""

from .register_map import CH1SET, CONFIG3, CONFIG4, LOFF_STATP

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SUPPLY = 3  # as CHnSET values: powered, at gain 1
_TEMPERATURE = 4


def lead_off(chip: "Any") -> "dict[str, Any]":
    registers = chip.read_registers()
    if not (registers[CONFIG4] | registers[CONFIG3]) & 0x02:  # they would all seem to be on
        raise ValueError("nothing watches the leads: set lead_off_comparators and lead_off_p")
    positive, negative = (
        [bool(registers[address] >> channel & 1) for channel in range(chip.channels)]
        for address in (LOFF_STATP, LOFF_STATP + 1)
    )
    return {"p": positive, "n": negative, "bias": bool(registers[CONFIG3] & 1)}


def temperature(chip: "Any") -> float:
    return 25 + (_measure(chip, _TEMPERATURE, (0,))[0] - 145_300) / 490


def supplies(chip: "Any") -> "tuple[float, float]":
    half_analog, quarter_digital = _measure(chip, _SUPPLY, (0, 2))
    return half_analog * 2e-6, quarter_digital * 4e-6


def _measure(chip: "Any", source: int, channels: "tuple[int, ...]") -> "list[float]":
    """Microvolts from `source` on these channels, with the chip left as it was found."""
    running, rdatac = chip.running, chip._rdatac
    chip.stop()
    if not chip._configured:
        chip.configure()
    before, wanted = bytes(chip._image), chip._wanted
    try:
        for channel in channels:
            chip.write_register(CH1SET + channel, source)
        microvolts = chip.read_microvolts()  # the first sample after a start has settled
    finally:
        chip.stop()
        chip.write_registers(before, bench=True)
        chip._wanted = wanted
        if running:
            chip.start(rdatac=rdatac)
    return [microvolts[channel] for channel in channels]
