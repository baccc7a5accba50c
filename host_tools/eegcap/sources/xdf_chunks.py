"""Leaves an XDF file's damaged chunks out, before pyxdf sees them.

pyxdf trusts each length and count: a wrong one takes gigabytes, or turns other chunks into samples.
"""

import mmap
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

_MAGIC_BYTES = 4
_STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET = 2, 3, 4
_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")  # where a reader can start again
_VALUE_BYTES = {b"int8": 1, b"int16": 2, b"int32": 4, b"float32": 4, b"int64": 8, b"double64": 8}
_STAMP_BYTES = 8

Shapes = dict[bytes, tuple[int, int]]  # by stream: channels, and a value's bytes or 0 for text


@contextmanager
def sound_chunks(path: Path) -> Iterator[tuple[IO[bytes], int]]:
    """The file, or a copy without what is damaged, and its size."""
    with path.open("rb") as file:
        spans = _sound_spans(file)
        if spans == [(0, size := path.stat().st_size)]:
            yield file, size
            return
        with tempfile.TemporaryFile() as copy:
            for start, stop in spans:
                file.seek(start)
                for at in range(start, stop, mmap.PAGESIZE):
                    copy.write(file.read(min(mmap.PAGESIZE, stop - at)))
            size = copy.tell()
            copy.seek(0)
            yield copy, size


def _sound_spans(file: IO[bytes]) -> list[tuple[int, int]]:
    size = file.seek(0, 2)
    spans, at = [(0, _MAGIC_BYTES)], _MAGIC_BYTES
    shapes: Shapes = {}
    while at < size:
        file.seek(at)
        length, used = _number(file.read(9), 0)
        end = at + used + length
        file.seek(at + used)
        if used and end <= size and _is_sound(file.read(length), shapes):
            spans.append((spans.pop()[0] if spans[-1][1] == at else at, end))
            at = end
        else:  # its length may be what is wrong
            with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as whole:
                boundary = whole.find(_BOUNDARY, at)
            at = size if boundary < 0 else boundary + len(_BOUNDARY)
    file.seek(0)
    return spans


def _number(data: bytes, at: int) -> tuple[int, int]:
    """Its value and its size, which is 0 if there is none here."""
    width = data[at] if at < len(data) else 0
    if width not in (1, 4, 8) or at + width >= len(data):
        return 0, 0
    return int.from_bytes(data[at + 1 : at + 1 + width], "little"), 1 + width


def _is_sound(chunk: bytes, shapes: Shapes) -> bool:
    tag, stream, body = int.from_bytes(chunk[:2], "little"), chunk[2:6], chunk[6:]
    if tag == _STREAM_HEADER:
        channels = re.search(rb"<channel_count>\s*\+?(\d{1,9})\s*<", body)
        kind = re.search(rb"<channel_format>\s*(\w+)", body)
        if channels and kind:
            shapes[stream] = int(channels[1]), _VALUE_BYTES.get(kind[1], 0)
    elif tag == _SAMPLES:
        return stream in shapes and _holds_its_samples(body, *shapes[stream])
    elif tag == _CLOCK_OFFSET:
        return stream in shapes and len(body) == 2 * _STAMP_BYTES
    return len(chunk) >= 2


def _holds_its_samples(body: bytes, channels: int, value_bytes: int) -> bool:
    count, at = _number(body, 0)
    for _ in range(count):
        if at >= len(body):
            return False
        at += 1 + _STAMP_BYTES * bool(body[at]) + channels * value_bytes
        for _ in range(0 if value_bytes else channels):
            length, used = _number(body, at)
            if not used:
                return False
            at += used + length
    return 0 < at == len(body)
