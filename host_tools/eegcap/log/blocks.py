"""The frame of a block: its header, its trailer and its CRC."""

import json
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

from eegcap.errors import EegcapError
from eegcap.recording import Event
from eegcap_fw import log_format as fmt

MAX_BLOCK_BYTES = fmt.MAX_BLOCK_SECTORS * fmt.SECTOR_BYTES
CRC_RESIDUE = 0x2144DF1C  # the CRC-32 of any bytes that end with their own
TRAILER = struct.Struct("<HBBI")  # frames, sectors, flags, CRC
SECTORS_FROM_END = 6

_FIXED = struct.Struct("<4sBBH6sI6s6s")


class DamagedBlock(EegcapError):
    """Bytes that should be a block, and break the format."""


class NewerLog(EegcapError):
    """A sound block of a version that this reader doesn't know."""

    def __init__(self, version: int, name: str = "the log") -> None:
        self.version = version
        super().__init__(
            f"{name} has log format version {version}, and this eegcap reads version "
            f"{fmt.VERSION}: upgrade eegcap"
        )


@dataclass(frozen=True)
class Header:
    recording_id: str  # in hexadecimal
    rate: int
    gains: tuple[int, ...]
    sector: int = 0
    first_sample: int = 0
    device_time: int = 0  # microseconds from boot; 0 if unknown

    @property
    def channels(self) -> int:
        return len(self.gains)

    @classmethod
    def parse(cls, data: bytes | bytearray) -> Self:
        """The header that `data` starts with. It is not to be trusted until the CRC passes."""
        if len(data) < _FIXED.size or not data.startswith(fmt.MAGIC):
            raise DamagedBlock("no block starts here")
        _, version, channels, rate, recording, sector, first, time = _FIXED.unpack_from(data)
        if version > fmt.VERSION:
            raise NewerLog(version)
        packed = data[fmt.GAINS_AT : fmt.header_bytes(channels)]
        nibbles = [byte >> shift & 15 for byte in packed for shift in (0, 4)][:channels]
        sound = version and rate and 0 < channels <= min(fmt.MAX_CHANNELS, len(nibbles))
        if not sound or max(nibbles) >= len(fmt.GAINS):
            raise DamagedBlock("a block's header is damaged")
        gains = tuple(fmt.GAINS[nibble] for nibble in nibbles)
        return cls(recording.hex(), rate, gains, sector, little(first), little(time))

    def to_bytes(self) -> bytes:
        nibbles = sum(fmt.GAINS.index(gain) << 4 * index for index, gain in enumerate(self.gains))
        fixed = _FIXED.pack(
            fmt.MAGIC,
            fmt.VERSION,
            self.channels,
            self.rate,
            bytes.fromhex(self.recording_id),
            self.sector,
            self.first_sample.to_bytes(6, "little"),
            self.device_time.to_bytes(6, "little"),
        )
        return fixed + nibbles.to_bytes((self.channels + 1) // 2, "little")


def little(data: bytes | bytearray) -> int:
    return int.from_bytes(data, "little")


def block_size(data: bytes | bytearray, at: int = 0) -> int:
    """The bytes of the intact block that starts at `at`, or 0 if there is none."""
    if data.startswith(fmt.MAGIC, at):
        for sectors in range(1, min(len(data) - at, MAX_BLOCK_BYTES) // fmt.SECTOR_BYTES + 1):
            end = at + sectors * fmt.SECTOR_BYTES
            if data[end - SECTORS_FROM_END] == sectors and zlib.crc32(data[at:end]) == CRC_RESIDUE:
                return end - at
    return 0


def intact_blocks(data: bytes) -> Iterator[tuple[Header, bytes]]:
    """The blocks in any piece of a log that pass their CRC."""
    at = data.find(fmt.MAGIC)
    while at >= 0:
        if size := block_size(data, at):
            with suppress(DamagedBlock, NewerLog):
                yield Header.parse(data[at : at + size]), data[at : at + size]
        at = data.find(fmt.MAGIC, at + (size or 1))


def seal(header: Header, records: bytes, frames: int, flags: int) -> bytes:
    """A whole block."""
    body = header.to_bytes() + records
    sectors = -(-(len(body) + fmt.TRAILER_BYTES) // fmt.SECTOR_BYTES)
    body = body.ljust(sectors * fmt.SECTOR_BYTES - fmt.TRAILER_BYTES, b"\0")
    body += TRAILER.pack(frames, sectors, flags, 0)[:-4]
    return body + zlib.crc32(body).to_bytes(4, "little")


def room(channels: int) -> int:
    """The most bytes of records that a block holds."""
    return MAX_BLOCK_BYTES - fmt.header_bytes(channels) - fmt.TRAILER_BYTES


def event_record(event: Event, most_bytes: int) -> bytes:
    fields = {"kind": event.kind, "text": event.text, "duration": event.duration}
    fields = {**event.data, **{key: value for key, value in fields.items() if value}}
    # A lone surrogate has no UTF-8, and its escape happens to be JSON's.
    document = json.dumps(fields, ensure_ascii=False, separators=(",", ":")).encode(
        errors="backslashreplace"
    )
    if not 0 <= event.sample < 1 << 48:
        raise EegcapError(f"an event can't be at sample {event.sample}: give 0 or more")
    if 9 + len(document) > most_bytes:
        raise EegcapError(
            f"a {event.kind} event of {len(document)} bytes doesn't fit in a block: shorten it"
        )
    head = event.sample.to_bytes(6, "little") + len(document).to_bytes(2, "little")
    return bytes([fmt.TAG_EVENT]) + head + document


def host_blocks(header: Header, events: Iterable[Event]) -> bytes:
    """Blocks that add events to a copy of the recording that `header` is from, anywhere in it."""
    header = replace(header, sector=fmt.HOST_SECTOR, first_sample=0, device_time=0)
    most = room(header.channels)
    bodies: list[bytes] = []
    for event in events:
        record = event_record(event, most)
        if bodies and len(bodies[-1]) + len(record) <= most:
            bodies[-1] += record
        else:
            bodies.append(record)
    return b"".join(seal(header, body, 0, fmt.FLAG_NOTES) for body in bodies)
