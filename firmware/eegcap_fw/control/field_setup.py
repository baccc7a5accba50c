"""A page: builds the extras that a board names, at boot. One that fails is left out."""

import sys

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
# The bus is driven in software, since each port's hardware waits 50 ms or more on a stuck wire.
_I2C_HERTZ = const(250_000)
_I2C_TIMEOUT_US = const(100)  # neither part stretches the clock
_LEAST_FREE_BYTES = const(10_500)  # before an extra. With less, the radio would then starve.
_IMPORT_US = const(3_000_000)


def build(operator: "Operator") -> "list[Any]":
    """Returns all that it has made."""
    board = operator.port.board
    # A scheduled handler is often late, and never early.
    timeline = Timeline(operator.recorder, operator.heap, 1 if board.CAPTURE == "scheduled" else 4)
    operator.field = field = Field(operator, timeline)
    if board.PORT == "nordic":
        wiring = operator.heap.load("extras.circuitpython_wiring")
    else:
        wiring = operator.heap.load("extras.machine_wiring")
    makers = (_trigger, _button, _clock, _motion, _hook)
    for name, make in zip("TRIGGER BUTTON CLOCK MOTION HOOK".split(), makers):
        if getattr(board, name, None) is not None:
            operator.port.collect()
            if operator.port.free_heap() < _LEAST_FREE_BYTES:
                field.complain(name, "%s is off, since the heap is full: name fewer extras" % name)
                continue
            try:
                make(operator, field, wiring)
            except Exception as error:
                text = "%s is off, since it %s: check its wires, and the board's file"
                field.complain(name, text % (name, explain(error)))
    return [field, timeline] + field.parts + field.inputs


def _trigger(operator: "Operator", field: Field, wiring: "Any") -> None:
    from ..extras.trigger import Trigger

    pulses = _pulses(operator, 64, _RINGING_US)
    wiring.connect_input(pulses, operator.port.board.TRIGGER, operator.port)
    field.inputs.append(pulses)
    field.parts.append(Trigger(pulses, operator.recorder, field.timeline, field.complain))


def _button(operator: "Operator", field: Field, wiring: "Any") -> None:
    from ..extras.button import Button

    pulses = _pulses(operator, 16, _BOUNCE_US)
    wiring.connect_input(pulses, operator.port.board.BUTTON, operator.port)
    field.inputs.append(pulses)
    field.button = Button(pulses, operator.recorder, field.timeline)
    field.parts.append(field.button)


def _pulses(operator: "Operator", slots: int, settle_us: int) -> "Any":
    from ..extras.pulses import Pulses

    pulses = Pulses(operator.port.ticks_us, slots, settle_us)
    if operator.port.board.CAPTURE == "scheduled":
        pulses.recorder = operator.recorder
    return pulses


def _clock(operator: "Operator", field: Field, wiring: "Any") -> None:
    field.clock_bus = wiring.open_i2c(operator.port.board.I2C_BUS, _I2C_HERTZ, _I2C_TIMEOUT_US)


def _motion(operator: "Operator", field: Field, wiring: "Any") -> None:
    from ..extras.motion import Motion

    bus = field.clock_bus
    if bus is None:
        bus = wiring.open_i2c(operator.port.board.I2C_BUS, _I2C_HERTZ, _I2C_TIMEOUT_US)
    motion = Motion(bus, operator.recorder, operator.heap, field.timeline, field.complain)
    motion.link = operator.idle_link
    field.parts.append(motion)


def _hook(operator: "Operator", field: Field, _: "Any") -> None:
    from ..extras.hook import Hook
    from ..extras.pacing import Pacer

    pacer = Pacer(operator.port)
    pacer.allow(_IMPORT_US)
    sys.modules["cap_pacer"] = pacer  # type: ignore[assignment]
    try:
        function = getattr(__import__("cap_hook"), "on_sample")  # noqa: B009 (so that it keeps its name)
    except BaseException as error:
        text = "the hook is off, since its import %s: mend it, and deploy" % explain(error)
        field.complain("hook", text)
        return
    finally:
        del sys.modules["cap_pacer"]
        sys.modules.pop("cap_hook", None)  # so that its memory goes with the function
    recorder, heap = operator.recorder, operator.heap
    field.hook = Hook(function, pacer, recorder, heap, field.timeline, field.complain)
    field.parts.append(field.hook)
