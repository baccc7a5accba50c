"""A page: opening and closing the log's files, and a card that fails or fills up."""

from micropython import const

from .. import log_format as fmt
from .card import ENOSPC, LAST_WORDS_SECTORS
from .volume import FULL, blame, drop, entries, space

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .card import Card

_EEXIST = const(17)
_LAST_NUMBER = const(99_999)
_EAGER_TRIES = const(30)  # once a second; after that the card is likely to stay out
_SLOW_SECONDS = const(10)


def fail(card: "Card", error: OSError) -> None:
    """Writing the log has raised this."""
    if error.args[0] == ENOSPC:
        _close_as_full(card)
    else:
        drop(card, str(blame(card, error)))


def open_early(card: "Card") -> None:
    """Call before a recording starts: on a card with many files, opening one takes seconds."""
    if card.volume and not (card.fault or card.file):
        with card:
            open_file(card)


def open_file(card: "Card") -> None:
    card.heap.spend(1000)
    cluster_sectors, free, _ = space(card)
    card.room = min(free, 1 << 22) * cluster_sectors
    if card.room < 2 * LAST_WORDS_SECTORS:
        raise OSError(ENOSPC)
    if not card.number:
        for entry in entries(card):
            name = entry[0].upper()
            digits = name[3:8]
            if digits.isdigit() and name == fmt.FILE_PREFIX + digits + fmt.FILE_SUFFIX:
                card.number = max(card.number, int(digits))
    while not card.file:
        card.number = card.number % _LAST_NUMBER + 1
        name = "%s%05d%s" % (fmt.FILE_PREFIX, card.number, fmt.FILE_SUFFIX)
        try:
            card.file = card.volume.open(name, "xb")
        except OSError as error:
            if error.args[0] != _EEXIST:
                raise
    card.file_name, card.first_sector, card.last_sector = name, card.next, -1
    card.sectors = card.tries = 0
    if card.outage:
        card.recorder.note("card", text="the card is back after this: " + card.outage)
        card.outage = None


def skip_overwritten(card: "Card") -> None:
    buffer = card.buffer
    if card.sectors:  # an empty file stays, or a slow open would never catch up
        _close_file(card)
    card.next = max(card.next, buffer.oldest())
    while card.next < buffer.sector and not buffer.blocks[card.next % len(buffer.blocks)]:
        card.next += 1
    card.first_sector = card.next
    card.recorder.note("card", text="blocks were overwritten before the card took them")


def near_end(card: "Card", ends_recording: int) -> None:
    """After a block that ends its file, or leaves little room on the card."""
    if 0 <= card.last_sector <= card.next:
        _close_as_full(card)
    elif ends_recording or card.sectors >= card.most_sectors:
        _close_file(card)
    elif card.last_sector < 0:
        card.recorder.note("card", text=FULL)
        card.recorder.writer.close_block(0)
        card.last_sector = card.buffer.sector


def _close_file(card: "Card") -> None:
    if card.file:
        card.file.close()
    card.file = card.file_name = None


def _close_as_full(card: "Card") -> None:
    name = card.file_name
    try:
        _close_file(card)
        if name and not card.sectors:
            card.volume.remove(name)
        card.fault = FULL
    except OSError as error:
        drop(card, str(blame(card, error)))


def should_mount(card: "Card") -> bool:
    """Call each second while the card is out of use. It logs the fault."""
    if card.fault and not card.outage:
        card.outage = card.fault
        if card.last_sector < 0:
            card.recorder.note("card", text=card.fault)
    card.idle_seconds += 1
    if card.idle_seconds < _SLOW_SECONDS and (card.tries == _EAGER_TRIES or card.fault == FULL):
        return False
    card.tries, card.idle_seconds = min(card.tries + 1, _EAGER_TRIES), 0
    return True
