"""The nRF52840's registers for reading frames by DMA, as CircuitPython's `memorymap` has them.

Any other register is refused. Where the chip would write outside a buffer, or two transfers would
meet on the bus, the board dies.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .clock import Clock

_GPIOTE, _TIMER, _PPI, _SPIM = 0x40006000, 0x4001B000, 0x4001F000, 0x4002F000
_PIN_EVENTS, _PIN_CONFIGS = _GPIOTE + 0x100, _GPIOTE + 0x510
_TIMER_START, _TIMER_COUNT, _TIMER_CLEAR = _TIMER, _TIMER + 0x008, _TIMER + 0x00C
_TIMER_COMPARED, _TIMER_MODE, _TIMER_CC = _TIMER + 0x140, _TIMER + 0x504, _TIMER + 0x540
_WATCH = 0x4001A000  # TIMER3, as it comes out of reset: 16 bits, of 16 MHz over 2 ** 4
_WATCH_START, _WATCH_STOP, _WATCH_CLEAR = _WATCH, _WATCH + 0x004, _WATCH + 0x00C
_WATCH_COMPARED, _WATCH_CC = _WATCH + 0x140, _WATCH + 0x540
_WATCH_CAPTURE, _WATCH_CAPTURED, _WATCH_PRESCALER = _WATCH + 0x044, _WATCH + 0x544, _WATCH + 0x510
_RTC_COUNTER = 0x40024504
_GROUP_DISABLE, _ENABLE_SET, _ENABLE_CLEAR = _PPI + 0x004, _PPI + 0x504, _PPI + 0x508
_ENDPOINTS, _GROUP, _FORKS = _PPI + 0x510, _PPI + 0x800, _PPI + 0x910
_SPIM_START, _POINTER, _LENGTH, _LIST = _SPIM + 0x010, _SPIM + 0x534, _SPIM + 0x538, _SPIM + 0x540
_SECOND_MISO, _PAD = 0x40023510, 0x50000700 + 4 * 15  # SPIM2's, taken to be P0.15
_FREE_CHANNELS = 17  # the SoftDevice owns the rest
_FALLING_EVENT = 0x20001
_BUFFER_ADDRESS = 0x20021230


class Registers:
    def __init__(self, clock: "Clock", die: "Callable[[str], None]") -> None:
        self.transfers = 0  # that the PPI started
        self.exchange: Any = None  # SPIM3's wires: takes bytes, gives the answer and its time
        self.second_bus: Any = None  # SPIM2's
        self._clock, self._die = clock, die
        addresses = [_TIMER_MODE, _TIMER_CC, _WATCH_CC, _GROUP, _POINTER, _LENGTH, _LIST]
        addresses += [_PIN_CONFIGS + 4 * each for each in range(8)]
        addresses += [_ENDPOINTS + 4 * each for each in range(2 * _FREE_CHANNELS)]
        addresses += [_FORKS + 4 * each for each in range(_FREE_CHANNELS)]
        self._values = dict.fromkeys(addresses, 0)
        self._values[_WATCH_PRESCALER], self._values[_WATCH_CAPTURED] = 4, 0
        self._enabled = self._count = self._busy_until = self._drdy_event = 0
        self._counting = self._watching = False
        self._watched_ns = self._watched_at = 0
        self._sent = b""
        self._buffer: Any = b""  # the one at _BUFFER_ADDRESS

    def read(self, address: int) -> int:
        if address == _SECOND_MISO:
            return 15 if self.second_bus else 0xFFFFFFFF
        if address == _RTC_COUNTER:
            return self._clock.now * 64 // 1_953_125 & 0xFFFFFF
        return self._values[address]

    def write(self, address: int, value: int) -> None:
        self._advance_watch()
        if address in self._values:
            self._values[address] = value
        elif address == _PAD and not value & 3:  # it is still an input
            self.second_bus.pull = (None, 0, None, 1)[value >> 2 & 3]
        elif address == _ENABLE_SET and not value >> _FREE_CHANNELS:
            self._enabled |= value
        elif address == _ENABLE_CLEAR and not value >> _FREE_CHANNELS:
            self._enabled &= ~value
        elif value:
            self._run(address)

    def watch_pin(self, is_drdy: bool) -> None:
        """`countio` takes the first free channel."""
        channel = [self._values[_PIN_CONFIGS + 4 * each] for each in range(8)].index(0)
        self._values[_PIN_CONFIGS + 4 * channel] = _FALLING_EVENT
        if is_drdy:
            self._drdy_event = _PIN_EVENTS + 4 * channel

    def drdy_fell(self) -> None:
        self._advance_watch()
        if self._enabled and self._drdy_event:
            self._signal(self._drdy_event)

    def note_transfer(self, sent: "Any", received: "Any", duration: int) -> None:
        """The runtime's own driver uses SPIM3, and leaves its settings there."""
        self._occupy(duration)
        self._sent = bytes(sent)
        size = 0 if received is None else len(received)
        if size > len(self._buffer):  # addresses are known for the largest alone
            self._buffer = received
        self._values[_POINTER] = _BUFFER_ADDRESS if received is self._buffer else 0
        self._values[_LENGTH], self._values[_LIST] = size, 0

    def _advance_watch(self) -> None:
        """Its event matters only to what comes next, so it can wait until then."""
        before, now = self._watched_ns, self._clock.now
        self._watched_ns += self._watching * (now - self._watched_at)
        self._watched_at = now
        if before < self._watch_step_ns() * self._values[_WATCH_CC] <= self._watched_ns:
            self._signal(_WATCH_COMPARED)

    def _watch_step_ns(self) -> int:
        return (1000 << self._values[_WATCH_PRESCALER]) // 16

    def _occupy(self, duration: int) -> None:
        if self._clock.now < self._busy_until:
            self._die("SPIM3 was started in the middle of a transfer")
        self._busy_until = self._clock.now + duration

    def _signal(self, event: int) -> None:
        enabled, channel = self._enabled, 0
        while enabled >> channel:
            if enabled >> channel & 1 and self._values[_ENDPOINTS + 8 * channel] == event:
                for address in (_ENDPOINTS + 8 * channel + 4, _FORKS + 4 * channel):
                    if self._values[address]:
                        self._run(self._values[address])
            channel += 1

    def _run(self, task: int) -> None:
        if task == _SPIM_START:
            self._transfer()
        elif task == _GROUP_DISABLE:
            self._enabled &= ~self._values[_GROUP]
        elif task in (_WATCH_START, _WATCH_STOP):
            self._watching = task == _WATCH_START
        elif task == _WATCH_CAPTURE:
            self._values[_WATCH_CAPTURED] = self._watched_ns // self._watch_step_ns() & 0xFFFF
        elif task == _WATCH_CLEAR:
            self._watched_ns = 0
        elif task == _TIMER_START:
            self._counting = self._values[_TIMER_MODE] in (1, 2)
        elif task == _TIMER_CLEAR:
            self._count = 0
        elif task == _TIMER_COUNT:
            self._count = self._count + self._counting & 0xFFFF
            if self._counting and self._count == self._values[_TIMER_CC]:
                self._signal(_TIMER_COMPARED)
        else:
            self._die("register %x is not modelled" % task)

    def _transfer(self) -> None:
        """Its second half arrives only at its end, so that a look too early finds it torn."""
        values, buffer = self._values, self._buffer
        at, size = values[_POINTER] - _BUFFER_ADDRESS, values[_LENGTH]
        if size and not 0 <= at <= len(buffer) - size:
            self._die("DMA wrote outside its buffer")
        answer, duration = self.exchange(self._sent + b"\xff" * (size - len(self._sent)))
        self._occupy(duration)
        self.transfers += 1
        values[_POINTER] += size * values[_LIST]

        def finish() -> None:
            buffer[at : at + size] = answer[:size]

        if size:
            buffer[at : at + size // 2] = answer[: size // 2]
            self._clock.call_at(self._clock.now + duration, finish)
