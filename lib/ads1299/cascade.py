"""Several chips as one: a CS each, and a shared bus, clock, RESET and START."""

from .cascade_settings import join_settings
from .chip import ADS1299, ADS1299Error
from .register_map import CONFIG1, REGISTER_COUNT
from .settings import decode_settings, encode_settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

__all__ = ["Cascade"]

_CLOCK_OUTPUT = 0xB6  # CONFIG1 as after a reset, with CLK_EN
_POWER_ON_MS = 180  # 2^18 clocks, from the moment that a chip first has one


class Cascade:
    """The first chip has CLKSEL high, and gives DRDY, the clock and the bias drive.

    Per-channel settings run over all channels. A frame is the chips' frames, one after another.
    `options` are those of `ADS1299`.
    """

    def __init__(
        self,
        spi: "Any",
        cs: "Sequence[Any]",
        drdy: "Any" = None,
        reset: "Any" = None,
        start: "Any" = None,
        **options: "Any",
    ) -> None:
        for pin in cs:
            pin(1)
        self._first = ADS1299(spi, cs[0], drdy, reset, start, **options)
        self._first.write_register(CONFIG1, _CLOCK_OUTPUT)
        self.chips = [self._first]
        options["power_up_ms"] = _POWER_ON_MS
        for pin in cs[1:]:
            # The RESET pin would reset the first chip too and stop the clock, so use the command.
            try:
                self.chips.append(ADS1299(spi, pin, None, None, start, **options))
            except ADS1299Error as error:
                raise ADS1299Error("chip %d: %s" % (len(self.chips) + 1, error))
        self._counts = [chip.channels for chip in self.chips]
        self.channels = sum(self._counts)
        self.frame_size = sum(chip.frame_size for chip in self.chips)
        self._wanted: dict[str, Any] | None = None
        self._configured = False

    @property
    def running(self) -> bool:
        return self._first.running

    @property
    def settings(self) -> "dict[str, Any]":
        if not self._configured:
            self.configure()
        return decode_settings(self.read_registers())

    def reset(self) -> None:
        self._first.reset()
        self._first.write_register(CONFIG1, _CLOCK_OUTPUT)
        self._first._sleep_us(_POWER_ON_MS * 1000)
        for chip in self.chips[1:]:
            chip.reset()
        self._wanted = None
        self._configured = False

    def configure(self, **settings: "Any") -> None:
        """As `ADS1299.configure`. `registers` is one dict for every chip, or a list of them."""
        held = join_settings([decode_settings(chip._image) for chip in self.chips])
        wanted = dict(self._wanted or held)
        wanted["bench"] = held["bench"]
        wanted.update(settings)
        self.write_registers(encode_settings(wanted, self._counts), bench=True)
        if not wanted.pop("registers", None):
            self._wanted = wanted

    def write_registers(self, image: "bytes | bytearray", *, bench: bool = False) -> None:
        if len(image) != REGISTER_COUNT * len(self.chips):
            raise ValueError("the image must hold 24 bytes a chip")
        # A chip restarts its filter when its rate changes, so only a common start keeps the step.
        restart = self.running and image[CONFIG1] != self._first._image[CONFIG1]
        if restart:
            self.stop()
        for number, chip in enumerate(self.chips):
            at = number * REGISTER_COUNT
            chip.write_registers(image[at : at + REGISTER_COUNT], bench=bench)
        self._wanted = None
        self._configured = True
        if restart:
            self.start()

    def read_registers(self, buffer: "Any" = None) -> bytearray:
        """24 registers a chip. Given a buffer of that size, nothing is allocated."""
        if buffer is None:
            buffer = bytearray(REGISTER_COUNT * len(self.chips))
        elif len(buffer) != REGISTER_COUNT * len(self.chips):
            raise ValueError("the buffer must hold 24 bytes a chip")
        at = 0
        for chip in self.chips:
            at = _copy(chip.read_registers(chip._found), buffer, at)
        return buffer

    def start(self) -> None:
        for chip in self.chips:
            chip.wake()
        if not self._configured:
            self.configure()
        self._together(self._first.start)
        for chip in self.chips:
            chip._changed = False

    def stop(self) -> None:
        self._together(self._first.stop)

    def standby(self) -> None:
        for chip in reversed(self.chips):
            chip.standby()

    def read_into(self, frame: "Any", *, wait: bool = True) -> None:
        """Fill a buffer of `frame_size` bytes with the next frame. Nothing is allocated."""
        if len(frame) != self.frame_size:
            raise ValueError("the buffer must hold %d bytes" % self.frame_size)
        self._fetch(wait)
        at = 0
        for chip in self.chips:
            at = _copy(chip._frame, frame, at)

    def read(self) -> "list[int]":
        self._fetch(True)
        return [code for chip in self.chips for code in chip._codes()]

    def read_microvolts(self) -> "list[float]":
        self._fetch(True)
        return [value for chip in self.chips for value in chip._microvolts()]

    def lead_off(self) -> "dict[str, Any]":
        found = self._first.lead_off()
        for chip in self.chips[1:]:
            more = chip.lead_off()
            found["p"] += more["p"]
            found["n"] += more["n"]
        return found

    def temperature(self) -> "list[float]":
        """Each chip's, in °C."""
        return self._in_turn(ADS1299.temperature)

    def supplies(self) -> "list[tuple[float, float]]":
        """Each chip's analog and digital supplies, in volts."""
        return self._in_turn(ADS1299.supplies)

    def _in_turn(self, monitor: "Any") -> "list[Any]":
        """A monitor starts and stops its own chip, so all must start afresh to be in step."""
        running = self.running
        self.stop()
        if not self._configured:
            self.configure()
        try:
            return [monitor(chip) for chip in self.chips]
        finally:
            if running:
                self.start()

    def _together(self, action: "Any") -> None:
        """Without a START pin, every chip must hear the same command to convert in step."""
        self._first.wake()
        self._first._listeners = self.chips[1:]
        try:
            action()
        finally:
            self._first._listeners = ()

    def _fetch(self, wait: bool) -> None:
        if wait and not self.running:
            self.start()
        for chip in self.chips:  # the first one's DRDY paces them all
            if chip._changed:
                chip._changed = False
                self._first._changed = True
        for chip in self.chips:
            chip.read_into(chip._frame, wait=wait and chip is self._first)


def _copy(source: bytearray, target: "Any", at: int) -> int:
    for offset in range(len(source)):  # a slice would allocate on older MicroPython
        target[at + offset] = source[offset]
    return at + len(source)
