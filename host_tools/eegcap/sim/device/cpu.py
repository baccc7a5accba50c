"""The processor: what code costs, and when each kind of interrupt may run."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .clock import Clock

# Estimates. Interpreters miss the flash cache often, so an instruction takes well over a cycle.
CYCLES_PER_INSTRUCTION = 2
_CALL_INSTRUCTIONS = 500  # a call to the hardware, with the code that leads up to it
_POLLED_CALL_INSTRUCTIONS = 1500  # where none of that code is viper
_DISPATCH_INSTRUCTIONS = 1000
_QUEUE_DEPTH = 8


class NoHeap:
    """In place of `heap.Heap`, where the models run apart from the board's program."""

    reserved = allocated = 0

    def __enter__(self) -> None: ...
    def __exit__(self, *_: object) -> None: ...
    def return_to_models(self, depth: int) -> None: ...
    def require(self, size: int, otherwise: str) -> None: ...
    def lend_to_bluetooth(self, on: bool) -> None: ...

    def leave_models(self) -> int:
        return 0

    def report(self) -> "dict[str, int]":
        return {}


class Cpu:
    def __init__(self, clock: "Clock", board: "Any") -> None:
        self.clock = clock
        self.heap: Any = NoHeap()
        self._polled = board.CAPTURE == "polled"
        self.set_speed(board.CPU_MHZ)
        self.asleep_ns = self.dropped_callbacks = 0
        self.in_hard_interrupt = False
        self._queue: list[tuple[Callable[[Any], Any], Any]] = []
        self._exception: BaseException | None = None
        self._pending = self._in_callback = self._masked = False
        self._held_interrupts: list[Callable[[], None]] = []
        self._stolen_ns = 0
        self._in_handler = False
        self._handler_exception: BaseException | None = None

    def set_speed(self, mhz: int) -> None:
        self.mhz = mhz
        self.call_ns = self.ns(_POLLED_CALL_INSTRUCTIONS if self._polled else _CALL_INSTRUCTIONS)
        self._dispatch_ns = self.ns(_DISPATCH_INSTRUCTIONS)

    def ns(self, instructions: int) -> int:
        return instructions * 1000 * CYCLES_PER_INSTRUCTION // self.mhz

    def device_us(self) -> int:
        return self.clock.now // 1000

    def hold(self, duration: int) -> None:
        """Time in C, viper or the collector, where only hard interrupts run."""
        with self.heap:
            self.clock.advance(duration)
            while self._stolen_ns and not self.in_hard_interrupt:
                duration, self._stolen_ns = self._stolen_ns, 0
                self.clock.advance(duration)

    def spend(self, duration: int) -> None:
        """A short time in C, then a jump in bytecode, where what is scheduled gets its turn."""
        clock = self.clock
        if clock.now + duration < clock.next_due:
            clock.now += duration
        else:
            self.hold(duration)
        if self._pending:
            self._run_pending()

    def sleep(self, duration: int) -> None:
        clock = self.clock
        end = clock.now + duration
        with self.heap:
            self.spend(self.call_ns)
            while clock.now < end:
                self.wait_for_event(end)

    def wait_for_event(self, latest: int) -> None:
        """Only inside `with heap`."""
        clock = self.clock
        duration = max(0, min(clock.next_due, latest) - clock.now)
        self.asleep_ns += duration
        clock.advance(duration)
        self._stolen_ns = 0
        if self._pending:
            self._run_pending()

    def stall(self, duration: int) -> None:
        """Nothing runs, not even a hard interrupt, as in a write to flash."""
        with self.heap:
            was_masked, self._masked = self._masked, True
            self.clock.advance(duration)
            self._masked = was_masked
            self._run_held_interrupt()

    def schedule(self, callback: "Callable[[Any], Any]", argument: "Any") -> bool:
        if len(self._queue) == _QUEUE_DEPTH:
            self.dropped_callbacks += 1
            return False
        self._queue.append((callback, argument))
        self._pending = True
        return True

    def hard_interrupt(self, handler: "Callable[[], None]") -> None:
        """A pin's edges that come while it is masked or running leave one flag between them."""
        if handler not in self._held_interrupts:
            self._held_interrupts.append(handler)
        self._run_held_interrupt()

    def _run_held_interrupt(self) -> None:
        while self._held_interrupts and not (self._masked or self.in_hard_interrupt):
            handler = self._held_interrupts.pop(0)
            began = self.clock.now
            self.in_hard_interrupt = True
            try:
                self.clock.advance(self._dispatch_ns)
                handler()
            finally:
                self.in_hard_interrupt = False
            self._stolen_ns += self.clock.now - began

    def raise_soon(self, exception: BaseException) -> None:
        self._exception = exception
        self._pending = True

    def run_handler(self, handler: "Callable[[Any], Any]", pin: "Any") -> None:
        """Call DRDY's handler."""
        heap = self.heap
        allocated, depth, self._in_handler = heap.allocated, heap.leave_models(), True
        try:
            handler(pin)
        finally:
            self._in_handler = False
            heap.return_to_models(depth)
        if self.in_hard_interrupt and heap.allocated > allocated:
            raise MemoryError("memory allocation failed, heap is locked")

    def raise_in_handler(self, exception: BaseException) -> None:
        """From the next call to the hardware that DRDY's handler makes, where there is one."""
        if self._polled:
            self.raise_soon(exception)
        else:
            self._handler_exception = exception
            self._pending = True

    def interrupt(self) -> None:
        """Ctrl-C, while it is the interrupt key."""
        self.raise_soon(KeyboardInterrupt())

    def _run_pending(self) -> None:
        if self._in_handler and self._handler_exception:
            injected, self._handler_exception = self._handler_exception, None
            raise injected
        if self._in_callback or self.in_hard_interrupt:
            return
        self._in_callback = True
        try:
            with self.heap:
                while self._queue:
                    callback, argument = self._queue.pop(0)
                    self.hold(self._dispatch_ns)
                    try:
                        callback(argument)
                    except Exception as error:  # the scheduler prints it and goes on
                        sys.print_exception(error)  # type: ignore[attr-defined]
        finally:
            self._in_callback = False
        self._pending = self._handler_exception is not None
        exception, self._exception = self._exception, None
        if exception:
            raise exception
