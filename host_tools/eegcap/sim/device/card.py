"""An SD card in SPI mode, byte by byte, on an image file. Durations are in nanoseconds.

Where the standard leaves a card a choice, this one takes the awkward one: it keeps its place
in a command or a sector while deselected, and hears only tokens while it waits for data.
"""

from .card_crc import crc7, crc16
from .card_flash import MS, SECTOR_BYTES, Dice, Flash

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .clock import Clock

KINDS = ("sdhc", "sdsc", "sdsc_v1")  # SDXC differs from SDHC only in size

# Bits of R1, and of the second status byte.
_ILLEGAL_COMMAND = 0x04
_CRC_ERROR = 0x08
_ADDRESS_ERROR = 0x20
_PARAMETER_ERROR = 0x40
_STATUS_ERROR = 0x04
_STATUS_OUT_OF_RANGE = 0x80

_READ_ONE, _READ_MANY, _WRITE_ONE, _WRITE_MANY = 17, 18, 24, 25
_FAILED_WRITE = -1  # a multiple-block write that now takes only CMD12
_BEFORE_START = (0, 8, 55, 58, 59)
_STOP_TOKEN = 0xFD
_DATA_TOKENS = {_WRITE_ONE: 0xFE, _WRITE_MANY: 0xFC}
_BLOCK_BYTES = SECTOR_BYTES + 2


