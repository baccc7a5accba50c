"""The ADS1299's conversions: when they happen, and the frame that each one leaves."""

from . import chip_registers
from .chip_analog import NOMINAL_CLOCK_HZ, Analog, Inputs, step_response
from .clock import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from .clock import Clock

_REFERENCE_START_NS = 150_000_000


def _pack(codes: "Sequence[int]") -> bytes:
    return b"".join((code & 0xFFFFFF).to_bytes(3, "big") for code in codes)


class Converter:
    def __init__(
        self,
        clock: "Clock",
        channels: int,
        clock_error: float,
        source: "Callable[[int], bytes] | None",
        seed: int,
        source_rate: "float | None",
        source_gains: "Sequence[int] | None",
    ) -> None:
        self.clock = clock
        self.channels = channels
        self.clock_error = clock_error
        clock_hz = NOMINAL_CLOCK_HZ * (1 + clock_error)
        self.tick = 1e9 / clock_hz  # the datasheet's tCLK, in ns
        self.analog = Analog(channels, clock_hz, seed, source, source_gains)
        self.registers = chip_registers.after_reset(channels)
        self.gpio_inputs = 0  # the levels on GPIO4 to GPIO1
        self.drdy = 1
        self.drdy_connected = True
        self.on_drdy: Callable[[], None] | None = None
        self.halted = False
        self.first_conversion_at: int | None = None
        self.index = -1  # of the newest conversion, in source periods since the first
        self.period = 0  # ns
        self.converted_at = -NEVER
        self.next_conversion_at = NEVER
        self._source_rate = source_rate
        self._source_period = 0
        self._clocked_until = 0  # the end of the latest transfer on the bus
        self._run: Callable[[], None] | None = None
        self._stop_after = NEVER
        self._started_at = self._settled_at = 0
        self._reference_on_at = NEVER
        self._inputs: Inputs | None = None
        self._inputs_before: Inputs | None = None
        self._changed_at = -NEVER
        self._status = b"\xc0\0\0"
        self._replay_from = NEVER  # from then on the source passes code for code
        self._held = bytes(3 + 3 * channels)
        self._held_at = -NEVER

    def halt(self, halted: bool = True) -> None:
        """A defect: the chip still answers, but gives no conversions. A reset doesn't mend it."""
        self.halted = halted

    def inputs_changing(self) -> None:
        """Call before a change to the registers or to `analog`, which old frames must not see."""
        self.frame()
        if self._changed_at <= self.converted_at:
            self._inputs_before = self._inputs
        self._inputs = None
        self._changed_at = self.clock.now
        self._replay_from = NEVER

    def frame(self) -> bytes:
        """The newest conversion. It is worked out only if somebody asks."""
        when = self.converted_at
        if when < self._started_at and self.clock.now < self._settled_at:
            return self._unsettled_frame()
        if when != self._held_at:
            if when >= self._replay_from:
                self._held = self._status + self.analog.source(self.index)  # type: ignore[misc]
            else:
                self._held = self._frame_at(when)
            self._held_at = when
        return self._held

    def _unsettled_frame(self) -> bytes:
        """START empties the filter. What a read gives before it has filled is not specified."""
        inputs, started = self._current_inputs(), round(self._started_at / self.tick)
        filled = step_response(3 * (self.clock.now - self._started_at) / (5 * self.period))
        codes = inputs.codes(max(0, self.index), started, started, 1.0)
        return self._status + _pack([round(code * max(0.0, filled)) for code in codes])

    def _bias_driven(self) -> bool:
        return self.registers[3] & 0x04 != 0 and any(self.registers[0x0D:0x0F])

    def _current_inputs(self) -> Inputs:
        if self._inputs is None:
            inputs = self._inputs = Inputs(self.analog, bytes(self.registers), self._bias_driven())
            word = 0xC00000 | inputs.off_positive << 12 | inputs.off_negative << 4
            self._status = (word | self._gpio_levels()).to_bytes(3, "big")
        return self._inputs

    def _gpio_levels(self) -> int:
        inputs = self.registers[0x14] & 0x0F
        return self.registers[0x14] >> 4 & ~inputs | self.gpio_inputs & inputs

    def _frame_at(self, when: int) -> bytes:
        inputs = self._current_inputs()
        charged = (when - self._reference_on_at) / _REFERENCE_START_NS
        reference = 1.0 if charged >= 1 else max(0.001, 1 - (1 - max(charged, 0)) ** 2)
        started = round(self._started_at / self.tick)
        clocks = started + round((when - self._started_at - 9 * self.tick) / self.period) * (
            128 << (self.registers[1] & 7)
        )
        moment = (self._index_at(when), clocks, started, reference)
        codes = inputs.codes(*moment)
        settled = step_response((when - self._changed_at) / self.period)
        if settled < 1 and self._inputs_before is not None:
            before = self._inputs_before.codes(*moment)
            codes = [round(old + (new - old) * settled) for old, new in zip(before, codes)]
        elif inputs.passes_source and reference == 1:
            self._replay_from = when
        return self._status + _pack(codes)

    def _index_at(self, when: int) -> int:
        first = when if self.first_conversion_at is None else self.first_conversion_at
        return (when - first + self._source_period // 2) // self._source_period

    def _start_converting(self, now: int) -> None:
        self.frame()
        self.drdy = 1
        self.period = period = round((128 << (self.registers[1] & 7)) * self.tick)
        self._started_at = now
        self.next_conversion_at = self._settled_at = now + 4 * period + round(9 * self.tick)
        self._stop_after = self.next_conversion_at if self.registers[0x17] & 0x08 else NEVER
        if self.first_conversion_at is None:
            rate = self._source_rate
            self._source_period = round(NOMINAL_CLOCK_HZ / rate * self.tick) if rate else period
        step = self._source_period
        call_at = self.clock.call_at

        def convert() -> None:
            if self._run is not convert:  # the clock can't take a call back
                return
            when = self.next_conversion_at
            if when < self._stop_after:
                self.next_conversion_at = when + period
                call_at(when + period, convert)
            else:
                self._run = None
                self.next_conversion_at = NEVER
            if self.halted:
                return
            if self.first_conversion_at is None:
                self.first_conversion_at = when
            self.converted_at = when
            self.index = (when - self.first_conversion_at + (step >> 1)) // step
            if self.drdy_connected:
                # Any SCLK edge raises DRDY again, so in mid-transfer only the edge can be seen.
                self.drdy = 1 if when < self._clocked_until else 0
                if self.on_drdy:
                    self.on_drdy()

        self._run = convert
        call_at(self.next_conversion_at, convert)

    def _finish_converting(self, now: int) -> None:
        """The conversion under way ends. Too close to its end, the next has begun already."""
        if self._run is not None and self._stop_after == NEVER:
            late = self.next_conversion_at - now < 16 * self.tick
            self._stop_after = self.next_conversion_at + (self.period if late else 0)

    def _abort_converting(self) -> None:
        self._run = None
        self.next_conversion_at = NEVER
