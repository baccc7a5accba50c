"""The board's heap: its size, what fills it, and the time that the collector takes.

What is alive comes from `weighing`. What is allocated in between is metered from the interpreter,
so a model that allocates does its work inside `with world.heap:`. That is also where a full heap
is collected, or raises MemoryError.
"""

import sys

import micropython

from .weighing import Unplaced, weigh

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .world import World

# Bytes for Python's heap. The Pico W's is measured, the Feather's is what `deploy` asks for, and
# the Pico 2 W's is an estimate.
_HEAP_BYTES = {"RP2040": 197_920, "RP2350": 420_000, "NRF52840": 131_072}
# An ESP32's starts small, and grows out of a pool that Bluetooth draws on too. The S3's
# pool is less 11 kB of viper's code, for which the ESP32 has other memory.
_FIRST_AND_POOL_BYTES = {"ESP32": (56 * 1024, 152_000), "ESP32S3": (64 * 1024, 203_000)}
_BLUETOOTH_BYTES = 60_000
_LEAST_GROWTH = 2048
_LEAST_ROOM = 1024  # in which code is taken to run, with what its local variables hold
_NARROWER = 80  # % of what 64 bits allocate. The firmware's commands take 69 to 76 on a Pico.
_RUNTIME_BYTES = 2000  # its own tables and the flash's file system

# Instructions for 10 bytes, counted on 32-bit ARM.
_COLLECT_OBJECTS = 130
_COLLECT_BUFFERS = 43
_COLLECT_GARBAGE = 23  # free heap costs nothing: the sweep stops at the last block in use
_COUNT_FREE = 30

_allocated: "Callable[[], int]" = micropython.mem_current  # type: ignore[attr-defined]


