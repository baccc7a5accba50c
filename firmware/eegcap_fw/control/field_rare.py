"""A page: what a board's extras do as the main loop or a recording begins, and at a long press."""

from ..messages import Refused

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .field import Field
    from .operator import Operator


def wake(operator: "Operator", field: "Field") -> None:
    """What came while the REPL had the board is not for us."""
    for pulses in field.inputs:
        pulses.look(operator.port.ticks_us())
        pulses.tail, pulses.lost = pulses.head, False


def begin(operator: "Operator", field: "Field") -> None:
    """Each recording says what is wrong."""
    if field.button:
        field.button.sample = None
    for text in field.faults.values():
        operator.recorder.note("error", 0, text=text)


def start_or_stop(operator: "Operator") -> None:
    recording = operator.heap.load("control.recording")
    try:
        if operator.recorder.id:
            recording.stop(operator, "stopped by the button")
        else:
            recording.start(operator)
    except Refused as error:  # the LED shows why
        print(error)
