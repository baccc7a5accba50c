"""Which code is in the heap, and when garbage is collected.

Code that a running recording can do without is in pages: modules that only `load` imports. Unless
the board keeps them all, each collection drops them.

Sampling allocates nothing, but commands and events do. A collection holds off a scheduled or
polled handler for milliseconds. Left to itself it would start anywhere between two frames; just
after a frame it has two whole periods. Asking `gc` what is free walks the whole heap, so callers
say what they allocate.
"""

import sys

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .ports.interface import Port

ROOMY_BYTES = const(20_000)  # free. With less, holes of a kilobyte are rare.
ANY_GARBAGE = const(1 << 20)
SIZE_BITS = const(15)
SIZE_MASK = const((1 << SIZE_BITS) - 1)
_UNWEIGHED_PAGE_BYTES = const(8000)
_SLACK_BYTES = const(5120)  # for holes, and for what callers leave out
_LEAST_ROOM_BYTES = const(2048)
_OVERRUN_BYTES = const(6000)  # of garbage past the most, before even a command must collect
_PROMPT_US = const(350)  # from DRDY, if no other handler has had a turn
_FRAMES_AWAITED = const(4)


class Heap:
    def __init__(self, port: "Port") -> None:
        self._port = port
        self.await_frame: Callable[[], int] = int
        self.resident: tuple[str, ...] = ()  # the modules that stay
        self.kept: tuple[str, ...] = ()  # and pages that stay for now
        # A page's bytes, and above them a bit for each of the `shared` modules that it imports.
        self.pages: dict[str, int] = {}
        self.shared: tuple[str, ...] = ()
        self.piecemeal = False  # load a page's imports one by one, and pack in between
        self.most_garbage = ANY_GARBAGE  # less where collections must be brief: it takes sweeping
        self.least = 0  # room, below which the main loop collects. No page is in use there.
        self.weighs = True  # after each collection
        self.free_bytes = 0  # after the last
        self.needed_bytes = 0  # of that, for the heaviest command
        self.room = 0  # until the next

    def load(self, page: str, working_bytes: int = 0) -> "Any":
        """Give a module, with room for its work. Never inside a card write."""
        page = "eegcap_fw." + page
        needs = self.pages.get(page, _UNWEIGHED_PAGE_BYTES)
        size = needs & SIZE_MASK
        if self.room < working_bytes + (0 if page in sys.modules else size):
            self.collect()
        self.room -= working_bytes
        if page not in sys.modules:
            self.room -= size
            needs >>= SIZE_BITS
            for module in self.shared:
                if needs & self.piecemeal and module not in sys.modules:
                    self.await_frame()
                    self._port.load(module)
                needs >>= 1
            self.await_frame()
            self._port.load(page)
            if self.piecemeal:
                self.await_frame()
        return sys.modules[page]

    def spend(self, size: int) -> None:
        """Note garbage in the middle of long work, which can't wait for the main loop."""
        self.room -= size
        if self.room < 0:
            self.collect()

    def collect(self) -> None:
        modules = sys.modules
        for name in tuple(modules):
            if name.startswith("eegcap_fw.") and not (name in self.resident or name in self.kept):
                del modules[name]
                package, _, name = name.rpartition(".")
                if package in modules and name in modules[package].__dict__:
                    delattr(modules[package], name)
        # A brief collection has no time to spare, so it passes over a frame that the radio delayed.
        for _ in range(_FRAMES_AWAITED):
            if self.await_frame() < _PROMPT_US or self.most_garbage == ANY_GARBAGE:
                break
        self._port.collect()
        if self.weighs:
            self.await_frame()
            self.free_bytes = self._port.free_heap()
        self.room = min(self.free_bytes - _SLACK_BYTES, self.most_garbage + _OVERRUN_BYTES)
        if self.kept:  # callers' figures run high, and to be too late costs no more than to collect
            self.room += self.room >> 1
        self.room = max(_LEAST_ROOM_BYTES, self.room)
        self.least = max(0, self.room - self.most_garbage)
