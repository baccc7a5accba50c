"""Runs the extras that a board names, in the time that the main loop would sleep."""

from micropython import const

from ..timebase import TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..extras.button import Button
    from ..extras.timeline import Timeline
    from .operator import Operator

_PROMPT_US = const(200_000)  # longer than any rest


class Field:
    def __init__(self, operator: "Operator", timeline: "Timeline") -> None:
        self._operator, self.timeline = operator, timeline
        self.parts: list[Any] = []
        self.inputs: list[Any] = []  # their pulses
        self.button: Button | None = None
        self.hook: Any = None
        self.faults: dict[str, str] = {}  # by part
        self.clock_bus: Any = None  # a DS3231's
        self.clock_knows: int | None = None  # the operator's `boot_utc_us`, once it is in there
        self.second_at: int | None = None  # the ticks of a whole second, until the clock is set
        self._light: int | None = None

    def rest(self, milliseconds: int) -> None:
        port = self._operator.port
        began = port.ticks_us()
        self.serve(False)
        if self.button:
            self._answer(self.button)
        if self.clock_bus is not None and self._operator.boot_utc_us is not self.clock_knows:
            self._set_clock_soon(began)
        port.sleep_ms(max(0, milliseconds - (port.ticks_us() - began & TICKS) // 1000))

    def serve(self, ending: bool) -> None:
        port = self._operator.port
        self.timeline.update()
        for part in self.parts:
            port.poll()
            part.serve(port.ticks_us() & TICKS, ending)

    def _answer(self, button: "Button") -> None:
        operator = self._operator
        if button.light is not None:
            operator.pattern = -button.light  # each time, since it is chosen anew each second
        if button.light != self._light:
            self._light = button.light
            if button.light is None:
                operator.choose_pattern()
            else:
                operator.port.set_led(button.light)
        if button.was_held:
            button.was_held = False
            operator.heap.load("control.field_rare").start_or_stop(operator)

    def _set_clock_soon(self, now: int) -> None:
        """A host has told the time. The clock's second begins when it is written."""
        if self.second_at is None or (now - self.second_at & TICKS) % 1_000_000 < _PROMPT_US:
            self._operator.heap.load("control.field_rare").set_clock(self._operator, self)

    def complain(self, part: "str | None", text: "str | None") -> None:
        """A part's fault lasts until a `text` of None. With no part, it is a passing mishap."""
        if text and (not part or self.faults.get(part) != text):
            if part:
                self.faults[part] = text
            print(text)
            self._operator.recorder.note("error", text=text)
        elif part and not text:
            self.faults.pop(part, None)
