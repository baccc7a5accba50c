"""A page: what every user of the card needs: its files, its room, and who is at fault."""

from micropython import const

from ..messages import Refused

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from .card import Card

_ENOENT = const(2)
_REGULAR_FILE = const(0x8000)
_ENTRY_BYTES = const(96)

FULL = "the card is full: remove recordings, or change it"


def drop(card: "Card", fault: "str | None") -> None:
    """Let go of the card without touching it."""
    if card.volume:
        card.worst_stall_ms = worst_stall_ms(card)
        card.device.close([file for file in (card.file, card.read_file) if file])
        card.port.close_volume()
        card.device = None  # files from this mount must never reach another card
    card.volume = card.file = card.read_file = card.file_name = None
    card.number = 0
    card.fault = fault


def blame(card: "Card", error: OSError) -> Refused:
    if error.args[0] == _ENOENT:
        return Refused("the card has no such file: list them with ls")
    if card.volume and card.device.fault:
        drop(card, card.heap.load("sd_card.errors").explain(card.device.fault))
    return Refused(card.fault or "the card's file system gave %s: check it on a computer" % error)


def require(card: "Card") -> "Any":
    if not card.volume:
        raise Refused(card.fault or "the card is not ready: try again")
    return card.volume


def space(card: "Card") -> "tuple[int, int, int]":
    """Sectors a cluster, then free and all clusters."""
    facts = card.volume.statvfs("/")
    return facts[0] >> 9, facts[3], facts[2]


def worst_stall_ms(card: "Card") -> int:
    return max(card.worst_stall_ms, card.device.worst_stall_ms if card.device else 0)


def entries(card: "Card") -> "Iterator[Any]":
    """(name, type, 0, size) of each file in the top folder."""
    for entry in require(card).ilistdir("/"):
        card.port.poll()
        card.heap.spend(_ENTRY_BYTES)
        if entry[1] == _REGULAR_FILE:
            yield entry
