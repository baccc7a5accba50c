"""One ADS1299 on an SPI bus in mode 1."""

from . import delay
from .register_map import (
    CH1SET,
    CONFIG1,
    CONFIG3,
    CONFIG4,
    GAINS,
    GPIO,
    LOFF,
    REGISTER_COUNT,
    channels_of,
    steady_bits,
)
from .registers import check_register, default_image, register_address, register_name

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

try:
    from micropython import const
except ImportError:

    def const(value: int) -> int:  # type: ignore[no-redef,misc]
        return value


_WAKEUP = const(0x02)
_STANDBY = const(0x04)
_RESET = const(0x06)
_START = const(0x08)
_STOP = const(0x0A)
_RDATAC = const(0x10)
_SDATAC = const(0x11)
_RDATA = const(0x12)
_RREG = const(0x20)
_WREG = const(0x40)

# Waits hold for the slowest clock that the datasheet allows, 1.5 MHz.
_DECODE_US = const(3)  # 4 clocks
_RESET_US = const(15)  # 18 clocks
_WAKE_US = const(50)
_REFERENCE_US = const(200_000)  # 150 ms is typical
_BURST_BAUDRATE = const(3_000_000)  # above this a byte is shorter than the 4 clocks to decode it
_POLL_US = const(10)
_STEP_FRAMES = const(3)  # that the filter takes to pass a change of input


class ADS1299Error(OSError):
    """The chip did not answer as it should. The message says what to check."""


