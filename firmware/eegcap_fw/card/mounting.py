"""A page: starting a card, and opening its volume."""

from ..sd_card import SDCard
from .volume import drop, space

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .card import Card

_DEVICE_BYTES = 3000
_NO_SLOT = "this cap has no card, so it can't refill more than seconds: record by radio, nearby"


def mount(card: "Card") -> None:
    """Afterwards it has a `volume`, or a `fault`."""
    port = card.port
    card.heap.spend(300)
    drop(card, None)
    if not port.card_bus:
        card.fault = _NO_SLOT
        return
    if port.board.PORT == "linux":  # a folder stands for the card
        card.device = card.volume = port.card_bus
        card.device.wait = card.wait
        return
    if not card.device:
        card.heap.room -= _DEVICE_BYTES
        card.device = SDCard(
            port.card_bus,
            port.card_select,
            wait=card.wait,
            pause_ms=port.pause_ms,
            poll=port.poll if port.polled else None,
            ticks_ms=port.ticks_ms,
            ticks_diff=port.ticks_diff,
            copy_sector=card.copy_sector,
            start=False,
        )
    device = card.device
    try:
        card.heap.load("sd_card.starting").start(device)
    except OSError as error:
        card.fault = error.args[-1]
        return
    device.fault = 0
    sector: Any = memoryview(card.scratch)[:512]
    # In a boot sector, or as the type of the first partition, which NTFS shares.
    if not device.readblocks(0, sector) and (
        sector[3:8] == b"EXFAT" or (sector[0] not in (0xEB, 0xE9) and sector[450] == 7)
    ):
        card.fault = "the card is exFAT: format it as FAT32"
        return
    card.heap.room -= _DEVICE_BYTES // 3
    try:
        card.volume = port.open_volume(device)
        space(card)
    except OSError:
        fault = device.fault and card.heap.load("sd_card.errors").explain(device.fault)
        drop(card, fault or "the card has no FAT file system: format it as FAT32")
