"""Maxim's DS3231, from its datasheet: its time, control and status. Alarms are not modelled."""

from .rtc import moment_of, seconds_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .clock import Clock

_SECOND = 1_000_000_000
_YEAR_2000 = 946_684_800
_REGISTERS = 0x13
_CONTROL, _STATUS, _TEMPERATURE = 0x0E, 0x0F, 0x11
_OSF, _EN32KHZ, _ALARM_FLAGS, _EOSC = 0x80, 0x08, 0x03, 0x80
_WRITABLE = (0x7F, 0x7F, 0x7F, 0x07, 0x3F, 0x9F, 0xFF)


def _bcd(number: int) -> int:
    return number // 10 << 4 | number % 10


def _number(bcd: int) -> int:
    return (bcd >> 4) * 10 + (bcd & 15) if bcd & 15 < 10 else -1


class Ds3231:
    address = 0x68

    def __init__(self, clock: "Clock", ns: "int | None", stopped: bool, twelve_hours: bool) -> None:
        """With no time since 1970, it is as at first power."""
        self.present = True
        self._clock = clock
        self._registers = registers = bytearray(_REGISTERS)
        registers[_CONTROL], registers[_TEMPERATURE] = 0x1C, 25
        registers[_STATUS] = _EN32KHZ | (_OSF if stopped or ns is None else 0)
        registers[2], registers[3] = 0x40 if twelve_hours else 0, 1
        self._at_boot = _YEAR_2000 * _SECOND if ns is None else ns
        self._pointer, self._first_byte = 0, False
        self._written = False  # the time's registers are ahead of `_at_boot`
        self._phase = 0

    def state(self) -> "dict[str, int | bool]":
        """What its cell keeps while the board is off."""
        self._take_time()
        stopped = self._registers[_STATUS] & _OSF or self._registers[_CONTROL] & _EOSC
        return {"clock_ns": self._at_boot + self._clock.now, "clock_stopped": bool(stopped)}

    def start(self, reading: int) -> bool:
        self._first_byte = not reading
        self._latch()
        return True

    def read(self) -> int:
        byte = self._registers[self._pointer]
        self._step()
        return byte

    def write(self, byte: int) -> "str | None":
        at, registers = self._pointer, self._registers
        if self._first_byte:
            self._pointer, self._first_byte = byte % _REGISTERS, False
            return "the DS3231 has no register %d" % byte if byte >= _REGISTERS else None
        if at < len(_WRITABLE):
            registers[at], self._written = byte & _WRITABLE[at], True
            if at == 0:  # which resets the countdown chain
                self._phase = self._clock.now
        elif at == _STATUS:  # its flags can only be cleared
            registers[at] = registers[at] & byte & (_OSF | _ALARM_FLAGS) | byte & _EN32KHZ
        elif at < _TEMPERATURE:
            registers[at] = byte
        self._step()
        if at == len(_WRITABLE) - 1 and not self._take_time():
            return "an illogical time leaves the DS3231's working undefined"
        return None

    def _step(self) -> None:
        self._pointer = (self._pointer + 1) % _REGISTERS
        if not self._pointer:
            self._latch()

    def _latch(self) -> None:
        """A read sees the time of the last START, so it can't tear."""
        self._take_time()
        seconds, fraction = divmod(self._at_boot + self._clock.now, _SECOND)
        year, month, day, hour, minute, second = moment_of(seconds)[:6]
        registers, self._phase = self._registers, self._clock.now - fraction
        if registers[2] & 0x40:
            registers[2] = 0x40 | (0x20 if hour >= 12 else 0) | _bcd((hour + 11) % 12 + 1)
        else:
            registers[2] = _bcd(hour)
        registers[0], registers[1], registers[4] = _bcd(second), _bcd(minute), _bcd(day)
        registers[5], registers[6] = _bcd(month) | (0x80 if year > 2099 else 0), _bcd(year % 100)

    def _take_time(self) -> bool:
        if not self._written:
            return True
        registers, self._written = self._registers, False
        hour = _number(registers[2] & 0x3F)
        if registers[2] & 0x40:
            hour = _number(registers[2] & 0x1F) % 12 + (12 if registers[2] & 0x20 else 0)
        date = (2000 + _number(registers[6]), _number(registers[5] & 0x1F), _number(registers[4]))
        moment = date + (hour, _number(registers[1]), _number(registers[0]))
        self._at_boot = seconds_of(moment) * _SECOND - self._phase
        return bool(registers[3]) and moment_of(seconds_of(moment))[:6] == moment
