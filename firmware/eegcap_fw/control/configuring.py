"""A page: `start`, `stop`, and `config`, which reads the settings and may change them."""

from ..ports import safe_rate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .operator import Operator

    Document = dict[str, Any]

_READING_US = 1000  # at a shorter period, reading the registers afresh would cost a frame


def start(operator: "Operator", _: "Document") -> "Document":
    operator.heap.load("control.recording").start(operator)
    return {"recording": operator.recorder.describe()}


def stop(operator: "Operator", _: "Document") -> "Document":
    operator.heap.load("control.recording").stop(operator, "stopped")
    return {"recording": None}


def config(operator: "Operator", command: "Document") -> "Document":
    field = operator.heap.load("control.commands").field
    changes, defaults = field(command, "set", dict, {}), field(command, "defaults", bool, False)
    save, bench = field(command, "save", bool, True), field(command, "bench", bool, False)
    del field  # so that its page can go
    heap, settings, chips = operator.heap, operator.settings, operator.chips
    if changes or defaults:
        save = save and not bench
        if operator.link:  # no small heap holds a transfer as well, and its host will ask again
            operator.link.sender.fetch = None
        plan = heap.load("control.settings_store").plan(operator, changes, defaults, save, bench)
        if plan:
            heap.load("control.recording").adopt(operator, plan, save)
    elif operator.recorder.converting and operator.recorder.period_us >= _READING_US:
        bus = heap.load("capture.chip_bus")
        operator.recorder.await_frame()
        operator.recorder.ring.lock()
        try:
            bus.read_registers(chips)
        finally:
            operator.recorder.ring.unlock()
    elif not operator.recorder.id:
        heap.load("control.recording").apply(operator, None)
    heap.spend(5000)
    values = settings.values()
    limit = safe_rate(operator.port.board, chips.channels)
    warnings = [settings.error] if settings.error else []
    if values["rate"] > limit:
        warnings.append(
            "this board is estimated to sustain %d SPS with %d channels: expect gaps, or %s"
            % (limit, chips.channels, "lower the rate" if limit >= 250 else "use one chip")
        )
    return {
        "settings": values,
        "registers": heap.load("capture.chip_bus").as_hex(chips),
        "channels": chips.channels,
        "settings_from": settings.source if settings.trial is None else "unsaved",
        "warnings": warnings,
        "recording": operator.recorder.describe(),
    }
