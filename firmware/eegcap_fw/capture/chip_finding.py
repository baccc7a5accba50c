"""A page: finding and resetting the chips, with their driver, which is too big to stay."""

from ads1299.register_map import CONFIG1
from micropython import const

from ..ports import CHIP_BAUDRATE
from .chips import REGISTERS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .chips import Chips

_CLOCK_OUTPUT = const(0xB6)


def _options(chips: "Chips", power_up_ms: int) -> "dict[str, Any]":
    return {"baudrate": CHIP_BAUDRATE, "sleep_us": chips.port.sleep_us, "power_up_ms": power_up_ms}


def connect(chips: "Chips") -> "Any":
    """Reset the chips, and give a user their driver. Raises OSError, saying what to check."""
    # `deploy` points the firmware's import statements, and whole names, at a shortened copy.
    port = chips.port
    if chips.count > 1:
        make, selects = __import__("ads1299" + ".cascade").cascade.Cascade, port.chip_selects
    else:
        make, selects = __import__("ads1299").ADS1299, port.chip_selects[0]
    driver = make(port.chip_bus, selects, None, port.chip_reset, **_options(chips, 0))
    chips.asleep = False
    return driver


def _reset(chips: "Chips", power_up_ms: int) -> "list[Any]":
    """Gives a driver for each chip. A small heap has no room for all that a `Cascade` imports."""
    from ads1299.chip import ADS1299

    port = chips.port
    bus, selects = port.chip_bus, port.chip_selects
    drivers = [ADS1299(bus, selects[0], None, port.chip_reset, **_options(chips, power_up_ms))]
    if chips.count != 1 and drivers[0].channels == 8 and len(selects) > 1:
        drivers[0].write_register(CONFIG1, _CLOCK_OUTPUT)
        port.sleep_us(180_000)  # a second chip's power-on reset starts when it gets this clock
        try:
            second = ADS1299(bus, selects[1], **_options(chips, 0))
            drivers += [second] * (second.channels == 8)
        except OSError as error:
            if chips.count:
                raise OSError("chip 2: %s" % error)
            drivers[0].reset()
    if not chips.count:
        chips.count, chips.channels = len(drivers), len(drivers) * drivers[0].channels
        chips.registers = bytearray(REGISTERS * chips.count)
    elif len(drivers) < chips.count:
        raise OSError("an ADS1299 now gives another ID: check its wires")
    chips.asleep = False
    return drivers


def find(chips: "Chips", power_up_ms: int = 0) -> bool:
    """Until one answers, `fault` says what to check."""
    try:
        _reset(chips, power_up_ms)
        chips.fault = None
    except OSError as error:
        chips.fault = str(error)
    return not chips.fault


def reset_and_program(chips: "Chips", image: bytearray) -> None:
    """Raises OSError. The settings have checked the consent to `bench`."""
    drivers = [chips.driver] if chips.driver else _reset(chips, 0)
    size = len(image) // len(drivers)
    for number, driver in enumerate(drivers):
        driver.write_registers(image[number * size : (number + 1) * size], bench=True)
    chips.asleep = False
    for number, driver in enumerate(drivers):
        chips.registers[number * size : (number + 1) * size] = driver.read_registers()
