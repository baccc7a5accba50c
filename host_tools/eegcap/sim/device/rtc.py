"""The board's calendar clock. It starts afresh at power-on, and a soft reset leaves it running."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from .clock import Clock

_SECOND = 1_000_000_000
_YEAR_2000 = 946_684_800
_AT_POWER_ON = {"rp2": 1_609_459_200}  # 2021; the others start in 2000
_EPOCH = {"esp32": _YEAR_2000}  # of `time.time`; the others count from 1970
_DAYS_TO_1970 = 719_468  # from March of year 0, so that a leap day ends its year


def seconds_of(moment: "Sequence[int]") -> int:
    """Since 1970, from year, month, day, hour, minute and second."""
    year, month = divmod(moment[0] * 12 + moment[1] - 3, 12)
    days = 365 * year + year // 4 - year // 100 + year // 400 + (153 * month + 2) // 5
    days += moment[2] - 1 - _DAYS_TO_1970
    return ((days * 24 + moment[3]) * 60 + moment[4]) * 60 + moment[5]


def moment_of(seconds: int) -> "tuple[int, ...]":
    """As MicroPython's `time.gmtime`, from seconds since 1970."""
    year, month = 1969 + seconds // 31_622_400, 1
    while seconds_of((year + 1, 1, 1, 0, 0, 0)) <= seconds:
        year += 1
    while seconds_of((year, month + 1, 1, 0, 0, 0)) <= seconds:
        month += 1
    day, rest = divmod(seconds - seconds_of((year, month, 1, 0, 0, 0)), 86_400)
    weekday = (seconds // 86_400 + 3) % 7
    year_day = (seconds - seconds_of((year, 1, 1, 0, 0, 0))) // 86_400 + 1
    return year, month, day + 1, rest // 3600, rest // 60 % 60, rest % 60, weekday, year_day


class Rtc:
    def __init__(self, clock: "Clock", port: str, ns_at_boot: "int | None") -> None:
        self.epoch = _EPOCH.get(port, 0)
        self._clock = clock
        self._ns_at_boot = ns_at_boot or _AT_POWER_ON.get(port, _YEAR_2000) * _SECOND

    def ns(self) -> int:
        """Since 1970."""
        return self._ns_at_boot + self._clock.now

    def seconds(self) -> int:
        return self.ns() // _SECOND

    def set(self, moment: "Sequence[int]", microseconds: int = 0) -> None:
        """From year, month, day, hour, minute and second."""
        self._ns_at_boot = seconds_of(moment) * _SECOND + 1000 * microseconds - self._clock.now
