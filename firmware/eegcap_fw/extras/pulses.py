"""The times at which an input is pulled low, debounced. A handler adds them, and owns the head."""

from array import array

from micropython import const

from ..timebase import TICKS, elapsed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LATE_US = const(20_000)  # a scheduled handler may hear of both edges after the second
_LONG_AGO_US = const(1_000_000)
_MOST_EDGES = const(400)  # between two looks. More would take the processor from the EEG.
_DEAF_LOOKS = const(8)


class Pulses:
    """A wiring page gives it its pin."""

    pin: "Any"  # called for its level
    listen: "Any" = bool  # the pin's `irq`, if it has one
    arming: "Any" = ()  # and its arguments
    scan: "Any" = None  # where there are no interrupts: calls `on_edge` for the edges so far
    recorder: "Any" = None  # where edges can crowd DRDY out of the scheduler's queue

    def __init__(self, ticks_us: "Any", slots: int, settle_us: int) -> None:
        self.ticks_us = ticks_us
        self._settle_us = self._quiet_us = settle_us
        self.starts = array("i", range(slots))
        self.ends = array("i", range(slots))  # the last edge so far
        self.mask = slots - 1
        self.head = self.tail = self._edges = self._deaf = 0
        self._last = 0
        self._idle = True  # for so long that `_last` may have wrapped
        self.low = self.lost = self._stale = False

    def on_edge(self, pin: "Any") -> None:
        """Safe in a hard interrupt. Only the first edge after a quiet, high line is a pulse."""
        now = self.ticks_us() & TICKS
        if not self.low and (self._idle or now - self._last & TICKS >= self._quiet_us):
            self._quiet_us = (
                _LATE_US  # until the pulse is seen, its other edges may be on their way
            )
            if self.head + 1 & self.mask == self.tail:
                self.lost = True
            else:
                self.starts[self.head] = now
                self.head = self.head + 1 & self.mask
        self.ends[self.head - 1 & self.mask] = self._last = now
        self.low = not pin()
        if self.low:
            self._quiet_us = self._settle_us
        self._edges += 1
        self._idle = False
        if self._edges == _MOST_EDGES:
            self.listen(None)
            self.lost = True
        if self.recorder is not None and self.recorder.converting:
            self.recorder.ring.read(None)

    def look(self, now: int) -> None:
        """From the main loop, before taking pulses."""
        if self.scan:
            self.scan()
        if not self._idle and elapsed(now, self._last) > _LONG_AGO_US:
            self._idle = True
        if self._edges >= _MOST_EDGES:
            self._deaf += 1
            if self._deaf < _DEAF_LOOKS:
                return
            self._edges, self._deaf, self.low = 0, 0, not self.pin()
            self.listen(*self.arming)
        self._edges = 0
        stale = self.low and self.pin()
        if stale and self._stale:  # twice, so its rise is not just on its way: it was dropped
            self.low = False
        self._stale = stale

    def is_over(self, now: int) -> bool:
        """Of the oldest pulse."""
        return self.tail + 1 & self.mask != self.head or (
            not self.low and elapsed(now, self.ends[self.tail]) >= self._settle_us
        )

    def drop(self) -> None:
        self.tail = self.tail + 1 & self.mask
