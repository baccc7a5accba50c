"""A page: `stream` and `fetch`, which say what the radio is to send."""

from .. import protocol
from ..heap import ROOMY_BYTES
from .commands import describe, field, number

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .operator import Operator

    Document = dict[str, Any]


def stream(operator: "Operator", command: "Document") -> "Document":
    link: Any = operator.link
    return {
        "sector": link.sender.stream(field(command, "on", bool)),
        "recording": describe(operator.recorder),
        "boot": operator.boot_id,
    }


def fetch(operator: "Operator", command: "Document") -> "Document":
    link: Any = operator.link
    sender, card = link.sender, operator.card
    ranges = field(command, "ranges", list)
    if len(ranges) > protocol.MAX_FETCH_RANGES:
        raise ValueError("ask for up to %d ranges" % protocol.MAX_FETCH_RANGES)
    for each in ranges:
        pair = type(each) is list and len(each) == 2 and type(each[0]) is type(each[1]) is int
        if not pair or min(each) < 0 or sum(each) > protocol.FETCH_SPAN:
            raise ValueError("a range is [offset, length], within 65,536 bytes")
        operator.port.poll()
    name = field(command, "file", str, None)
    sector = number(command, "sector", 1 << (30 if name is None else 23))
    request = (command["counter"], sector, [each for each in ranges if each[1]])
    if name is None:
        sender.fetch = operator.heap.load("radio.fetch").MemoryFetch(card.buffer, *request)
        return {"oldest": card.buffer.oldest(), "end": card.buffer.sector}
    file, size = operator.heap.load("control.files", 500).open_log(card, name)
    card.write_blocks()
    roomy = operator.heap.free_bytes > ROOMY_BYTES
    sender.fetch = operator.heap.load("radio.fetch").FileFetch(
        file, card.scratch, card.blame, sender.capacity, roomy, *request
    )
    return {"size": size}
