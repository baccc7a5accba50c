"""Virtual time, in nanoseconds from power-on. It moves only when something is charged for."""

from heapq import heappop, heappush

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

NEVER = 1 << 61


class Clock:
    def __init__(self) -> None:
        self.now = 0
        self.next_due = NEVER
        self._calls: list[tuple[int, int, Callable[[], None]]] = []
        self._order = 0  # keeps calls for the same moment in the order they were asked for

    def call_at(self, when: int, callback: "Callable[[], None]") -> None:
        self._order += 1
        heappush(self._calls, (when, self._order, callback))
        if when < self.next_due:
            self.next_due = when

    def advance(self, duration: int) -> None:
        """Let time pass, making each call that falls due. A call may itself take time."""
        end = self.now + duration
        while self.next_due <= end:
            when, _, callback = heappop(self._calls)
            self.next_due = self._calls[0][0] if self._calls else NEVER
            if when > self.now:
                self.now = when
            callback()
        if end > self.now:
            self.now = end
