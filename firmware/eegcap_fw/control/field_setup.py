"""A page: builds the extras that a board names, at boot. One that fails is left out."""

from micropython import const

from ..extras.timeline import Timeline
from ..messages import explain
from .field import Field

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .operator import Operator

_BOUNCE_US = const(20_000)
_RINGING_US = const(500)


def build(operator: "Operator") -> "list[Any]":
    """Returns all that it has made."""
    board = operator.port.board
    # A scheduled handler is often late, and never early.
    timeline = Timeline(operator.recorder, operator.heap, 1 if board.CAPTURE == "scheduled" else 4)
    operator.field = field = Field(operator, timeline)
    for name, make in (("TRIGGER", _trigger), ("BUTTON", _button)):
        if getattr(board, name, None) is not None:
            try:
                field.parts.append(make(operator, field, timeline))
            except Exception as error:
                text = "%s is off, since it %s: check the board's file" % (name, explain(error))
                field.complain(name, text)
    return [field, timeline] + field.parts + field.inputs


def _trigger(operator: "Operator", field: Field, timeline: Timeline) -> "Any":
    from ..extras.trigger import Trigger

    pulses = _pulses(operator, field, operator.port.board.TRIGGER, 64, _RINGING_US)
    return Trigger(pulses, operator.recorder, timeline, field.complain)


def _button(operator: "Operator", field: Field, timeline: Timeline) -> "Any":
    from ..extras.button import Button

    pulses = _pulses(operator, field, operator.port.board.BUTTON, 16, _BOUNCE_US)
    field.button = Button(pulses, operator.recorder, timeline)
    return field.button


def _pulses(operator: "Operator", field: Field, pin: "Any", slots: int, settle_us: int) -> "Any":
    from ..extras.pulses import Pulses

    pulses = Pulses(operator.port.ticks_us, slots, settle_us)
    if operator.port.board.CAPTURE == "scheduled":
        pulses.recorder = operator.recorder
    _wiring(operator).connect_input(pulses, pin, operator.port)
    field.inputs.append(pulses)
    return pulses


def _wiring(operator: "Operator") -> "Any":
    if operator.port.board.PORT == "nordic":
        return operator.heap.load("extras.circuitpython_wiring")
    return operator.heap.load("extras.machine_wiring")
