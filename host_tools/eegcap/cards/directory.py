"""FAT's 32-byte directory entries, and the long names that are spread over them."""

import re
import struct
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

from eegcap.errors import EegcapError

DELETED = 0xE5
_VOLUME_LABEL = 0x08
_FOLDER = 0x10
_ARCHIVE = 0x20
_LONG_NAME = 0x0F
_LAST_PART = 0x40
_PART_BYTES = 26
_LOWER_CASE_STEM = 0x08
_LOWER_CASE_SUFFIX = 0x10
_FIRST_DAY = 1 << 5 | 1  # 1 January 1980: the same files then make the same image

_ENTRY = struct.Struct("<11sBB7xHHHHI")
_SHORT_CHARACTERS = r"A-Z0-9!#$%&'()@^_`{}~-"


@dataclass(frozen=True)
class Entry:
    name: str
    short_name: bytes
    is_folder: bool
    cluster: int
    size: int
    modified: datetime | None
    places: tuple[int, ...]  # of its 32-byte slots in the image


def parse_entries(slots: Iterable[tuple[int, bytes]], fat_bits: int) -> Iterator[Entry]:
    """The files and folders in a folder's slots, each given with its place."""
    parts: list[tuple[int, bytes]] = []
    for place, slot in slots:
        if slot[0] == 0:
            return
        if slot[0] != DELETED and slot[11] & 0x3F == _LONG_NAME:
            parts = [(place, slot)] if slot[0] & _LAST_PART else [*parts[-19:], (place, slot)]
            continue
        short, attributes, case, high, time, date, low, size = _ENTRY.unpack(slot)
        if slot[0] not in (DELETED, ord(".")) and not attributes & _VOLUME_LABEL:
            name = _long_name([part for _, part in parts], short)
            yield Entry(
                name=name or _shown_short_name(short, case),
                short_name=short,
                is_folder=bool(attributes & _FOLDER),
                cluster=(high & 0x0FFF) << 16 | low if fat_bits == 32 else low,
                size=size,
                modified=_timestamp(date, time),
                places=(*(at for at, _ in parts if name), place),
            )
        parts = []


def build_slots(name: str, cluster: int, size: int, taken: Collection[bytes]) -> list[bytes]:
    """The slots for a new file, whose short name must be none of `taken`."""
    encoded = name.encode("utf-16-le", "replace")
    if not 0 < len(encoded) <= 510 or re.search(r'[\x00-\x1f"*/:<>?\\|]|[. ]$', name):
        raise EegcapError(f"{name!r} can't be a file's name on a card: use letters and digits")
    short = _short_name(name, taken)
    slots = [_ENTRY.pack(short, _ARCHIVE, 0, cluster >> 16, 0, _FIRST_DAY, cluster & 0xFFFF, size)]
    if _shown_short_name(short, 0) != name:
        count = -(-len(encoded) // _PART_BYTES)
        padded = (encoded + b"\0\0").ljust(count * _PART_BYTES, b"\xff")
        for number in range(1, count + 1):
            part = padded[(number - 1) * _PART_BYTES : number * _PART_BYTES]
            order = number | (_LAST_PART if number == count else 0)
            middle = bytes((_LONG_NAME, 0, _checksum(short)))
            slots.insert(
                0, bytes((order,)) + part[:10] + middle + part[10:22] + b"\0\0" + part[22:]
            )
    return slots


def _checksum(short: bytes) -> int:
    total = 0
    for byte in short:
        total = ((total >> 1 | total << 7) + byte) & 0xFF
    return total


def _long_name(parts: list[bytes], short: bytes) -> str:
    """Empty unless the parts are all there and belong to this short name."""
    parts = parts[::-1]
    for number, part in enumerate(parts, 1):
        order = number | (_LAST_PART if number == len(parts) else 0)
        if part[0] != order or part[13] != _checksum(short):
            return ""
    encoded = b"".join(part[1:11] + part[14:26] + part[28:] for part in parts)
    return encoded.decode("utf-16-le", "replace").partition("\0")[0]


def _shown_short_name(short: bytes, case: int) -> str:
    if short[0] == 0x05:  # stands for a first byte that would mean "deleted"
        short = bytes((DELETED,)) + short[1:]
    stem, suffix = short[:8].decode("cp437").rstrip(), short[8:].decode("cp437").rstrip()
    stem = stem.lower() if case & _LOWER_CASE_STEM else stem
    suffix = suffix.lower() if case & _LOWER_CASE_SUFFIX else suffix
    return f"{stem}.{suffix}" if suffix else stem


def _short_name(name: str, taken: Collection[bytes]) -> bytes:
    stem, _, suffix = name.upper().rpartition(".") if "." in name[1:] else (name.upper(), "", "")
    plain_stem, plain_suffix = (re.sub(f"[^{_SHORT_CHARACTERS}]", "", x) for x in (stem, suffix))
    short = f"{plain_stem[:8]:8}{plain_suffix[:3]:3}".encode()
    fits = (plain_stem[:8], plain_suffix[:3]) == (stem, suffix)
    number = 0
    while short in taken or not (fits or number):
        number += 1
        tail = f"~{number}"
        short = f"{plain_stem[: 8 - len(tail)] + tail:8}{plain_suffix[:3]:3}".encode()
    return short


def _timestamp(date: int, time: int) -> datetime | None:
    try:
        day = (1980 + (date >> 9), date >> 5 & 15, date & 31)
        return datetime(*day, time >> 11, time >> 5 & 63, (time & 31) * 2)
    except ValueError:
        return None
