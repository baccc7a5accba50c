"""The button and the trigger: each pulls a line to ground. Times are in nanoseconds."""

from .card_flash import MS, US, Dice

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .clock import Clock

# Chatter after each edge: the most returns to the old level, and the longest time at a level.
BOUNCE = (6, 800 * US)  # a tactile switch's, so up to 10 ms
RINGING = (1, 20 * US)  # an optocoupler's slow edge, as an input sees it
_NOISE_HALF_PERIOD = 50 * US
_SCAN_NS = 1000 * MS // 1024


class Line:
    def __init__(self, clock: "Clock", seed: int, chatter: "tuple[int, int]") -> None:
        self.level = 1  # given a pull-up
        self.on_edge: Callable[[], Any] | None = None
        self._clock, self._dice, self._chatter = clock, Dice(seed), chatter
        self._holders = 0

    def pull_low(self, duration: int) -> None:
        self._hold(1, duration)
        self._clock.call_at(self._clock.now + duration, lambda: self._hold(-1, duration))

    def oscillate(self, until: int) -> None:
        """As a long, open wire may."""
        if self._clock.now < until:
            self._set(1 - self.level)
            self._clock.call_at(self._clock.now + _NOISE_HALF_PERIOD, lambda: self.oscillate(until))
        else:
            self._settle()

    def _hold(self, change: int, duration: int) -> None:
        self._holders += change
        if self._holders != (change > 0):
            return
        at, (most, longest) = self._clock.now, self._chatter
        longest = min(longest, duration // (4 * most))
        for _ in range(self._dice.between(1, most)):
            at += self._dice.between(longest // 10, longest)
            self._clock.call_at(at, lambda: self._set(int(self._holders > 0)))
            at += self._dice.between(longest // 10, longest)
            self._clock.call_at(at, self._settle)
        self._settle()

    def _settle(self) -> None:
        self._set(int(not self._holders))

    def _set(self, level: int) -> None:
        if level != self.level:
            self.level = level
            if self.on_edge:
                self.on_edge()


class Change:
    """CircuitPython's `keypad.Event`."""

    def __init__(self) -> None:
        self.pressed, self.timestamp = True, 0


class Scanner:
    """CircuitPython's `keypad.Keys` on one line, scanned in each tick, and its `events`."""

    def __init__(self, clock: "Clock", line: Line, most: int, ticks_ms: "Callable[[], int]"):
        self.events, self.overflowed = self, False
        self._clock, self._line, self._most, self._ticks_ms = clock, line, most, ticks_ms
        self._changes: list[tuple[bool, int]] = []
        self._is_due = self._pressed = False
        line.on_edge = self._scan_soon
        self.reset()

    def _scan_soon(self) -> None:
        if not self._is_due:
            self._is_due = True
            self._clock.call_at((self._clock.now // _SCAN_NS + 1) * _SCAN_NS, self._scan)

    def _scan(self) -> None:
        self._is_due = False
        if self._pressed != (not self._line.level):
            self._pressed = not self._pressed
            if len(self._changes) < self._most:
                self._changes.append((self._pressed, self._ticks_ms()))
            else:
                self.overflowed = True

    def reset(self) -> None:
        self._pressed = False
        self._scan()

    def clear(self) -> None:
        self._changes.clear()
        self.overflowed = False

    def get_into(self, change: Change) -> bool:
        if not self._changes:
            return False
        change.pressed, change.timestamp = self._changes.pop(0)
        return True
