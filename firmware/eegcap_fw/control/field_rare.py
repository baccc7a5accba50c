"""A page: what a board's extras do as the main loop or a recording begins, and at a long press."""

from ..messages import Refused
from ..timebase import TICKS, small

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .field import Field
    from .operator import Operator

_NO_ANSWER = "the DS3231 does not answer, so it dates no recording: check its wires"
_UNSET = "the DS3231 has lost the time: check its cell, and set it with eegcap status"


def wake(operator: "Operator", field: "Field") -> None:
    """What came while the REPL had the board is not for us."""
    for pulses in field.inputs:
        pulses.look(operator.port.ticks_us())
        pulses.tail, pulses.lost = pulses.head, False
    if field.clock_bus is not None:
        _read_clock(operator, field)


def _read_clock(operator: "Operator", field: "Field") -> None:
    uptime = operator.recorder.uptime
    try:
        seconds = operator.heap.load("extras.ds3231", 1000).read_seconds(field.clock_bus)
    except OSError:
        field.complain("clock", _NO_ANSWER)
    else:
        field.complain("clock", None if seconds else _UNSET)
        if seconds:  # the middle of that second is the best guess
            uptime.update(operator.port.ticks_us())
            operator.boot_utc_us = seconds * 1_000_000 + 500_000 - uptime.value()
    field.clock_knows, field.second_at = operator.boot_utc_us, None


def set_clock(operator: "Operator", field: "Field") -> None:
    """The first call only finds when a second begins."""
    page = operator.heap.load("extras.ds3231", 2000)
    recorder, now = operator.recorder, operator.port.ticks_us()
    seconds, past_us = divmod((operator.boot_utc_us or 0) + recorder.uptime.at(now), 1_000_000)
    if field.second_at is None:
        field.second_at = now - small(past_us) & TICKS
        return
    field.clock_knows, field.second_at = operator.boot_utc_us, None
    if recorder.id and recorder.period_us < 1000 and operator.port.board.CAPTURE != "hard":
        return  # a transfer would cost a frame
    try:
        page.write_seconds(field.clock_bus, seconds + (past_us > 500_000), recorder.await_frame)
        field.complain("clock", None)
    except OSError:
        field.complain("clock", _NO_ANSWER)


def prepare(operator: "Operator", field: "Field") -> None:
    """For a recording."""
    if field.hook:
        operator.heap.load("extras.hook_rare").begin(field.hook, operator.chips.channels)
    if field.button:
        field.button.sample = None


def start_or_stop(operator: "Operator") -> None:
    recording = operator.heap.load("control.recording")
    try:
        if operator.recorder.id:
            recording.stop(operator, "stopped by the button")
        else:
            recording.start(operator)
    except Refused as error:  # the LED shows why
        print(error)
