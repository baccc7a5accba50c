"""Sample index to device time to host time.

A delay can only make a time stamp late, so each fit follows the edge of its points on which the
delay was least. An average would carry half a connection interval of error.
"""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, TypeVar

Numbers = TypeVar("Numbers", float, Any)  # a number, or a numpy array of them
Point = tuple[float, float]

_DEVICE_WINDOW_SECONDS = 600
_DRIFT_AFTER_SECONDS = 30  # over less, the fit's noise is larger than a crystal's drift
_MOST_DRIFT = 500e-6
_STEP_SECONDS = 0.05
_SAMPLE_WINDOW_SECONDS = 120  # short, since the chip's oscillator follows its temperature
_OWN_RATE_AFTER_SECONDS = 10
_MOST_RATE_ERROR = 0.03
_STRAYS_FOR_A_STEP = 4


@dataclass(frozen=True, kw_only=True)
class ClockFit:
    """When a segment's samples were converted. It is best near `anchor_sample`, a recent one."""

    anchor_sample: int
    anchor_time: float  # by the event loop's clock, which is time.monotonic()
    rate: float  # measured, in samples a second of the host's clock
    utc_offset: float  # Unix time minus loop time

    def loop_time(self, sample: Numbers) -> Numbers:
        return self.anchor_time + (sample - self.anchor_sample) / self.rate

    def utc(self, sample: float) -> datetime:
        return datetime.fromtimestamp(self.loop_time(sample) + self.utc_offset, UTC)

    def sample_at(self, loop_time: Numbers) -> Numbers:
        return self.anchor_sample + (loop_time - self.anchor_time) * self.rate


def envelope_slope(points: Iterable[Point]) -> float:
    """The slope of the line that lies under all points and is highest midway. They rise in x."""
    hull: list[Point] = []
    for x, y in points:
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    middle = (hull[0][0] + hull[-1][0]) / 2
    right = next(index for index, (x, _) in enumerate(hull) if x > middle)
    (x0, y0), (x1, y1) = hull[right - 1 : right + 1]
    return (y1 - y0) / (x1 - x0)


def _envelope_at(points: Iterable[Point], slope: float, at: float) -> float:
    return min(y + slope * (at - x) for x, y in points)


class DeviceClock:
    """The cap's crystal against the host's clock, from pings."""

    def __init__(self) -> None:
        self._points: deque[Point] = deque()  # device time, and its lead on the ping's departure
        self._least_lead = 0.0  # that the last answer allows

    def __len__(self) -> int:
        return len(self._points)

    def add(self, sent: float, arrived: float, answered: float) -> float:
        """Returns the seconds by which the cap's clock has jumped ahead, which is usually 0.

        It jumps back when the cap restarts, and ahead when the host has been asleep.
        """
        lead, least_lead, jump = arrived - sent, arrived - answered, 0.0
        if self._points:
            last_arrived, last_lead = self._points[-1]
            slack = _STEP_SECONDS + _MOST_DRIFT * abs(arrived - last_arrived)
            overlaps = least_lead - slack < last_lead and self._least_lead < lead + slack
            if arrived < last_arrived or not overlaps:
                jump = lead - last_lead
                self._points.clear()
        if not self._points or arrived > self._points[-1][0]:
            self._points.append((arrived, lead))
        self._least_lead = least_lead
        while arrived - self._points[0][0] > _DEVICE_WINDOW_SECONDS:
            self._points.popleft()
        return jump

    def host_time(self, device_time: float) -> tuple[float, float]:
        """The host's time then, and the host's seconds to one of the cap's."""
        drift = 0.0
        if self._points[-1][0] - self._points[0][0] >= _DRIFT_AFTER_SECONDS:
            drift = min(max(envelope_slope(self._points), -_MOST_DRIFT), _MOST_DRIFT)
        return device_time - _envelope_at(self._points, drift, device_time), 1 - drift


class SampleClock:
    """One recording's conversions against the cap's crystal."""

    def __init__(self, rate: float) -> None:
        self.known_rate: float | None = None  # measured by the cap over a longer time
        self._nominal_period = 1 / rate
        self._points: deque[Point] = deque()
        self._strays: list[Point] = []

    def __len__(self) -> int:
        return len(self._points)

    def add(self, sample: int, device_time: float) -> None:
        points = self._points
        if points and sample <= points[-1][0]:
            return
        if len(points) > 1 and self._is_stray(sample, device_time):
            # One is a late read. Several in a row are a chip that was restarted at a new phase.
            self._strays.append((sample, device_time))
            if len(self._strays) >= _STRAYS_FOR_A_STEP:
                self.known_rate = 1 / self._period()
                self._points, self._strays = deque(self._strays[-2:]), []
            return
        self._strays.clear()
        points.append((sample, device_time))
        while len(points) > 2 and device_time - points[0][1] > _SAMPLE_WINDOW_SECONDS:
            points.popleft()

    def line(self) -> tuple[int, float, float]:
        """A recent sample, its device time, and the period."""
        sample, period = self._points[-1][0], self._period()
        return int(sample), _envelope_at(self._points, period, sample), period

    def _is_stray(self, sample: int, device_time: float) -> bool:
        (first, first_time), (last, last_time) = self._points[0], self._points[-1]
        if last_time - first_time < _OWN_RATE_AFTER_SECONDS:
            return False
        expected = last_time + (sample - last) * (last_time - first_time) / (last - first)
        return abs(device_time - expected) > max(self._nominal_period / 2, 0.001)

    def _period(self) -> float:
        seconds = self._points[-1][1] - self._points[0][1]
        if self.known_rate and seconds < _OWN_RATE_AFTER_SECONDS:
            return 1 / self.known_rate
        if seconds < 0.1:
            return self._nominal_period
        error = envelope_slope(self._points) / self._nominal_period - 1
        return self._nominal_period * (1 + min(max(error, -_MOST_RATE_ERROR), _MOST_RATE_ERROR))
