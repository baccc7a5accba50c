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


def connect(chips: "Chips", power_up_ms: int = 0, for_user: bool = False) -> "Any":
    """Reset the chips, and give their driver. Raises OSError, saying what to check."""
    if for_user:  # `deploy` points the firmware's import statements at a copy with short names
        ADS1299 = __import__("ads1299").ADS1299
    else:
        from ads1299.chip import ADS1299  # type: ignore[no-redef]
    port = chips.port
    bus, selects = port.chip_bus, port.chip_selects
    options: Any = {
        "baudrate": CHIP_BAUDRATE,
        "sleep_us": port.sleep_us,
        "power_up_ms": power_up_ms,
    }
    driver: Any = ADS1299(bus, selects[0], None, port.chip_reset, **options)
    options["power_up_ms"], count = 0, chips.count or 1
    if not chips.count and driver.channels == 8 and len(selects) > 1:
        driver.write_register(CONFIG1, _CLOCK_OUTPUT)
        port.sleep_us(180_000)  # a second chip's power-on reset starts when it gets this clock
        try:
            count += ADS1299(bus, selects[1], **options).channels == 8
        except OSError:
            driver.reset()
    if count > 1:
        if for_user:
            Cascade = __import__("ads1299.cascade").cascade.Cascade
        else:
            from ads1299.cascade import Cascade  # type: ignore[no-redef]
        driver = Cascade(bus, selects, None, port.chip_reset, **options)
    if not chips.count:
        chips.count, chips.channels = count, driver.channels
        chips.registers = bytearray(REGISTERS * count)
    chips.asleep = False
    return driver


def find(chips: "Chips", power_up_ms: int = 0) -> bool:
    """Until one answers, `fault` says what to check."""
    try:
        connect(chips, power_up_ms)
        chips.fault = None
    except OSError as error:
        chips.fault = str(error)
    return not chips.fault


def reset_and_program(chips: "Chips", image: bytearray) -> None:
    """Raises OSError. The settings have checked the consent to `bench`."""
    driver = chips.driver or connect(chips)
    driver.write_registers(image, bench=True)
    chips.asleep = False
    driver.read_registers(chips.registers)
