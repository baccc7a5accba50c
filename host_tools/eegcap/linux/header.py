"""The Pi's 40-pin header: SPI through Blinka, and the other wires through gpiod."""

import glob
import time
from collections.abc import Callable
from typing import Any

from eegcap.errors import EegcapError
from eegcap.extras import import_extra

EDGE_PERIOD = 0x10000

_BAUDRATE = 2_000_000
_SURE_SHARE = 0.85  # of a period. The rest is for the chip's clock, and a late time stamp.
_KERNEL_NS = 20_000_000  # the longest that we wait to be told of an edge that is due
_NO_SPI = "enable it with raspi-config, and join the group spi"


class ChipBus:
    """The kernel lowers CE0 for each transfer, so all that one select encloses must go as one."""

    def __init__(self) -> None:
        try:
            self._spi = import_extra("board", "linux").SPI()
        except (OSError, NotImplementedError, AttributeError, RuntimeError, ImportError) as error:
            cause = " ".join(str(error).split())[:120]
            raise EegcapError(
                f"a Raspberry Pi's SPI can't be opened ({cause}): {_NO_SPI}"
            ) from None
        self._spi.try_lock()
        self._spi.configure(baudrate=_BAUDRATE, polarity=0, phase=1, bits=8)
        self._held = b""

    def select(self, level: int) -> None:
        held, self._held = self._held, b""
        if level and held:
            self._spi.write(held)

    def write(self, data: Any) -> None:
        self._held += bytes(data)

    def readinto(self, buffer: Any, fill: int = 0) -> None:
        self.write_readinto(bytes([fill]) * len(buffer), buffer)

    def write_readinto(self, data: Any, buffer: Any) -> None:
        sent, self._held = self._held + bytes(data), b""
        received = bytearray(len(sent))
        self._spi.write_readinto(sent, received)
        buffer[:] = received[-len(buffer) :]


class Lines:
    def __init__(self) -> None:
        self._gpiod = import_extra("gpiod", "linux")
        self._path = self._find_header()
        self._requests: list[Any] = []

    def _find_header(self) -> str:
        """Its number differs between models and kernels."""
        for path in sorted(glob.glob("/dev/gpiochip*")):
            try:
                with self._gpiod.Chip(path) as chip:
                    if chip.get_info().label.startswith("pinctrl-"):
                        return path
            except OSError:
                pass
        raise EegcapError("no Raspberry Pi's pins can be opened: run on one, in the group gpio")

    def _request(self, number: int, **settings: Any) -> Any:
        config = {number: self._gpiod.LineSettings(**settings)}
        try:
            request = self._gpiod.request_lines(self._path, consumer="eegcap", config=config)
        except OSError as error:
            raise EegcapError(
                f"GPIO{number} can't be used ({error.strerror}): stop the program that has it, "
                "as with `sudo systemctl stop eegcap`"
            ) from None
        self._requests.append(request)
        return request

    def output(self, number: int | None, level: int) -> Callable[[int], None] | None:
        if number is None:
            return None
        line = self._gpiod.line
        values = (line.Value.INACTIVE, line.Value.ACTIVE)
        request = self._request(number, direction=line.Direction.OUTPUT, output_value=values[level])
        return lambda level: request.set_value(number, values[bool(level)])

    def falling_edges(self, number: int) -> Any:
        line = self._gpiod.line
        return self._request(
            number,
            direction=line.Direction.INPUT,
            edge_detection=line.Edge.FALLING,
            bias=line.Bias.PULL_UP,
        )

    def release(self) -> None:
        while self._requests:
            self._requests.pop().release()


class EdgeCounter:
    """The kernel numbers DRDY's edges, even those that overflow its queue.

    But it tells of each a little late, and a frame read meanwhile would pass for the one before.
    So once the next edge may have come, the count waits for it.
    """

    def __init__(self, request: Any) -> None:
        self.request = request
        self._count = self._newest_ns = 0

    def count(self, period_us: int) -> int:
        self._take(0)
        age_ns, period_ns = time.monotonic_ns() - self._newest_ns, 1000 * period_us
        if _SURE_SHARE * period_ns < age_ns < period_ns + _KERNEL_NS:
            self._take((period_ns + _KERNEL_NS - age_ns) / 1e9)
        return self._count % EDGE_PERIOD

    def _take(self, seconds: float) -> None:
        while self.request.wait_edge_events(seconds):
            newest = self.request.read_edge_events()[-1]
            self._count, self._newest_ns, seconds = newest.line_seqno, newest.timestamp_ns, 0
