"""The bytes of docs/protocol.md, with no input or output."""

import hmac
import json
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from eegcap.errors import EegcapError
from eegcap.link.ranges import Span
from eegcap_fw import protocol
from eegcap_fw.log_format import SECTOR_BYTES

_TIME_BYTES = 16
_REWIND_BYTES = 1 << 16  # the most that live packets go back, when a second stream joins


@dataclass(frozen=True, slots=True)
class Packet:
    kind: int
    sequence: int
    label: int
    payload: bytes

    @classmethod
    def parse(cls, data: bytes | bytearray) -> Self | None:
        """None for a notification that is cut short."""
        size = len(data) - protocol.HEADER_BYTES
        header = int.from_bytes(data[: protocol.HEADER_BYTES], "little")
        padding = header >> protocol.PADDING_SHIFT & 7
        if size < padding or size % protocol.PAYLOAD_STEP:
            return None
        return cls(
            header & 3,
            header >> protocol.SEQUENCE_SHIFT & protocol.SEQUENCE_MASK,
            header >> protocol.LABEL_SHIFT,
            bytes(data[protocol.HEADER_BYTES : len(data) - padding]),
        )


@dataclass(frozen=True, slots=True)
class TimeAnswer:
    """A time packet. Times are the cap's, in seconds since it booted."""

    ping: int
    serial: int
    arrived: float
    sample: int
    sample_time: float

    @classmethod
    def parse(cls, packet: Packet) -> Self | None:
        data = packet.payload
        if len(data) < _TIME_BYTES:
            return None
        arrived = int.from_bytes(data[:6], "little")
        sample = int.from_bytes(data[6:12], "little")
        sample_time = arrived + int.from_bytes(data[12:16], "little", signed=True)
        ping, serial = packet.label & 0xFF, packet.label >> 8 & 0xFF
        return cls(ping, serial, arrived / 1e6, sample, sample_time / 1e6)


def digest(key: bytes, message: bytes) -> bytes:
    return hmac.digest(key, message, "sha256")


def encode_json(document: Any) -> bytes:
    try:
        text = json.dumps(document, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
        return text.encode()
    except (TypeError, ValueError, RecursionError) as error:
        raise EegcapError(f"this can't be sent ({error}): use plain text and numbers") from error


def encode_command(document: dict[str, Any], counter: int, session_key: bytes | None) -> bytes:
    text = encode_json(document)
    if protocol.COMMAND_HEADER_BYTES + len(text) > protocol.MAX_COMMAND_BYTES:
        raise EegcapError(
            f"the command is over the cap's limit of {protocol.MAX_COMMAND_BYTES} bytes: "
            "send less at a time"
        )
    body = struct.pack("<IH", counter, len(text)) + text
    tag = digest(session_key, body) if session_key else bytes(protocol.TAG_BYTES)
    return tag[: protocol.TAG_BYTES] + body


def split_command(command: bytes, write_bytes: int) -> list[bytes]:
    """The writes that carry a command, each led by its flags."""
    size = write_bytes - 1
    return [
        bytes([(at == 0) * protocol.FIRST | (at + size >= len(command)) * protocol.LAST])
        + command[at : at + size]
        for at in range(0, len(command), size)
    ]


def live_position(label: int, last_end: int) -> int:
    """Where in the log a live packet belongs, given where the one before it ended."""
    lowest = last_end - _REWIND_BYTES
    return lowest + (label - lowest & protocol.LABEL_MASK)


def plan_fetch(
    spans: Sequence[Span], most_bytes: int = protocol.FETCH_SPAN
) -> tuple[int, list[list[int]]]:
    """A base sector, and ranges from it, for the first span and those that fit beside it."""
    if not spans:
        return 0, []
    first_start, first_stop = spans[0]
    lowest = min(start for start, _ in spans if start == first_start or _near(start, first_stop))
    base = lowest // SECTOR_BYTES * SECTOR_BYTES
    ranges = []
    for start, stop in spans:
        length = min(min(stop, base + protocol.FETCH_SPAN) - start, most_bytes)
        if start >= base and length > 0:
            ranges.append([start - base, length])
            most_bytes -= length
    return base // SECTOR_BYTES, ranges[: protocol.MAX_FETCH_RANGES]


def _near(start: int, stop: int) -> bool:
    return stop - start <= protocol.FETCH_SPAN - SECTOR_BYTES
