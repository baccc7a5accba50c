"""Reading one block record by record, whole or as its bytes arrive."""

import json
import math
from array import array
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eegcap.log import coding
from eegcap.log.blocks import MAX_BLOCK_BYTES, TRAILER, DamagedBlock, Header, block_size, little
from eegcap.recording import Event
from eegcap_fw import log_format as fmt

_LONGEST_HEADER = fmt.header_bytes(fmt.MAX_CHANNELS)
_PADDING = bytes(coding.PADDING_BYTES)


@dataclass(frozen=True, eq=False)
class Frames:
    first: int
    codes: NDArray[np.int32]  # (channels, count)


@dataclass(frozen=True)
class Skipped:
    """Conversions that the cap did not store."""

    first: int
    count: int
    cause: str


@dataclass(frozen=True)
class Status:
    """The chips' status from `sample` on. Each block starts with nothing set."""

    sample: int
    positive: tuple[int, ...] = ()  # channels, from 1, whose electrode is off
    negative: tuple[int, ...] = ()
    gpio: tuple[int, ...] = ()  # pins that are high: 1 to 4, and 5 to 8 on a second chip


Record = Frames | Skipped | Status | Event


class BlockDecoder:
    """Takes one block's bytes in pieces of any size, and gives each record once it is whole.

    Only the CRC at the block's end vouches for them. It needs no compiler, so it starts at once.
    """

    def __init__(self) -> None:
        self.header: Header | None = None
        self.block = b""  # all of it, once its CRC has passed
        self.rest = b""  # what was fed past its end
        self.next_sample = 0
        self._data = bytearray()
        self._position = self._frames = 0
        self._age = -1  # packed frames since the predictor record
        self._state = array("q", bytes(8 * fmt.MAX_CHANNELS * coding.STATE_WORDS))
        self._errors = array("q", bytes(8 * fmt.MAX_CHANNELS * fmt.MAX_RECORD_FRAMES))

    def feed(self, data: bytes | bytearray) -> list[Record]:
        """Raises DamagedBlock if the bytes can't be a block's."""
        if self.block:
            self.rest += data
            return []
        self._data += data
        if not self.header:
            if len(self._data) < _LONGEST_HEADER:
                return []
            self.header = Header.parse(self._data)
            self.next_sample = self.header.first_sample
            self._position = fmt.header_bytes(self.header.channels)
        size = block_size(self._data)
        records = self._read_records(self.header.channels, size)
        if size:
            if TRAILER.unpack_from(self._data, size - TRAILER.size)[0] != self._frames:
                raise DamagedBlock("a block's records don't match its trailer")
            self.block, self.rest = bytes(self._data[:size]), bytes(self._data[size:])
        elif len(self._data) >= self._latest_end():
            raise DamagedBlock("a block fails its CRC")
        return records

    def _latest_end(self) -> int:
        if self._data[self._position : self._position + 1] != bytes([fmt.TAG_END]):
            return MAX_BLOCK_BYTES
        sectors = -(-(self._position + fmt.TRAILER_BYTES) // fmt.SECTOR_BYTES)
        return min(MAX_BLOCK_BYTES, sectors * fmt.SECTOR_BYTES)

    def _read_records(self, channels: int, size: int) -> list[Record]:
        end = size - fmt.TRAILER_BYTES if size else len(self._data)
        data = bytes(self._data) + _PADDING
        records: list[Record] = []
        while self._position < end and data[self._position] != fmt.TAG_END:
            at = self._position
            if not size and (at + fmt.TRAILER_BYTES) % fmt.SECTOR_BYTES == 0 and end - at < 8:
                break  # this may be the trailer
            payload = coding.payload_bytes(data, at, channels)
            if payload < 0:
                after = coding.MALFORMED
            elif at + 1 + payload > end:
                after = coding.CUT
            elif data[at] > fmt.TAG_STORED:
                after = self._read_frames(data, at, end, channels, records)
            elif data[at] == fmt.TAG_PREDICTOR:
                after, self._age = coding.read_predictor(data, at + 1, channels, self._state), 0
            else:
                after = at + 1 + payload
                records.append(note := read_note(data[at], data[at + 1 : after], self.next_sample))
                self.next_sample += note.count if isinstance(note, Skipped) else 0
            if after == coding.CUT and not size:
                break
            if after < 0:
                raise DamagedBlock("a block holds a malformed record")
            self._position = after
        return records

    def _read_frames(
        self, data: bytes, at: int, end: int, channels: int, records: list[Record]
    ) -> int:
        frames = data[at] & fmt.MAX_RECORD_FRAMES
        codes = [0] * (channels * frames)
        if data[at] < fmt.TAG_PACKED:
            after = at + 1 + 3 * len(codes)
            coding.read_stored(data, at + 1, frames, channels, codes, 0, frames)
        elif self._age < 0:
            return coding.MALFORMED
        else:
            state, age, errors = self._state[:], self._age, self._errors
            after = coding.read_errors(data, at + 1, end, frames, channels, age, state, errors)
            if after < 0:
                return after
            coding.restore_codes(errors, frames, channels, age, state, codes, 0, frames)
            self._state, self._age = state, age + frames
        records.append(Frames(self.next_sample, np.array(codes, np.int32).reshape(-1, frames)))
        self._frames += frames
        self.next_sample += frames
        return after


def read_note(tag: int, payload: bytes, sample: int) -> Skipped | Status | Event:
    """A record that holds no samples. `sample` is the index that the block has reached."""
    if tag == fmt.TAG_GAP:
        cause = fmt.GAP_CAUSES.get(payload[4], f"cause {payload[4]}")
        return Skipped(sample, little(payload[:4]), cause)
    if tag == fmt.TAG_STATUS:
        return read_status(payload, sample)
    if tag == fmt.TAG_BATTERY:
        volts = little(payload) / 1000
        return Event(sample, "battery", f"{volts:.2f} V", data={"volts": volts})
    return _parse_event(little(payload[:6]), payload[8:])


def read_status(payload: bytes, sample: int) -> Status:
    words = [int.from_bytes(payload[at : at + 3]) for at in range(0, len(payload), 3)]
    return Status(sample, _ones(words, 12, 8), _ones(words, 4, 8), _ones(words, 0, 4))


def decode_block(block: bytes) -> tuple[Header, list[Record]]:
    """The header and records of a whole block. Raises DamagedBlock if it is not intact."""
    if not block_size(block):
        raise DamagedBlock("a block is cut short or fails its CRC")
    return Header.parse(block), BlockDecoder().feed(block)


def _ones(words: list[int], shift: int, width: int) -> tuple[int, ...]:
    return tuple(
        chip * width + bit + 1
        for chip, word in enumerate(words)
        for bit in range(width)
        if word >> shift + bit & 1
    )


def _parse_event(sample: int, document: bytes) -> Event:
    """A bad event is no reason to lose the samples round it."""
    source = document.decode(errors="replace")
    try:
        fields = json.loads(
            source, strict=False, parse_float=_finite, parse_constant=lambda name: None
        )
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict) or not isinstance(fields.get("kind"), str):
        return Event(sample, "unreadable", source)
    kind, text, duration = fields.pop("kind"), fields.pop("text", ""), fields.pop("duration", 0)
    duration = duration if isinstance(duration, int) and 0 < duration < 1 << 48 else 0
    return Event(sample, plain_text(kind), plain_text(text), duration, fields)


def _finite(number: str) -> float | None:
    return float(number) if math.isfinite(float(number)) else None


def plain_text(value: object) -> str:
    """Text that can be encoded: JSON can spell half a surrogate pair."""
    return "" if value is None else str(value).encode(errors="replace").decode()
