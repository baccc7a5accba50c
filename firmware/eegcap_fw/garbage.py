"""Sampling allocates nothing, but commands and events do. This picks when to collect.

A collection holds off a scheduled or polled handler for milliseconds. Left to itself it would
start anywhere between two frames; just after a frame it has two whole periods.
"""

import gc

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_MOST_BYTES = const(48_000)


def collect_often(often: bool = True) -> None:
    """While loading. Otherwise garbage leaves so many holes that no buffer fits between them."""
    if hasattr(gc, "threshold"):  # CircuitPython has none, and collects after each import
        gc.threshold(2048 if often else -1)


class Garbage:
    def __init__(self) -> None:
        self.due = True
        self.free_bytes = self._room = 0

    def add(self, size: int) -> None:
        """Note an estimate of bytes allocated. Asking `gc` would walk the whole heap."""
        self._room -= size
        self.due = self.due or self._room < 0

    def collect(self, await_frame: "Callable[[], None]") -> None:
        collect_often(False)
        await_frame()
        gc.collect()
        await_frame()
        self.free_bytes = gc.mem_free()  # type: ignore[attr-defined]
        self._room = min(self.free_bytes * 2 // 3, _MOST_BYTES)
        self.due = False
