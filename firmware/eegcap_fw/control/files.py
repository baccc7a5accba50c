"""A page: the recordings on the card, for listing, reading and removing."""

from micropython import const

from .. import log_format as fmt
from ..card.volume import FULL, entries, require
from ..heap import ROOMY_BYTES
from ..messages import Refused
from .commands import field

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..card.card import Card
    from .operator import Operator

    Document = dict[str, Any]

_LISTED_FILES = const(12)
_LONGEST_NAME = const(40)


def ls(operator: "Operator", command: "Document") -> "Document":
    operator.heap.spend(4000)
    # A tight heap has no hole for a long reply, and the host asks on.
    most = _LISTED_FILES if operator.heap.free_bytes > ROOMY_BYTES else _LISTED_FILES // 3
    files = listing(operator.card, field(command, "after", str, ""), most + 1)
    return {"files": files[:most], "more": len(files) > most}


def rm(operator: "Operator", command: "Document") -> None:
    card, name = operator.card, field(command, "file", str)
    volume = _volume_for(card, name)
    try:
        if _describe(card, name, 0)["open"]:
            raise Refused("that file belongs to the running recording: stop it first")
        volume.remove(name)
    except OSError as error:
        raise card.blame(error)
    if card.fault == FULL:
        card.fault = None
    if operator.link and operator.link.sender.fetch:  # its clusters may be free now
        operator.link.sender.fetch.abandon_file()


def _is_log_name(name: str) -> bool:
    for byte in name.encode():  # each character of a str would stay in the heap
        if byte < 32 or bytes((byte,)) in b'/\\:*?"<>|':
            return False
    return len(name.encode()) <= _LONGEST_NAME and name.upper().endswith(fmt.FILE_SUFFIX)


def listing(card: "Card", after: str, most: int) -> "list[Document]":
    chosen: list[Any] = []
    try:
        for name, _, _, size in entries(card):
            if name > after and (len(chosen) < most or name < chosen[-1][0]):
                card.heap.room -= 96
                if _is_log_name(name):
                    place = len(chosen)
                    while place and name < chosen[place - 1][0]:  # `sort` would recurse
                        place -= 1
                    chosen.insert(place, (name, size))
                    del chosen[most:]
        for place, (name, size) in enumerate(chosen):
            card.write_blocks()  # each open scans the folder, and the log can't wait
            chosen[place] = _describe(card, name, size)
    except OSError as error:
        raise card.blame(error)
    return chosen


def _describe(card: "Card", name: str, size: int) -> "Document":
    card.heap.spend(600)
    with require(card).open(name, "rb") as file:
        head = file.read(fmt.GAINS_AT)
    entry: Document = {"name": name, "size": size, "id": None, "sector": None}
    if len(head) == fmt.GAINS_AT and head.startswith(fmt.MAGIC):
        entry["id"] = head[fmt.RECORDING_ID_AT : fmt.SECTOR_AT].hex()
        entry["sector"] = int.from_bytes(head[fmt.SECTOR_AT : fmt.FIRST_SAMPLE_AT], "little")
        entry["rate"] = head[fmt.RATE_AT] | head[fmt.RATE_AT + 1] << 8
        entry["channels"] = head[fmt.CHANNELS_AT]
    running = card.recorder.id
    entry["open"] = name.upper() == card.file_name or bool(running and entry["id"] == running.hex())
    return entry


def _volume_for(card: "Card", name: str) -> "Any":
    if not _is_log_name(name):
        raise ValueError("give a recording's bare name, such as CAP00012.EEG")
    return require(card)


def open_log(card: "Card", name: str) -> "tuple[Any, int]":
    """A file to read, and its size."""
    volume = _volume_for(card, name)
    card.idle_seconds = 0  # puts off the next look at a full card, which would break the file
    try:
        card.read_file = volume.open(name, "rb")
        return card.read_file, volume.stat(name)[6]
    except OSError as error:
        raise card.blame(error)
