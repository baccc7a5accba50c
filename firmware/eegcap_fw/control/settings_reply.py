"""A page: the reply to `config`."""

from ..capture.chip_bus import as_hex, read_registers
from ..ports import safe_rate
from .commands import describe

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .operator import Operator

_READING_US = 1000  # at a shorter period, reading the registers afresh would cost a frame


def reply(operator: "Operator", afresh: bool) -> "dict[str, Any]":
    """The settings stay JSON, which parsed takes 3 kB. `afresh` reads running chips again."""
    settings, chips, recorder = operator.settings, operator.chips, operator.recorder
    if afresh and recorder.converting and recorder.period_us >= _READING_US:
        recorder.await_frame()
        recorder.ring.lock()
        try:
            read_registers(chips)
        finally:
            recorder.ring.unlock()
    operator.heap.spend(1500)
    limit = safe_rate(operator.port.board, chips.channels)
    warnings = [settings.error] if settings.error else []
    if settings.rate > limit:
        warnings.append(
            "this board is estimated to sustain %d SPS with %d channels: expect gaps, or %s"
            % (limit, chips.channels, "lower the rate" if limit >= 250 else "use one chip")
        )
    elif settings.rate > 250 and operator.port.board.CAPTURE == "scheduled":
        warnings.append(
            "above 250 SPS, commands cost an ESP32 a few frames now and then: "
            "stay disconnected, or use a Pico"
        )
    return {
        "settings": settings.ending,
        "registers": as_hex(chips),
        "channels": chips.channels,
        "settings_from": settings.source if settings.trial is None else "unsaved",
        "warnings": warnings,
        "recording": describe(recorder),
    }