class ADS1299:
    """`spi` is like `machine.SPI`, and pins are called like `machine.Pin`, already in or out.

    Creating the object powers up and resets the chip. Without `reset` or `start`, commands take
    the pin's place: tie RESET high and START low. Give `baudrate` if it is 3 MHz or less, and
    registers travel in one transfer instead of byte by byte.
    """

    def __init__(
        self,
        spi: "Any",
        cs: "Any",
        drdy: "Any" = None,
        reset: "Any" = None,
        start: "Any" = None,
        *,
        pwdn: "Any" = None,
        baudrate: "int | None" = None,
        power_up_ms: int = 500,
        vref: float = 4.5,
        sleep_us: "Callable[[int], None]" = delay.sleep_us,
    ) -> None:
        self.vref = vref
        self._spi = spi
        self._cs = cs
        self._drdy = drdy
        self._reset = reset
        self._start = start
        self._sleep_us = sleep_us
        self._burst = baudrate is not None and baudrate <= _BURST_BAUDRATE
        self._listeners: Any = ()  # other chips that must hear a command at the same moment
        self._byte = bytearray(1)
        self._header = bytearray(2)
        self._found = bytearray(REGISTER_COUNT)
        cs(1)
        if start is not None:
            start(0)
        for pin in (pwdn, reset):
            if pin is not None:
                pin(1)
        # The power-on reset takes 2^18 clocks, and VCAP1 must charge before the reset pulse.
        sleep_us(power_up_ms * 1000)
        self.reset()

    def reset(self) -> None:
        """Reset and identify the chip. It is left stopped, and the settings are the defaults."""
        self.running = self._rdatac = self._asleep = self._configured = False
        self._reference_on = self._starting = self._changed = False
        if self._start is not None:
            self._start(0)
        if self._reset is not None:
            self._reset(0)
            self._sleep_us(_DECODE_US)
            self._reset(1)
        else:
            self._command(_WAKEUP)  # an earlier program may have left it deaf to all else
            self._sleep_us(_WAKE_US)
            self._command(_RESET)
        self._sleep_us(_RESET_US)
        self._command(_SDATAC)
        identity = self.read_register(0)
        for _ in range(3):  # with no chip to drive it, MISO may give any ID once
            if channels_of(identity) and self.read_register(0) != identity:
                identity = 0xFF
        self.channels = channels_of(identity)
        if not self.channels:
            raise ADS1299Error(_explain_identity(identity))
        self.frame_size = 3 + 3 * self.channels
        self._frame = bytearray(self.frame_size)
        self._image = default_image(self.channels)
        self._wanted: dict[str, Any] | None = {}  # None once raw writes have gone past it

    def configure(self, **settings: "Any") -> None:
        """Change the named settings and keep the rest. All are checked before any is written."""
        # Here, so that a program that only writes registers can do without it.
        from .settings import decode_settings, encode_settings

        wanted = decode_settings(self._image) if self._wanted is None else dict(self._wanted)
        wanted["bench"] = bool(self._image[LOFF] & 0x08)  # consent ends with the current
        wanted.update(settings)
        self.write_registers(encode_settings(wanted, self.channels), bench=True)
        if not wanted.pop("registers", None):
            self._wanted = wanted

    @property
    def settings(self) -> "dict[str, Any]":
        """Every setting, as the chip holds it now."""
        from .settings import decode_settings

        if not self._configured:
            self.configure()
        return decode_settings(self.read_registers())

    def read_register(self, register: "int | str") -> int:
        self._pause()
        self._read(register_address(register), self._byte)
        value = self._byte[0]
        self._resume()
        return value

    def read_registers(self, buffer: "Any" = None) -> bytearray:
        """All 24 registers. Given a buffer of that size, nothing is allocated."""
        if buffer is None:
            buffer = bytearray(REGISTER_COUNT)
        elif len(buffer) != REGISTER_COUNT:
            raise ValueError("the buffer must hold 24 bytes")
        self._pause()
        self._read(0, buffer)
        self._resume()
        return buffer

    def write_register(self, register: "int | str", value: int, *, bench: bool = False) -> None:
        """Check, write and verify one register. By address, nothing is allocated."""
        address = register_address(register)
        check_register(address, value, self.channels, bench)
        self._pause()
        self._write(address, value)
        self._image[address] = value
        self._wanted = None
        self._resume()

    def write_registers(self, image: "bytes | bytearray", *, bench: bool = False) -> None:
        """Check, write and verify a whole image, such as `encode_settings` gives."""
        if len(image) != REGISTER_COUNT:
            raise ValueError("the image must hold 24 bytes")
        for address in range(REGISTER_COUNT):
            if steady_bits(address, image[address]):
                check_register(address, image[address], self.channels, bench)
        found = self.read_registers(self._found)
        self._reference_on = bool(found[CONFIG3] & 0x80)
        rdatac = self._rdatac
        new_mode = image[CONFIG1] != found[CONFIG1] or (image[CONFIG4] ^ found[CONFIG4]) & 0x08
        restart = self.running and (new_mode or rdatac)
        if restart:
            self.stop()
        for address in range(REGISTER_COUNT):
            if (image[address] ^ found[address]) & steady_bits(address, image[address]):
                self._write(address, image[address])
            if address:
                self._image[address] = image[address]
        self._wanted = None
        self._configured = True
        if restart:
            self.start(rdatac=rdatac)

    def start(self, *, rdatac: bool = False) -> None:
        """Start, or restart, conversions.

        Frames are fetched by the RDATA command, which can't tear and leaves the registers open.
        With `rdatac` the chip shifts them out unasked, and a read that meets the next one is torn.
        """
        if rdatac and self._drdy is None:
            raise ValueError("rdatac needs the drdy pin")
        self.stop()
        if not self._configured:
            self.configure()
        if rdatac:
            self._sleep_us(self._settling_us())  # RDATAC must not meet a last conversion's DRDY
            self._command(_RDATAC)
        self._rdatac = rdatac
        if self._start is not None:
            self._start(1)
        else:
            self._command(_START)
        self.running = self._starting = True
        self._changed = False

    def stop(self) -> None:
        """Stop converting. The conversion under way still ends, with one more DRDY."""
        self._pause()
        if self._start is not None:
            self._start(0)
            self._sleep_us(_DECODE_US)
        else:
            self._command(_STOP)
        self.running = self._rdatac = self._starting = False

    def standby(self) -> None:
        """Stop and drop to about 5 mW, keeping the settings."""
        if not self._asleep:
            self.stop()
            self._command(_STANDBY)
            self._asleep = True

    def wake(self) -> None:
        """Leave standby. Any other call that needs the chip does this by itself."""
        if self._asleep:
            self._command(_WAKEUP)
            self._sleep_us(_WAKE_US)
            self._asleep = False

    def read_into(self, frame: "Any", *, wait: bool = True) -> None:
        """Fill a buffer of `frame_size` bytes with the next settled frame. Nothing is allocated.

        With `wait=False` it takes the newest frame at once, as a DRDY handler should. Just after
        a start there is none yet, so it waits for the first if it has the DRDY pin.
        """
        if len(frame) != self.frame_size:
            raise ValueError("the buffer must hold %d bytes" % self.frame_size)
        if wait:
            if not self.running or self._image[CONFIG4] & 0x08:
                self.start()
            if self._changed and self._drdy is not None:
                for _ in range(_STEP_FRAMES + (not self._drdy())):  # and one from before the change
                    self._wait_for_frame()
                    self._fetch(frame)
            self._changed = False
            self._wait_for_frame()
        elif self._starting and self._drdy is not None:
            self._wait_for_frame(required=False)
        self._starting = False
        self._fetch(frame)

    def _fetch(self, frame: "Any") -> None:
        self._cs(0)
        try:
            if not self._rdatac:
                self._byte[0] = _RDATA
                self._spi.write(self._byte)
            self._spi.readinto(frame)
        finally:
            self._deselect()
        if frame[0] & 0xF0 != 0xC0:
            raise ADS1299Error("the frame has no status word: check MISO, SCLK and the supply")

    def read(self) -> "list[int]":
        """The next sample of each channel as a signed code. Starts conversions if need be."""
        self.read_into(self._frame)
        return self._codes()

    def read_microvolts(self) -> "list[float]":
        self.read_into(self._frame)
        return self._microvolts()

    def lead_off(self) -> "dict[str, Any]":
        """Which leads the comparators find off: lists "p" and "n" by channel, and "bias"."""
        from .monitors import lead_off

        return lead_off(self)

    def temperature(self) -> float:
        """The die's temperature in °C. It borrows channel 1 for a few conversions."""
        from .monitors import temperature

        return temperature(self)

    def supplies(self) -> "tuple[float, float]":
        """The analog and digital supplies in volts. It borrows channels 1 and 3 for a moment."""
        from .monitors import supplies

        return supplies(self)

    def read_gpio(self, pin: int) -> int:
        """The level on GPIO 1 to 4."""
        return self.read_register(GPIO) >> 4 + _gpio_bit(pin) & 1

    def write_gpio(self, pin: int, level: "int | None") -> None:
        """Drive GPIO 1 to 4 low or high, or with None make it an input."""
        bit = _gpio_bit(pin)
        state = 0x01 if level is None else 0x10 if level else 0x00
        self.write_register(GPIO, self._image[GPIO] & ~(0x11 << bit) | state << bit)

    def _codes(self) -> "list[int]":
        frame = self._frame
        return [
            ((frame[at] ^ 0x80) << 16 | frame[at + 1] << 8 | frame[at + 2]) - 0x800000
            for at in range(3, len(frame), 3)
        ]

    def _microvolts(self) -> "list[float]":
        scale = self.vref * 1e6 / 0x800000
        return [
            code * scale / GAINS[self._image[CH1SET + channel] >> 4 & 7]
            for channel, code in enumerate(self._codes())
        ]

    def _settling_us(self) -> int:
        return 400 << (self._image[CONFIG1] & 7)  # over 4 periods and 9 clocks, at 1.5 MHz

    def _wait_for_frame(self, required: bool = True) -> None:
        if self._drdy is None:
            self._sleep_us(self._settling_us())
            return
        for _ in range(2 * self._settling_us() // _POLL_US):
            if not self._drdy():
                return
            self._sleep_us(_POLL_US)
        if required:
            raise ADS1299Error("DRDY never fell: check the DRDY and START wires, and the clock")

    def _pause(self) -> None:
        """Make the chip listen to commands."""
        self.wake()
        if self._rdatac:
            self._command(_SDATAC)

    def _resume(self) -> None:
        if self._rdatac:
            self._wait_for_frame()  # RDATAC must keep clear of DRDY, so send it just after one
            self._sleep_us(_DECODE_US)
            self._command(_RDATAC)

    def _command(self, opcode: int) -> None:
        self._cs(0)
        for chip in self._listeners:
            chip._cs(0)
        try:
            self._send(opcode)
        finally:
            for chip in self._listeners:
                chip._deselect()
            self._deselect()

    def _read(self, address: int, buffer: "Any") -> None:
        self._cs(0)
        try:
            self._send_header(_RREG | address, len(buffer))
            if self._burst:
                self._spi.readinto(buffer)
            else:
                for at in range(len(buffer)):
                    self._spi.readinto(self._byte)
                    buffer[at] = self._byte[0]
                    self._sleep_us(_DECODE_US)
        finally:
            self._deselect()

    def _write(self, address: int, value: int) -> None:
        self._cs(0)
        try:
            self._send_header(_WREG | address, 1)
            self._send(value)
        finally:
            self._deselect()
        self._read(address, self._byte)
        if (self._byte[0] ^ value) & steady_bits(address, value):
            raise ADS1299Error(
                "%s reads 0x%02X after writing 0x%02X: check MOSI, SCLK and the supply, "
                "or slow the bus" % (register_name(address), self._byte[0], value)
            )
        if address != GPIO:
            self._changed = True
        if address == CONFIG3:
            if value & 0x80 and not self._reference_on:
                self._sleep_us(_REFERENCE_US)
            self._reference_on = bool(value & 0x80)

    def _send_header(self, opcode: int, count: int) -> None:
        if self._burst:
            self._header[0] = opcode
            self._header[1] = count - 1
            self._spi.write(self._header)
        else:
            self._send(opcode)
            self._send(count - 1)

    def _send(self, byte: int) -> None:
        self._byte[0] = byte
        self._spi.write(self._byte)
        self._sleep_us(_DECODE_US)

    def _deselect(self) -> None:
        self._sleep_us(_DECODE_US)
        self._cs(1)
        self._sleep_us(_DECODE_US)


def _gpio_bit(pin: int) -> int:
    if pin not in (1, 2, 3, 4):
        raise ValueError("pin can't be %r: use 1, 2, 3, 4" % (pin,))
    return pin - 1


def _explain_identity(identity: int) -> str:
    if identity == 0x00:
        advice = "check both supplies, MISO (DOUT), SCLK, CLKSEL, and that RESET and PWDN are high"
    elif identity == 0xFF:
        advice = "check CS, MISO (DOUT), ground and the digital supply"
    else:
        advice = (
            "check that SPI is in mode 1 (polarity 0, phase 1), MOSI (DIN), and the part number"
        )
    return "no ADS1299 answers (its ID reads 0x%02X): %s" % (identity, advice)