class Card:
    def __init__(self, clock: "Clock", image_path: str, seed: int = 0, kind: str = "sdhc") -> None:
        if kind not in KINDS:
            raise ValueError("kind must be one of " + ", ".join(KINDS))
        self.sector_writes = 0
        # Called with the sector's number as its programming starts. It may cut the power.
        self.on_write: Callable[[int], None] | None = None
        self.violation = ""  # the last rule of the bus that the host broke
        self._clock = clock
        self._kind = kind
        self._dice = Dice(seed)
        self.flash = Flash(image_path, self._dice)
        unit = 1024 if kind == "sdhc" else 2048  # in which the CSD counts sectors
        self.sectors = -(-self.flash.sectors // unit) * unit
        self._answer_delay = b"\xff" * self._dice.between(1, 3)
        self._selected = False
        self._stalled_until = self._rejecting_until = self._noisy_until = 0
        self._rejects_late = False
        self._noise_spacing = self._clean_bits = 0
        self._byte_time = self._ready_at = 0
        self.powered = False
        self.put_back()

    def stall(self, duration: int) -> None:
        """Finish no read, write or start-up for this long."""
        self._stalled_until = max(self._stalled_until, self._clock.now + duration)
        if self._ready_at > self._clock.now:
            self._ready_at = max(self._ready_at, self._stalled_until)

    def reject_writes(self, duration: int, late: bool = False) -> None:
        """Store nothing for this long. If `late`, accept the data and own up only to CMD13."""
        self._rejecting_until = self._clock.now + duration
        self._rejects_late = late

    def flip_bits(self, duration: int, one_in: int = 50_000) -> None:
        """Put noise on MOSI and MISO for this long."""
        self._noisy_until = self._clock.now + duration
        self._noise_spacing = one_in
        self._clean_bits = self._dice.between(0, one_in)

    def cut_power(self, garbage: bool = False) -> None:
        """Go dead until `put_back`. A sector that is being programmed is left torn."""
        self._interrupt(self._clock.now, garbage)
        self.powered = False

    def pull_out(self) -> None:
        self.cut_power()

    def put_back(self) -> None:
        """Power up, in need of the whole start-up sequence."""
        if not self.powered:
            self.powered = True
            self._powered_at = self._clock.now
            self._wake_clocks = 0
            self._spi_mode = False
            self._reset()

    def close(self) -> None:
        self.flash.close()

    def set_pin(self, name: str, level: int) -> None:
        if name != "cs":
            raise ValueError("a card has no pin " + name)
        self._selected = not level

    def exchange(self, bus: "Any", sent: "Any", received: "Any") -> bool:
        if not self.powered:
            return False
        if not self._selected:
            if not self._spi_mode and self._can_follow(bus):
                self._count_wake_clocks(bytes(sent))
            return False
        if not self._can_follow(bus):
            return False
        self._byte_time = 8_000_000_000 // bus.baudrate
        noisy = self._clock.now < self._noisy_until
        heard = bytes(self._add_noise(bytearray(sent)) if noisy else sent)
        output = bytearray(b"\xff" * len(heard))
        at = 0
        while at < len(heard) and self.powered:
            at = self._step(heard, output, at)
        if not self._spi_mode:
            return False
        if received is not None:
            received[:] = self._add_noise(output) if noisy else output
        return True

    def _reset(self) -> None:
        self._started = False
        self._started_at: int | None = None
        self._voltage_checked = self._checks_crc = self._application_command = False
        self._status = 0
        self._transfer = 0  # the command whose data is under way
        self._sector = 0
        self._ready_at = 0
        self._command = b""
        self._block: bytes | None = None
        self._answer = b""

    def _can_follow(self, bus: "Any") -> bool:
        if bus.polarity or bus.phase:
            self.violation = "the bus is not in SPI mode 0"
        elif bus.baudrate > (25_000_000 if self._started else 400_000):
            self.violation = "the clock is over 400 kHz before start-up, or 25 MHz after"
        else:
            return True
        return False

    def _count_wake_clocks(self, heard: bytes) -> None:
        if self._clock.now >= self._powered_at + MS:
            self._wake_clocks += 8 * heard.count(b"\xff")

    def _add_noise(self, data: bytearray) -> bytearray:
        bit = self._clean_bits
        while bit < 8 * len(data):
            data[bit >> 3] ^= 0x80 >> (bit & 7)
            bit += self._dice.between(1, 2 * self._noise_spacing)
        self._clean_bits = bit - 8 * len(data)
        return data

    def _time(self, at: int) -> int:
        return self._clock.now + at * self._byte_time

    def _occupy(self, now: int, duration: int) -> None:
        self._ready_at = max(now + duration, self._stalled_until)

    def _interrupt(self, now: int, garbage: bool = False) -> None:
        # The last sector of an open write isn't safe until the write has been closed.
        if now < self._ready_at or self._transfer == _WRITE_MANY:
            self.flash.tear(garbage)
        self.flash.finish()

    def _step(self, heard: bytes, output: bytearray, at: int) -> int:
        """Take the next run of like bytes, and return where it ends."""
        size = len(heard)
        if self._block is not None:
            end = min(size, at + _BLOCK_BYTES - len(self._block))
            self._block += heard[at:end]
            if len(self._block) == _BLOCK_BYTES:
                self._store(self._block, self._time(end))
            return end
        if self._command:
            end = min(size, at + 6 - len(self._command))
            self._drive(output, at, end)
            self._command += heard[at:end]
            if len(self._command) == 6:
                command, self._command = self._command, b""
                self._obey(command, self._time(end))
            return end
        first = size - len(heard[at:].lstrip(b"\xff"))
        if first > at:
            self._drive(output, at, first)
            return first
        answering = bool(self._answer)
        self._drive(output, at, at + 1)
        self._begin(heard[at], answering, self._time(at))
        return at + 1

    def _drive(self, output: bytearray, at: int, end: int) -> None:
        """Fill in MISO: a pending answer, then the busy level or the data that was asked for."""
        while at < end:
            if self._answer:
                part = self._answer[: end - at]
                self._answer = self._answer[len(part) :]
                output[at : at + len(part)] = part
                at += len(part)
                continue
            reading = self._transfer in (_READ_ONE, _READ_MANY)
            remaining = self._ready_at - self._time(at)
            if remaining > 0:
                count = min(end - at, -(-remaining // self._byte_time))
                if not reading:
                    output[at : at + count] = bytes(count)
                at += count
            elif reading:
                self._fetch()
            else:
                if self._transfer != _WRITE_MANY:
                    self.flash.finish()
                return

    def _begin(self, byte: int, answering: bool, now: int) -> None:
        token = _DATA_TOKENS.get(self._transfer)
        if token is None:
            if byte >> 6 == 1:
                self._command = bytes((byte,))
        elif answering or now < self._ready_at:
            self.violation = "a token came while the card was answering or busy"
        elif byte == token:
            self._block = b""
        elif byte == _STOP_TOKEN and self._transfer == _WRITE_MANY:
            self._transfer = 0
            self._answer = b"\xff"
            self._occupy(now, self.flash.closing_time())

    def _fetch(self) -> None:
        if self._sector >= self.sectors:
            self._answer = b"\x08"  # the error token for out of range
            self._transfer = 0
            return
        self._answer = b"\xff" + _data_block(self.flash.read(self._sector))
        self._sector += 1
        if self._transfer == _READ_ONE:
            self._transfer = 0

    def _store(self, block: bytes, now: int) -> None:
        self._block = None
        sector = self._sector
        self._sector += 1
        many = self._transfer == _WRITE_MANY
        if not many:
            self._transfer = 0
        rejecting = now < self._rejecting_until
        if self._checks_crc and crc16(block):
            self._answer = b"\xeb"
        elif sector >= self.sectors or (rejecting and not self._rejects_late):
            self._status |= _STATUS_ERROR if rejecting else _STATUS_OUT_OF_RANGE
            self._answer = b"\xed"
        else:
            self._answer = b"\xe5"
            self._occupy(now, self.flash.sector_time() if many else self.flash.closing_time())
            if rejecting:
                self._status |= _STATUS_ERROR
                return
            self.flash.begin(sector, block[:SECTOR_BYTES])
            self.sector_writes += 1
            if self.on_write:
                self.on_write(sector)
            return
        if many:
            self._transfer = _FAILED_WRITE

    def _obey(self, command: bytes, now: int) -> None:
        index = command[0] & 0x3F
        argument = int.from_bytes(command[1:5], "big")
        intact = command[5] == crc7(command[:5]) << 1 | 1
        application, self._application_command = self._application_command, False
        if not self._spi_mode:
            if index or not intact:
                return
            if self._wake_clocks < 74:
                self.violation = "CMD0 came before 1 ms and 74 clocks with CS high"
                return
            self._spi_mode = True
        if now < self._ready_at and self._transfer not in (_READ_ONE, _READ_MANY):
            self.violation = "a command came while the card was busy"
            if index or not intact:
                return

        if not intact and (self._checks_crc or index == 8):
            errors, rest = _CRC_ERROR, b""
        elif index == 0:
            self._interrupt(now)
            self._reset()
            errors, rest = 0, b""
        elif self._transfer:
            errors, rest = self._stop() if index == 12 else _ILLEGAL_COMMAND, b""
        elif application and index == 41:
            errors, rest = self._start(argument, now), b""
        elif self._started or index in _BEFORE_START:
            errors, rest = self._serve(index, argument, now)
        else:
            errors, rest = _ILLEGAL_COMMAND, b""
        self._answer = self._answer_delay + bytes((errors | (not self._started),)) + rest

    def _stop(self) -> int:
        self._transfer = self._ready_at = 0
        return 0

    def _start(self, argument: int, now: int) -> int:
        if self._started_at is None:
            self._started_at = now + self.flash.start_time()
        # A high-capacity card never starts for a host that doesn't know of such cards.
        welcome = self._kind != "sdhc" or (self._voltage_checked and argument >> 30 & 1)
        if welcome and now >= max(self._started_at, self._stalled_until):
            self._started = True
        return 0

    def _serve(self, index: int, argument: int, now: int) -> "tuple[int, bytes]":
        """Return a command's error bits, and what follows its R1."""
        if index in (_WRITE_MANY, _READ_ONE, _WRITE_ONE, _READ_MANY):
            return self._open_transfer(index, argument, now), b"\xff"
        if index == 13:
            status, self._status = self._status, 0
            return 0, bytes((status,))
        if index == 8 and self._kind != "sdsc_v1" and not self._started:
            self._voltage_checked = argument >> 8 == 1
            return 0, bytes((0, 0, self._voltage_checked, argument & 0xFF))
        if index == 9:
            return 0, b"\xff" + _data_block(self._csd())
        if index == 16:
            return (0 if argument == SECTOR_BYTES else _PARAMETER_ERROR), b""
        if index == 55:
            self._application_command = True
            return 0, b""
        if index == 58:
            flags = (0xC0 if self._kind == "sdhc" else 0x80) if self._started else 0
            return 0, bytes((flags, 0xFF, 0x80, 0))
        if index == 59:
            self._checks_crc = bool(argument & 1)
            return 0, b""
        return _ILLEGAL_COMMAND, b""

    def _open_transfer(self, index: int, address: int, now: int) -> int:
        if self._kind != "sdhc":
            if address % SECTOR_BYTES:
                return _ADDRESS_ERROR
            address //= SECTOR_BYTES
        if address >= self.sectors:
            return _PARAMETER_ERROR
        self._transfer = index
        self._sector = address
        if index in (_READ_ONE, _READ_MANY):
            self._occupy(now, self.flash.read_time())
        return 0

    def _csd(self) -> bytes:
        fields = 0x32 << 96 | 0x5B5 << 84  # 25 MHz, and the usual command classes
        if self._kind == "sdhc":
            fields |= 1 << 126 | 9 << 80 | (self.sectors // 1024 - 1) << 48
        else:  # 2,048-byte blocks, in units of 512
            fields |= 11 << 80 | (min(self.sectors // 2048, 4096) - 1) << 62 | 7 << 47
        csd = fields.to_bytes(16, "big")[:15]
        return csd + bytes((crc7(csd) << 1 | 1,))


def _data_block(data: bytes) -> bytes:
    return b"\xfe" + data + crc16(data).to_bytes(2, "big")