class Heap:
    def __init__(self, world: "World") -> None:
        mcu = world.board.MCU.upper()
        self.collections = self.unplanned_collections = 0
        self.code_bytes: dict[str, int] = {}  # of each file, and of each class's `__init__`
        self.reserved = _RUNTIME_BYTES  # by the runtime, where no walk finds it
        self.threshold = -1
        self.main: dict[str, Any] = {}  # the globals of main.py
        self.unplaced = Unplaced()
        self._size = world.config.get("heap") or 0
        self.pool = 0  # what is left of it
        if mcu in _FIRST_AND_POOL_BYTES:
            first, pool = _FIRST_AND_POOL_BYTES[mcu]
            self.pool = _BLUETOOTH_BYTES if self._size else pool - first
            self._size = self._size or first
        self.shares_pool = self.pool > 0
        self._size = self._size or _HEAP_BYTES[mcu]
        self._lent = False
        self._longest_ns = 0  # of a collection, once the chip has converted
        self._world = world
        self._live = self._new = self.peak = 0  # at the last collection, and since
        self._buffers = self._toward_threshold = self._unsure = 0
        self.allocated = 0  # ever
        self._depth = 1  # of calls into the models
        self._mark = self._hundredths = 0
        self._calls = 0  # from the models to the program, under way
        self._locked_in: int | None = None  # which of them has locked the heap

    def lock(self) -> None:
        """The interpreter's own lock, which is lifted while the models run."""
        with self:
            self._locked_in = self._calls

    def unlock(self) -> None:
        with self:
            self._locked_in = None

    def __enter__(self) -> None:
        if self._locked_in == self._calls and not self._depth:
            micropython.heap_unlock()  # type: ignore[attr-defined]
            self._mark = _allocated()  # which counts what was refused too
        stretch = 0 if self._depth else _allocated() - self._mark
        self._depth += 1
        if stretch:
            try:
                self._unsure += stretch  # one more local would put this very frame on the heap
                stretch = self._narrowed(stretch)
                self._unsure -= stretch
                self.allocate(stretch, False)
            except BaseException:
                self.__exit__()
                raise

    def __exit__(self, kind: "Any" = None, error: "Any" = None, traceback: "Any" = None) -> None:
        self._depth -= 1
        if not self._depth:
            self._mark = _allocated()
            if self._locked_in == self._calls:
                micropython.heap_lock()  # type: ignore[attr-defined]

    def _narrowed(self, size: int) -> int:
        """The fraction is carried, so that taking and freeing the same bytes comes to nothing."""
        size = size * _NARROWER + self._hundredths
        self._hundredths = size % 100
        return size // 100

    def leave_models(self) -> int:
        """Before the models call the program. Give the result to `return_to_models` after."""
        depth, self._depth, self._mark = self._depth, 0, _allocated()
        self._calls += 1
        return depth

    def return_to_models(self, depth: int) -> None:
        stretch = self._narrowed(_allocated() - self._mark)
        self._new += stretch
        self.allocated += stretch
        self._depth = depth
        self._calls -= 1

    def allocate(self, size: int, at_once: bool = True) -> None:
        """Unless it is wanted `at_once`, what no walk finds of it was garbage, bit by bit."""
        self.allocated += size
        if size > 0 and not self._world.cpu.in_hard_interrupt:
            self._toward_threshold += size
            if 0 <= self.threshold < self._toward_threshold:
                self._charge(self._toward_threshold)  # a walk is slow, and can wait till it matters
            if size <= self._room() < size + self._unsure:  # buffers are no narrower, so look
                self._new = max(self._new, sum(self._weigh()) - self._live - size)
                self._unsure = 0
            if size > self._room():
                size = self._make_room(size, at_once)
        self._new += size

    def _make_room(self, size: int, at_once: bool) -> int:
        """Gives how much of `size` is still to be counted."""
        self.unplanned_collections += 1
        before = self._live
        self._collect()
        wanted = size if at_once else _LEAST_ROOM
        while wanted > self._room():
            self._grow(wanted)
        if at_once:
            return size
        fillings, rest = divmod(max(0, size - max(0, self._live - before)), self._room())
        for _ in range(fillings):
            self._charge(self._room())
        return rest

    def collect(self) -> None:
        with self:
            self._collect()
            while self._room() < 0:
                self._grow(_LEAST_ROOM)

    def count(self) -> "tuple[int, int]":
        """The bytes in use and free, as `gc` gives them: it counts the pool as free."""
        with self:
            self._world.cpu.hold(self._world.cpu.ns(self._size * _COUNT_FREE // 10))
            return self._used(), max(0, self._room()) + self.pool

    def require(self, size: int, otherwise: str) -> None:
        """For C code that takes memory for a while, and doesn't check that it got any."""
        try:
            self.allocate(size)
        except MemoryError:
            self._world.crash(otherwise)
        self.allocate(-size)

    def lend_to_bluetooth(self, on: bool) -> None:
        if self.shares_pool and on != self._lent:
            if on and self.pool < _BLUETOOTH_BYTES:
                self._world.crash("Bluetooth started with too little memory")
            self._lent = on
            self.pool += -_BLUETOOTH_BYTES if on else _BLUETOOTH_BYTES

    def report(self) -> "dict[str, int]":
        return {
            "collections": self.collections,
            "unplanned_collections": self.unplanned_collections,
            "longest_collection_us": self._longest_ns // 1000,
            "heap_bytes": self._size,
            "peak_heap_bytes": self.peak,
            "allocated_bytes": self.allocated,
        }

    def _used(self) -> int:
        radio = self._world.radio
        queued = radio.counts["leaked_bytes"] + getattr(radio.stack, "heap_queue_bytes", 0)
        return self.reserved + queued + self._live + max(0, self._new)

    def _room(self) -> int:
        return self._size * 125 // 128 - self._used()  # less the collector's tables

    def _grow(self, wanted: int) -> None:
        if self.pool < _LEAST_GROWTH:
            raise MemoryError("memory allocation failed, allocating %u bytes" % wanted)
        more = min(self.pool, max(self._size, wanted + _LEAST_GROWTH))
        self.pool -= more
        self._size += more

    def _weigh(self) -> "tuple[int, int]":
        world = self._world
        roots = [self.main, world.wiring.on_edge, getattr(world.radio.stack, "handler", None)]
        roots += sys.modules.values()
        roots += self.unplaced.objects(self.main)
        return weigh(roots, self.code_bytes)

    def _collect(self) -> None:
        objects, buffers = self._weigh()
        self._unsure = 0
        garbage = max(0, self._live + self._new - objects - buffers)
        self._live, self._buffers, self._new = objects + buffers, buffers, 0
        self.peak = max(self.peak, self._used())
        self._charge(garbage)

    def _charge(self, garbage: int) -> None:
        world, objects = self._world, self._used() - self._buffers
        self.collections += 1
        self._toward_threshold = 0
        tenths = objects * _COLLECT_OBJECTS + self._buffers * _COLLECT_BUFFERS
        tenths += garbage * _COLLECT_GARBAGE
        duration = world.cpu.ns(tenths // 10)
        if world.wiring.edges:
            self._longest_ns = max(self._longest_ns, duration)
        world.cpu.hold(duration)
