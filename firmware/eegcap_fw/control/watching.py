"""A page: chips that are missing, stop or come back, and a DRDY handler that fails."""

from micropython import const

from ..messages import explain
from .recording import apply, program

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .operator import Operator

_RETRY_SECONDS = const(2)

_NO_DRDY = "the ADS1299 gives no frames: check the DRDY wire, its supplies and its clock"


def mend_silence(operator: "Operator") -> None:
    """No good frame has come for a while: restart the chips."""
    recorder, chips = operator.recorder, operator.chips
    report(operator)
    before = chips.fault
    if recorder.converting:
        recorder.ring.lock()
        recorder.pack()
        recorder.fix_clock()
        recorder.unbroken, recorder.converting = 0, False
        if not before:
            recorder.note("chip", text=_NO_DRDY)
        chips.fault = _NO_DRDY
        operator.retry_at = operator.seconds + _RETRY_SECONDS if before else 0
    elif program(operator):
        operator.heap.load("control.watching")  # again, for `report`, while that costs no frame
        operator.heap.load("log.starting", 1000).start_chips(recorder, chips)
        return
    else:
        if chips.fault != before:
            recorder.note("chip", text=chips.fault)
        operator.retry_at = operator.seconds + _RETRY_SECONDS
    recorder.writer.close_block(0)  # it reaches the card before the slow restart


def report(operator: "Operator") -> None:
    recorder = operator.recorder
    error, recorder.ring.error = recorder.ring.error, None
    if error:
        cause = "was removed after an error" if error is True else explain(error)
        recorder.note("error", text="the DRDY handler %s, and capture goes on" % cause)
    if operator.chips.fault and recorder.unbroken and recorder.fix_clock():
        operator.chips.fault = None
        recorder.note("chip", text="the ADS1299 is back; the gap's length is by the clock")


def look_for_chips(operator: "Operator") -> None:
    """While there is no recording, for want of them."""
    if not operator.chips.count:
        if not operator.heap.load("capture.chip_finding", 3000).find(operator.chips):
            return
        operator.heap.load("control.settings_loading").load(operator)
        operator.heap.collect()
        operator.heap.load("log.starting").fit(
            operator.recorder, operator.chips, operator.settings.rate
        )
    apply(operator, None)
