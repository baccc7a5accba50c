"""The structs in a MATLAB file (version 5 to 7), with their arrays left on disk.

scipy's reader is twice as fast, but holds every array in memory: 180 MB to this one's 60 MB for an
hour of 22 channels, and growing with the length. A damaged file can also crash the interpreter.
"""

import math
import struct
import tempfile
import threading
import weakref
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from eegcap.errors import EegcapError
from eegcap.sources.limits import MAX_CHANNELS

_HEADER_BYTES = 128
_ORDERS = {b"IM": "<", b"MI": ">"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECT, _CHARACTERS, _SPARSE = 1, 2, 3, 4, 5
_NUMBERS, _FUNCTION, _OPAQUE = range(6, 16), 16, 17
_COMPLEX_FLAG = 0x800
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8"}
_TYPES |= {13: "u8", 16: "u1", 17: "u2", 18: "u4"}
_UTF8 = 16
_MOST_SMALL_BYTES = 1 << 16  # of a name, a shape or a text
_MOST_DEPTH = 2
_MOST_CHECKED_DEPTH = 100
_PIECE_BYTES = 1 << 20


class _Store:
    """The file's variables, unpacked end to end in a temporary file."""

    def __init__(self, order: str) -> None:
        self.order = order
        self.file: IO[bytes] = tempfile.TemporaryFile()  # noqa: SIM115 - closed with the store
        self._lock = threading.Lock()
        weakref.finalize(self, self.file.close)

    def read(self, at: int, size: int) -> bytes:
        with self._lock:
            self.file.seek(at)
            data = self.file.read(size)
        if len(data) < size:
            raise ValueError("it ends early")
        return data


@dataclass(frozen=True)
class Array:
    """Numbers in column order."""

    shape: tuple[int, ...]
    _store: _Store
    _at: int
    _dtype: np.dtype[Any]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        width = self._dtype.itemsize
        data = self._store.read(self._at + start * width, (stop - start) * width)
        with np.errstate(invalid="ignore"):
            return np.frombuffer(data, self._dtype).astype(np.float64)


def is_matlab(head: bytes) -> bool:
    return head.startswith(b"MATLAB") and head[126:128] in _ORDERS


def is_hdf5(head: bytes) -> bool:
    """Whether a MATLAB file is of version 7.3."""
    return bool(struct.unpack(f"{_ORDERS[head[126:128]]}H", head[124:126])[0] != 0x100)


def read_variables(path: Path) -> dict[str, Any]:
    """Each is an Array, a text, a list, a struct as a dict of those, or None for any other kind."""
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        store = _Store(_ORDERS[header[126:128]])
        if is_hdf5(header):
            raise EegcapError(f"{path.name} is a MATLAB 7.3 file: save it again with -v7")
        try:
            _unpack(file, store)
            found = []
            for _, at, size in _elements(store, 0, store.file.tell()):
                _check(store, at, size, 0)
                found.append(_matrix(store, at, size, 0))
        except (ValueError, zlib.error, struct.error) as error:
            raise EegcapError(
                f"{path.name} is a damaged MATLAB file ({error}): copy it again"
            ) from None
    return dict(found)


def _unpack(file: IO[bytes], store: _Store) -> None:
    while len(tag := file.read(8)) == 8:
        kind, size = struct.unpack(f"{store.order}II", tag)
        if kind not in (_MATRIX, _COMPRESSED):
            raise ValueError("a variable has no known type")
        inflater = zlib.decompressobj()
        store.file.write(tag if kind == _MATRIX else b"")
        while size:
            piece = file.read(min(size, _PIECE_BYTES))
            if not piece:
                raise ValueError("it ends early")
            size -= len(piece)
            while piece and kind == _COMPRESSED and not inflater.eof:
                store.file.write(inflater.decompress(piece, _PIECE_BYTES))
                piece = inflater.unconsumed_tail
            store.file.write(piece if kind == _MATRIX else b"")
        if kind == _COMPRESSED:
            store.file.write(inflater.flush())
            if not inflater.eof:
                raise ValueError("a variable is cut short")
        store.file.write(bytes(-store.file.tell() % 8))


def _elements(store: _Store, at: int, end: int) -> Iterator[tuple[int, int, int]]:
    """(type, where its data is, its size) of each element."""
    while at + 8 <= end:
        kind, size = struct.unpack(f"{store.order}II", store.read(at, 8))
        if 0 < kind >> 16 <= 4:  # up to four bytes are packed into the tag
            yield kind & 0xFFFF, at + 4, kind >> 16
            at += 8
        elif kind in (_MATRIX, *_TYPES) and at + 8 + size <= end:
            yield kind, at + 8, size
            at += 8 + size + -size % 8
        else:
            raise ValueError("an element has no known type or size")


def _small(store: _Store, parts: Iterator[tuple[int, int, int]]) -> NDArray[Any]:
    kind, at, size = next(parts, (0, 0, 0))
    if kind not in _TYPES or _TYPES[kind][0] == "f" or size > _MOST_SMALL_BYTES:
        raise ValueError("a variable's description is wrong")
    return np.frombuffer(store.read(at, size), store.order + _TYPES[kind])


def _check(store: _Store, at: int, size: int, depth: int) -> None:
    """All of a matrix, also what we pass over: MNE may go on to give the file to scipy."""
    if size == 0:
        return
    parts = _elements(store, at, at + size)
    flags = int(_small(store, parts)[:1].sum())
    kind, values, matrices = flags & 0xFF, 0, 0
    if depth > _MOST_CHECKED_DEPTH or not 0 < kind <= _OPAQUE:
        raise ValueError("an array has no known kind")
    if kind < _FUNCTION:
        matrices = math.prod(_small(store, parts).tolist())
        for _ in range(2 if kind == _OBJECT else 1):  # its name, and its class's
            _small(store, parts)
    if kind in (_STRUCT, _OBJECT):
        width = max(1, int(_small(store, parts)[:1].sum()))
        matrices *= _small(store, parts).nbytes // width
    elif _CHARACTERS <= kind < _FUNCTION:
        matrices, values = 0, (3 if kind == _SPARSE else 1) + bool(flags & _COMPLEX_FLAG)
    for stored, start, length in parts:
        if stored == _MATRIX:
            _check(store, start, length, depth + 1)
            matrices -= 1
        elif stored in _TYPES:
            values -= 1
        else:
            raise ValueError("an array has no known type")
    if kind < _FUNCTION and (values or matrices):
        raise ValueError("an array's parts do not suit its shape")


def _matrix(store: _Store, at: int, size: int, depth: int) -> tuple[str, Any]:
    if size == 0 or depth > _MOST_DEPTH:
        return "", None
    parts = _elements(store, at, at + size)
    flags = int(_small(store, parts)[:1].sum())
    kind = flags & 0xFF
    if kind not in (_CELL, _STRUCT, _CHARACTERS, *_NUMBERS) or flags & _COMPLEX_FLAG:
        return "", None
    shape = tuple(_small(store, parts).tolist())
    name = _small(store, parts).tobytes().decode("latin-1")
    if not 2 <= len(shape) <= 32 or min(shape) < 0:
        raise ValueError("an array has no shape")
    count = math.prod(shape)
    if kind == _CELL and count <= MAX_CHANNELS:
        return name, [_matrix(store, a, n, depth + 1)[1] for _, a, n in parts]
    if kind == _STRUCT and count == 1:
        width = max(1, int(_small(store, parts)[:1].sum()))
        spelled = _small(store, parts).tobytes().decode("latin-1")
        fields = [spelled[n : n + width].partition("\0")[0] for n in range(0, len(spelled), width)]
        values = (_matrix(store, a, n, depth + 1)[1] for _, a, n in parts)
        return name, dict(zip(fields, values, strict=False))
    if kind in (_CELL, _STRUCT):
        return name, None
    stored, at, size = next(parts, (2, 0, 0))
    if stored not in _TYPES:
        raise ValueError("an array has no known type")
    dtype = np.dtype(store.order + _TYPES[stored])
    if kind == _CHARACTERS:
        return name, _text(
            store.read(at, size), stored, dtype, shape
        ) if size < _MOST_SMALL_BYTES else None
    if size != count * dtype.itemsize:
        raise ValueError("an array's size does not suit its shape")
    return name, Array(shape, store, at, dtype)


def _text(data: bytes, stored: int, dtype: np.dtype[Any], shape: tuple[int, ...]) -> Any:
    """A text, or the list of a character matrix's rows."""
    if stored == _UTF8:
        text = data.decode(errors="replace")
    else:
        codes = np.frombuffer(data, dtype).tolist()
        text = "".join(chr(int(each)) if 0 <= each < 0xD800 else "\ufffd" for each in codes)
    rows = shape[0]
    return [text[row::rows].strip() for row in range(rows)] if 1 < rows <= len(text) else text
