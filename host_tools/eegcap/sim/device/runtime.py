"""The interpreter's own modules, where they must follow virtual time or be a board's."""

import gc as real_gc
import select as real_select

import micropython as real_micropython

from .rtc import moment_of, seconds_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .world import World

_TICKS_PERIOD = 1 << 30
_WRAP_AFTER_US = 4_000_000  # ticks may start anywhere, and so even a short run sees them wrap
_RTOS_TICK_NS = 10_000_000

_world: "World"


class _Time:
    @staticmethod
    def time() -> int:
        _world.cpu.spend(_world.cpu.call_ns)
        return _world.rtc.seconds() - _world.rtc.epoch

    @staticmethod
    def time_ns() -> int:
        _world.cpu.spend(_world.cpu.call_ns)
        return _world.rtc.ns() - _world.rtc.epoch * 1_000_000_000

    @staticmethod
    def gmtime(seconds: "int | None" = None) -> "tuple[int, ...]":
        return moment_of(_world.rtc.seconds() if seconds is None else seconds + _world.rtc.epoch)

    localtime = gmtime

    @staticmethod
    def mktime(moment: "Any") -> int:
        if not 8 <= len(moment) <= 9:
            raise TypeError("mktime needs a tuple of length 8 or 9")
        return seconds_of(moment) - _world.rtc.epoch

    @staticmethod
    def ticks_us() -> int:
        ticks = (_world.clock.now // 1000 - _WRAP_AFTER_US) % _TICKS_PERIOD
        _world.cpu.spend(_world.cpu.call_ns)
        return ticks

    @staticmethod
    def ticks_ms() -> int:
        ticks = (_world.clock.now // 1000 - _WRAP_AFTER_US) // 1000 % _TICKS_PERIOD
        _world.cpu.spend(_world.cpu.call_ns)
        return ticks

    @staticmethod
    def ticks_diff(later: int, earlier: int) -> int:
        return (later - earlier + _TICKS_PERIOD // 2) % _TICKS_PERIOD - _TICKS_PERIOD // 2

    @staticmethod
    def ticks_add(ticks: int, delta: int) -> int:
        return (ticks + delta) % _TICKS_PERIOD

    @staticmethod
    def sleep(seconds: float) -> None:
        _world.cpu.sleep(int(seconds * 1e9))

    @staticmethod
    def sleep_ms(milliseconds: int) -> None:
        _world.cpu.sleep(milliseconds * 1_000_000)

    @staticmethod
    def sleep_us(microseconds: int) -> None:
        _world.cpu.spend(microseconds * 1000 + _world.cpu.call_ns)


class _Poll:
    """`ipoll` waits in virtual time. `poll` stays real, for mpremote's talk with the computer."""

    def __init__(self) -> None:
        self._real = real_select.poll()  # type: ignore[attr-defined]

    def __getattr__(self, name: str) -> "Any":
        return getattr(self._real, name)

    def ipoll(self, milliseconds: int) -> "Any":
        world, clock, cpu = _world, _world.clock, _world.cpu
        wiring = world.wiring
        with world.heap:
            cpu.sleep(milliseconds * 1_000_000)
            if world.board.PORT == "esp32":  # its task wakes only for a pin's interrupt or a tick
                tick, edges = (clock.now // _RTOS_TICK_NS + 1) * _RTOS_TICK_NS, wiring.edges
                while clock.now < tick and not (wiring.on_edge and wiring.edges != edges):
                    cpu.wait_for_event(tick)
            return self._real.poll(0) if world.keyboard_open else ()


class _Select:
    POLLIN = real_select.POLLIN  # type: ignore[attr-defined]
    POLLOUT = real_select.POLLOUT  # type: ignore[attr-defined]
    poll = _Poll


class _Gc:
    def __getattr__(self, name: str) -> "Any":
        if name == "threshold" and _world.board.PORT != "nordic":
            return _set_threshold
        if name != "isenabled":  # the models need the real collector, so it can't be disabled
            raise AttributeError(name)
        return real_gc.isenabled

    @staticmethod
    def collect() -> None:
        _world.heap.collect()
        _world.cpu.spend(_world.cpu.call_ns)

    @staticmethod
    def mem_alloc() -> int:
        return _count_heap()[0]

    @staticmethod
    def mem_free() -> int:
        return _count_heap()[1]


def _count_heap() -> "tuple[int, int]":
    counts = _world.heap.count()
    _world.cpu.spend(_world.cpu.call_ns)
    return counts


def _set_threshold(amount: int) -> None:
    _world.heap.threshold = amount


class _MicroPython:
    def __getattr__(self, name: str) -> "Any":
        return getattr(real_micropython, name)

    @staticmethod
    def schedule(callback: "Any", argument: "Any") -> None:
        """It runs at the next call to the hardware, after those that were scheduled before it."""
        with _world.heap:
            queued = _world.cpu.schedule(lambda _: _world.cpu.run_handler(callback, argument), None)
        if not queued:
            raise RuntimeError("schedule queue full")

    @staticmethod
    def heap_lock() -> None:
        _world.heap.lock()

    @staticmethod
    def heap_unlock() -> None:
        _world.heap.unlock()

    @staticmethod
    def alloc_emergency_exception_buf(size: int) -> None:
        """The unix port has a fixed one, and so lacks this call."""


def modules(world: "World") -> "dict[str, Any]":
    global _world
    _world = world
    if world.board.PORT == "nordic":
        return {"gc": _Gc()}
    return {"gc": _Gc(), "micropython": _MicroPython(), "select": _Select, "time": _Time()}
