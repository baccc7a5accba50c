"""Everything below the firmware, and the faults that can strike it. Times are in nanoseconds."""

import json
import sys

from .card import Card
from .card_full import FullCard
from .chip import Chip
from .chip_options import apply_options
from .clock import NEVER, Clock
from .costs import charge_kernels
from .cpu import Cpu
from .parts import OUTAGES, PULSES, Parts
from .radio import Radio
from .replay import Replay
from .rtc import Rtc
from .wiring import Watchdog, Wiring

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

EXIT_STATUS = {"crash": 1, "power-cut": 70, "watchdog": 71, "reset": 72}

_MS = 1_000_000
_FULL_VOLTS = 3.95
_EMPTY_VOLTS = 3.1
_PATIENCE = 15_000 * _MS  # for sample 0, before a run is timed from then instead


class _Board:
    def __init__(self, constants: "dict[str, Any]") -> None:
        for name, value in constants.items():
            setattr(self, name, value)


class World:
    def __init__(self, config: "dict[str, Any]") -> None:
        self.config = config
        self.board: Any = _Board(config["board"])
        self.clock = Clock()
        self.cpu = Cpu(self.clock, self.board)
        self.heap: Any = self.cpu.heap
        self.rtc = Rtc(self.clock, config["board"]["PORT"], config.get("rtc_ns"))
        self.chips = self._make_chips()
        self.card = Card(self.clock, config["card"], config["seed"]) if config["card"] else None
        self.parts = Parts(self)
        self.wiring = Wiring(self)
        self.watchdog = Watchdog(self)
        self.radio = Radio(self, config["radio"])
        self.battery_volts = _FULL_VOLTS
        self.keyboard_open = True
        self.press_ctrl_c: Callable[[], None] = self._let_ctrl_c_in
        self.sample_zero: int | None = None
        self._asleep_before = 0
        self.ended: str | None = None
        self._packed_frames: dict[str, int] = {}
        self._full_card: FullCard | None = None
        self._lasting: dict[str, int] = {}
        self._report_file = open(config["report"], "w")
        if self.card and config.get("cut_at_write") is not None:
            self.card.on_write = self._count_write
        for kind, at, duration in config["faults"]:
            if at < 0:  # it began before this boot
                self.inject(kind, duration)
        self._await_sample_zero()

    def _make_chips(self) -> "list[Chip]":
        config = self.config
        replay = Replay(
            config["input"], config["channels"], config["repeats"], config["first_sample"]
        )
        chips: list[Chip] = []
        for first in range(0, config["channels"], 8):
            channels = min(8, config["channels"])
            chip = Chip(
                self.clock,
                channels,
                config["clock_error"],
                replay.source(first, channels),
                config["seed"] + first,
                source_rate=config["rate"],
                source_gains=config["gains"][first : first + channels],
                clock_from=chips[0] if chips else None,
            )
            chips.append(chip)
        apply_options(chips, config["chip"])
        return chips

    def firmware_started(self) -> None:
        charge_kernels(self.cpu, self._packed_frames, self.board.PORT == "nordic")

    # The script of a run.

    def _await_sample_zero(self) -> None:
        """Look often enough to see the first conversion coming, even at 16 kSPS."""
        chip, clock = self.chips[0], self.clock
        if chip.first_conversion_at is not None:
            self._start_script(chip.first_conversion_at)
        elif clock.now > _PATIENCE:
            self._start_script(clock.now)
        else:
            clock.call_at(
                min(clock.now + _MS, chip.next_conversion_at + 1), self._await_sample_zero
            )

    def _start_script(self, sample_zero: int) -> None:
        self.sample_zero, self._asleep_before = sample_zero, self.cpu.asleep_ns
        for kind, at, duration in self.config["faults"]:
            if at >= 0:
                self.clock.call_at(sample_zero + at, self._injection(kind, duration))
        if self.config["samples"] is not None:
            period = round(1e9 / self.config["rate"] / (1 + self.config["clock_error"]))
            period = self.chips[0].period if abs(self.chips[0].period - period) < 2 else period
            self.clock.call_at(
                sample_zero + self.config["samples"] * period - period // 2, self._finish
            )

    def _injection(self, kind: str, duration: "int | None") -> "Callable[[], None]":
        return lambda: self.inject(kind, duration)

    def _finish(self) -> None:
        """The input is over: no more conversions, and Ctrl-C once the last has been read."""
        self._lasting["chip-halt"] = NEVER
        self._halt_chips(True)
        self.clock.call_at(self.clock.now + 5 * _MS, self.press_ctrl_c)

    def _let_ctrl_c_in(self) -> None:
        if self.board.PORT == "nordic":
            self.cpu.interrupt()
        self.keyboard_open = True

    def _count_write(self, _sector: int) -> None:
        if self.card and self.card.sector_writes > self.config["cut_at_write"]:
            self.end("power-cut")

    # Faults.

    def inject(self, kind: str, duration: "Any") -> None:
        """Start a fault now. With no duration, it lasts. "chip" takes chip options instead."""
        card, chips = self.card, self.chips
        span = NEVER if duration is None else duration
        if kind == "power-cut":
            self.end(kind)
        elif kind == "cpu-stall":
            self.cpu.stall(duration)
        elif kind == "radio-out":
            self.radio.go_out(span)
        elif kind == "chip-reset":
            for chip in chips:
                chip.glitch_reset()
        elif kind == "chip-halt":
            self._lasts(kind, span, self._halt_chips)
        elif kind == "chip":
            apply_options(chips, duration)
        elif kind == "battery-low":
            self._lasts(kind, span, self._drain_battery)
        elif kind == "exception":
            self.cpu.raise_soon(MemoryError("injected"))
        elif kind == "capture-exception":
            self.cpu.raise_in_handler(MemoryError("injected"))
        elif kind == "ctrl-c":
            self.press_ctrl_c()
        elif kind in PULSES:
            self.parts.pulse(kind, span)
        elif kind in OUTAGES:
            self._lasts(kind, span, lambda on: self.parts.put_out(kind, on))
        elif not card:
            pass
        elif kind == "card-stall":
            card.stall(span)
        elif kind == "card-reject":
            card.reject_writes(span, late=bool(self.config["seed"] & 1))
        elif kind == "card-noise":
            card.flip_bits(span)
        elif kind == "card-out":
            self._lasts(kind, span, lambda on: card.pull_out() if on else card.put_back())
        elif kind == "card-full":
            self._full_card = self._full_card or FullCard(card.flash)
            self._lasts(kind, span, lambda on: setattr(self._full_card, "active", on))
        else:
            raise ValueError("no fault " + kind)

    def _halt_chips(self, on: bool) -> None:
        for chip in self.chips:
            chip.halt(on)

    def _drain_battery(self, on: bool) -> None:
        self.battery_volts = _EMPTY_VOLTS if on else _FULL_VOLTS

    def _lasts(self, kind: str, duration: int, switch: "Callable[[bool], Any]") -> None:
        def end() -> None:
            if self.clock.now >= self._lasting[kind]:
                switch(False)

        self._lasting[kind] = max(self._lasting.get(kind, 0), self.clock.now + duration)
        switch(True)
        self.clock.call_at(self.clock.now + duration, end)

    # The end.

    def report(self) -> "dict[str, Any]":
        chip, card = self.chips[0], self.card
        return self.heap.report() | {
            "ended": self.ended,
            "now_ns": self.clock.now,
            "rtc_ns": self.rtc.ns(),
            "sample_zero_ns": self.sample_zero,
            "period_ns": chip.period,
            "conversions": chip.index + 1,
            "asleep_ns": self.cpu.asleep_ns,
            "asleep_before_ns": self._asleep_before,  # sample 0
            "dropped_callbacks": self.cpu.dropped_callbacks,
            "packed_frames": self._packed_frames,
            "registers": [bytes(each.registers).hex() for each in self.chips],
            "chip_violations": [text for each in self.chips for text in each.violations],
            "card_violation": card.violation if card else "",
            "sector_writes": card.sector_writes if card else 0,
            "watchdog_seconds": self.watchdog.seconds_left(),
            "parts": self.parts.report(),
            "led": self.wiring.led_history,
            "radio": self.radio.report(),
        }

    def close(self, how: str) -> None:
        if self.ended:
            return
        self.ended = how
        if self.card:
            if how == "power-cut":
                self.card.cut_power(self.config.get("garbage_tears", False))
            self.card.close()
            self.card.powered = False
        self._report_file.write(json.dumps(self.report()))
        self._report_file.close()

    def crash(self, why: str) -> None:
        print("The processor stopped: %s." % why)
        self.end("crash")

    def end(self, how: str) -> None:
        """Stop the board dead. Whatever code tries to go on meets the same exit again."""
        self.close(how)
        self.clock.call_at(-1, lambda: self.end(how))
        sys.exit(EXIT_STATUS[how])
