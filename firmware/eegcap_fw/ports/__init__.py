"""All that differs between runtimes and processors. The rest of the firmware sees only `Port`."""

try:
    from micropython import const
except ImportError:  # the host checks settings with `safe_rate`

    def const(value: int) -> int:  # type: ignore[no-redef,misc]
        return value


TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

CHIP_BAUDRATE = const(3_000_000)  # the most at which the ADS1299 needs no pause between bytes
FIRST_SECOND = const(1_735_689_600)  # of 2025. A clock that says less was never set
WATCHDOG_MS = const(8000)  # just under the RP2040's limit


def safe_rate(board: "Any", channels: int) -> int:
    """The highest that a board is estimated to sustain."""
    return board.MAX_RATE // (1 + (channels > 8))
