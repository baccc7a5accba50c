"""A page: reading and setting a DS3231, which keeps UTC on its own cell."""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_ADDRESS = const(0x68)
_CONTROL = const(0x0E)
_STATUS = const(0x0F)
_STOPPED = const(0x80)  # in the status: the oscillator has stopped since the time was set
_RUN_ON_THE_CELL = const(0x1C)  # the control's value at first power
_TWELVE_HOURS = const(0x40)
_AFTERNOON = const(0x20)
_DAYS_TO_2000 = const(10_957)
_FIRST_YEAR = const(25)  # a clock that says less was never set


def _month_days(year: int, month: int) -> int:
    """Years count from 2000. As for the chip, every fourth is a leap year."""
    return 28 + (year % 4 == 0) if month == 2 else 30 + (month + month // 8) % 2


def read_seconds(bus: "Any") -> int:
    """Since 1970, or 0 if it has lost the time. Raises OSError if it does not answer."""
    status, time = bytearray(1), bytearray(7)
    bus.readfrom_mem_into(_ADDRESS, _STATUS, status)
    bus.readfrom_mem_into(_ADDRESS, 0, time)
    mode = time[2]
    time[2] &= 0x1F if mode & _TWELVE_HOURS else 0x3F  # another program may have set it
    time[5] &= 0x1F
    second, minute, hour, _, day, month, year = [(each >> 4) * 10 + (each & 15) for each in time]
    if mode & _TWELVE_HOURS:
        hour = hour % 12 + (12 if mode & _AFTERNOON else 0)
    if status[0] & _STOPPED or second > 59 or minute > 59 or hour > 23:
        return 0
    if not (_FIRST_YEAR <= year <= 99 and 1 <= month <= 12 and 0 < day <= _month_days(year, month)):
        return 0
    day += _DAYS_TO_2000 + 365 * year + (year + 3) // 4 - 1
    for earlier in range(1, month):
        day += _month_days(year, earlier)
    return ((day * 24 + hour) * 60 + minute) * 60 + second


def write_seconds(bus: "Any", seconds: int, pause: "Callable[[], None]") -> None:
    """Its second begins now. `pause` comes before each transfer."""
    days, seconds = divmod(seconds, 86_400)
    weekday = (days + 3) % 7 + 1
    fours, day = divmod(days - _DAYS_TO_2000, 1461)
    year, month = 4 * fours, 1
    while day >= _month_days(year, month):
        day -= _month_days(year, month)
        year, month = year + month // 12, month % 12 + 1
    time = (
        0,
        seconds % 60,
        seconds // 60 % 60,
        seconds // 3600,
        weekday,
        day + 1,
        month,
        year % 100,
    )
    # The flag last, so that a write cut short leaves no false date that passes for true.
    for message in (
        [each // 10 << 4 | each % 10 for each in time],
        (_CONTROL, _RUN_ON_THE_CELL, 0),
    ):
        pause()
        bus.writeto(_ADDRESS, bytes(message))
