"""All that differs between runtimes and processors. The rest of the firmware sees only `Port`."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .interface import Port

CHIP_BAUDRATE = 3_000_000  # the most at which the ADS1299 needs no pause between bytes
WATCHDOG_MS = 8000  # just under the RP2040's limit


def open_port(board: "Any") -> "Port":
    if board.PORT == "esp32":
        from .esp32 import Esp32Port

        return Esp32Port(board)
    if board.PORT == "rp2":
        from .rp2 import Rp2Port

        return Rp2Port(board)
    if board.PORT == "nordic":
        from .nordic import NordicPort

        return NordicPort(board)
    raise ValueError("no port %r: set the board's PORT to esp32, rp2 or nordic" % board.PORT)
