"""A page: the reply to `status`."""

from .. import VERSION
from ..capture.chips import REGISTERS
from ..card.volume import space, worst_stall_ms
from .commands import describe

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .operator import Operator


def status(operator: "Operator", _: object = None) -> "dict[str, Any]":
    operator.heap.spend(1500)
    card, chips, recorder = operator.card, operator.chips, operator.recorder
    free = total = None
    if card.volume:
        try:
            cluster_sectors, free, total = space(card)
            free, total = free * cluster_sectors * 512, total * cluster_sectors * 512
        except OSError as error:
            card.blame(error)
    return {
        "name": operator.name,
        "board": operator.port.board.NAME,
        "firmware": VERSION,
        "boot": operator.boot_id,
        "uptime": recorder.uptime.value() // 1_000_000,
        "channels": chips.channels,
        "recording": describe(recorder),
        "battery_volts": operator.battery.millivolts / 1000 or None,
        "chip": {
            "fault": chips.fault,
            "ids": [chips.registers[chip * REGISTERS] for chip in range(chips.count)],
        },
        "card": {
            "fault": card.fault,
            "free_bytes": free,
            "total_bytes": total,
            "file": None if card.fault else card.file_name,
            "worst_stall_ms": worst_stall_ms(card),
        },
        "lead_off": {"positive": _leads_off(operator, 12), "negative": _leads_off(operator, 4)},
        "extras": list(operator.field.faults.values()) if operator.field else [],
        "lost_frames": recorder.lost_frames,
        "free_heap": operator.heap.free_bytes,
    }


def _leads_off(operator: "Operator", shift: int) -> "list[int]":
    operator.port.poll()
    words = operator.recorder.writer.status if operator.recorder.id else b""
    return [
        at // 3 * 8 + bit + 1
        for at in range(0, len(words), 3)
        for bit in range(8)
        if (words[at] << 16 | words[at + 1] << 8 | words[at + 2]) >> shift + bit & 1
    ]
