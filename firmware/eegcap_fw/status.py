"""The reply to `status`."""

from . import VERSION

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .cap import Cap


def describe(cap: "Cap") -> "dict[str, Any]":
    card, frontend, recorder = cap.card, cap.frontend, cap.recorder
    free = total = None
    if card.volume:
        try:
            cluster_sectors, free, total = card.space()
            free, total = free * cluster_sectors * 512, total * cluster_sectors * 512
        except OSError as error:
            card.blame(error)
    return {
        "name": cap.name,
        "board": cap.port.board.NAME,
        "firmware": VERSION,
        "boot": cap.boot_id,
        "uptime": cap.uptime.value() // 1_000_000,
        "channels": frontend.channels,
        "recording": recorder.describe(),
        "battery_volts": cap.battery.millivolts / 1000 or None,
        "chip": {"fault": frontend.fault, "ids": list(frontend.registers)[::24]},
        "card": {
            "fault": card.fault,
            "free_bytes": free,
            "total_bytes": total,
            "file": None if card.fault else cap.card_log.file_name,
            "worst_stall_ms": card.worst_stall_ms(),
        },
        "lead_off": {"positive": _leads_off(cap, 12), "negative": _leads_off(cap, 4)},
        "lost_frames": recorder.lost_frames,
        "free_heap": cap.garbage.free_bytes,
    }


def _leads_off(cap: "Cap", shift: int) -> "list[int]":
    cap.port.poll()
    status = cap.recorder.writer.status if cap.recorder.id else b""
    return [
        at // 3 * 8 + bit + 1
        for at in range(0, len(status), 3)
        for bit in range(8)
        if (status[at] << 16 | status[at + 1] << 8 | status[at + 2]) >> shift + bit & 1
    ]
