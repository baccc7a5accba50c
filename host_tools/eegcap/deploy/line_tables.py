"""Gives each function of a compiled bundle the line numbers of its own source file.

A function's table begins by counting up from line 1, at two bytes for 2,047 lines. In a bundle that
comes to over a kilobyte of heap. The format is that of MicroPython's .mpy files, version 6.
"""

import io
from itertools import accumulate

from eegcap.deploy.bundles import LINES_EACH

_HEADER_BYTES = 4
_TEXTS, _NUMBERS, _TUPLE = (5, 6), (7, 8, 9), 10
_HAS_CHILDREN = 4
_MOST_LINES = 2047


def renumber(compiled: bytes) -> bytes:
    """A file that holds machine code is left as it is."""
    if compiled[2]:
        return compiled
    source = io.BytesIO(compiled)
    source.seek(_HEADER_BYTES)
    names, objects = _read_number(source), _read_number(source)
    for _ in range(names):
        size = _read_number(source)
        source.read(0 if size & 1 else size // 2 + 1)
    while objects:
        objects -= 1
        (kind,) = source.read(1)
        if kind == _TUPLE:
            objects += _read_number(source)
        elif kind in _TEXTS + _NUMBERS:
            source.read(_read_number(source) + (kind in _TEXTS))
    return compiled[: source.tell()] + _with_children(source)


def _with_children(source: io.BytesIO) -> bytes:
    head = _read_number(source)
    code = _function(io.BytesIO(source.read(head >> 3)))
    result = _number(len(code) << 3 | head & 7) + code
    if head & _HAS_CHILDREN:
        count = _read_number(source)
        result += _number(count) + b"".join(_with_children(source) for _ in range(count))
    return result


def _function(code: io.BytesIO) -> bytes:
    signature, sizes = _read_run(code), _read_run(code)
    arguments = signature[0] & 3
    for place, byte in enumerate(signature[1:]):
        arguments += (byte & 4) << place  # by position
        arguments += (byte >> 3 & 1) << place  # by keyword
    cells = sum((byte & 1) << place for place, byte in enumerate(sizes))
    info = io.BytesIO(code.read(sum((b >> 1 & 63) << 6 * at for at, b in enumerate(sizes))))
    names = b"".join(_read_run(info) for _ in range(1 + arguments))
    table = names + _shortened(info.read())
    return signature + _sizes(len(table), cells) + table + code.read()


def _shortened(table: bytes) -> bytes:
    """Each entry is a step in the bytecode and a step in the lines."""
    steps, entries = [], iter(table)
    for byte in entries:
        long = byte & 0x80
        steps.append(
            (byte & 15, byte << 4 & 0x700 | next(entries)) if long else (byte & 31, byte >> 5)
        )
    lines = [1 + total for total in accumulate(lines for _, lines in steps)]
    lead = next((at for at, (_, step) in enumerate(steps) if step < _MOST_LINES), 0)
    if (
        not steps
        or lines[lead] // LINES_EACH != lines[-1] // LINES_EACH
        or lines[lead] < LINES_EACH
    ):
        return table  # a module's own body runs through every file
    if any(code for code, _ in steps[1 : lead + 1]) or steps[0][0] > 15:
        return table
    step = lines[lead] % LINES_EACH - 1
    kept = sum(2 if step > 3 else 1 for _, step in steps[: lead + 1])
    return bytes((0x80 | step >> 4 & 0x70 | steps[0][0], step & 0xFF)) + table[kept:]


def _sizes(info: int, cells: int) -> bytes:
    encoded = bytearray()
    while info or cells or not encoded:
        encoded.append(0x80 | (info & 63) << 1 | cells & 1)
        info, cells = info >> 6, cells >> 1
    encoded[-1] &= 0x7F
    return bytes(encoded)


def _read_run(source: io.BytesIO) -> bytes:
    """Bytes up to the first whose top bit is clear."""
    run = source.read(1)
    while run[-1] & 0x80:
        run += source.read(1)
    return run


def _read_number(source: io.BytesIO) -> int:
    number = 0
    for byte in _read_run(source):
        number = number << 7 | byte & 0x7F
    return number


def _number(number: int) -> bytes:
    encoded = bytes([number & 0x7F])
    while number := number >> 7:
        encoded = bytes([0x80 | number & 0x7F]) + encoded
    return encoded
