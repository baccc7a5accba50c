"""What a program's objects would take on a 32-bit board, found by walking them.

The interpreter's own figures are no use: its words are twice as wide, and the models share its
heap. The walk can't see local variables.
"""

import io
import struct
import sys
from array import array
from collections import OrderedDict

import uctypes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BLOCK = 16  # the least that anything takes
_TABLE_SIZES = (0, 2, 4, 6, 8, 10, 12, 17, 23, 29, 37, 47, 59, 73, 97, 127, 167, 223, 293, 389)
_INTERNED_LENGTH = 10  # shorter strings are mostly names, which are counted with the code
_SMALL_INTEGERS = 1 << 30
_OPAQUE_BYTES = {"VfsFat": 640, "FileIO": 64, "generator": 128, "poll": 96}
_WORD = struct.calcsize("P")
_FUNCTION = type(lambda: None)
_MODULE = type(struct)


def _blocks(size: int) -> int:
    return (size + _BLOCK - 1) & -_BLOCK


def _table(entries: int) -> int:
    for size in _TABLE_SIZES:
        if size >= entries:
            return _BLOCK + _blocks(8 * size)
    return _BLOCK + _blocks(10 * entries)


def _word(address: int, index: int, kind: str = "O") -> "Any":
    """Closures and bound methods show what they hold to nobody, so read it from their memory."""
    return struct.unpack(kind, uctypes.bytes_at(address + index * _WORD, _WORD))[0]


def _enclosed(closure: "Any") -> "list[Any]":
    address = id(closure)
    cells = [_word(address, 3 + index, "P") for index in range(_word(address, 2, "P"))]
    return [_word(address, 1)] + [_word(cell, 1) for cell in cells if _word(cell, 1, "P")]


def _is_model(kind: "Any") -> bool:
    return getattr(kind, "__module__", "").startswith("device.")


def _covered(spans: "list[tuple[int, int]]") -> int:
    """A buffer and its views count once."""
    total = reached = 0
    for start, size in sorted(spans):
        if start + size > reached:
            total += _blocks(start + size - max(start, reached))
            reached = start + size
    return total


def weigh(roots: "list[Any]", code_bytes: "dict[str, int]") -> "tuple[int, int]":
    """The bytes of objects and of buffers. `code_bytes` is as `Heap` has it."""
    objects = buffers = 0
    spans = []
    seen = set()
    while roots:
        each = roots.pop()
        kind: Any = type(each)
        if kind is int:
            objects += 0 if -_SMALL_INTEGERS <= each < _SMALL_INTEGERS else 2 * _BLOCK
            continue
        if kind is _FUNCTION:
            each, kind = getattr(each, "__globals__", None), dict
        elif kind is _MODULE:
            each, kind = each.__dict__ if hasattr(each, "__file__") else None, dict
        if each is None or kind is bool or id(each) in seen:
            continue
        seen.add(id(each))
        if kind is str or kind is bytes:
            if kind is bytes or len(each) > _INTERNED_LENGTH:
                objects += _BLOCK
                buffers += _blocks(len(each) + 1)
        elif kind is dict:
            if "__file__" not in each:
                objects += _table(len(each))
                roots.extend(each)
            elif each["__name__"].startswith("device"):
                continue
            else:
                objects += code_bytes.get(each["__file__"].lstrip("/"), 0)
                for name in ("__file__", "__name__", "__path__"):
                    seen.add(id(each.get(name)))
            roots.extend(each.values())
        elif kind is type:
            if hasattr(each, "__module__") and not _is_model(each):
                members = each.__dict__
                seen.add(id(each.__module__))
                if "__init__" not in members:
                    objects -= code_bytes.get(each.__module__ + "." + each.__name__, 0)
                roots.extend(members.values())
                roots.extend(each.__bases__)
        elif kind is tuple or kind is list or kind is set:
            objects += _blocks(4 * len(each) + (8 if kind is tuple else 20))
            roots.extend(each)
        elif kind is bytearray or kind is memoryview or kind is array:
            objects += _BLOCK
            spans.append((uctypes.addressof(each), len(each) * len(bytes(memoryview(each)[:1]))))
        elif kind is io.BytesIO:
            objects += 3 * _BLOCK
            position = each.tell()
            buffers += _blocks(each.seek(0, 2))
            each.seek(position)
        elif kind.__name__ == "bound_method":
            objects += _BLOCK
            roots.append(_word(id(each), 2))
        elif kind.__name__ == "closure":
            enclosed = _enclosed(each)
            objects += _BLOCK * (1 + len(enclosed))
            roots.extend(enclosed)
        elif not hasattr(kind, "__module__"):
            objects += _OPAQUE_BYTES.get(kind.__name__, _BLOCK)
        elif not _is_model(kind):
            members = getattr(each, "__dict__", {})
            objects += _table(len(members))
            roots.extend(members.values())
            roots.append(kind)
    return objects, buffers + _covered(spans)


class Unplaced:
    """A program that is still building its objects holds them only in local variables.

    So until main.py has put one in a global, the newest of each loaded class counts as alive.
    """

    def __init__(self) -> None:
        # A plain dict's order would follow the classes' addresses, and so would differ by run.
        self._newest: dict[Any, Any] | None = OrderedDict()
        self._classes: list[Any] = []

    def watch_classes(self, module: "Any") -> None:
        if self._newest is None:
            return
        for each in module.__dict__.values():
            is_own = type(each) is type and getattr(each, "__module__", "") == module.__name__
            if is_own and each.__bases__ == (object,) and "__new__" not in each.__dict__:
                each.__new__ = staticmethod(self._make)
                self._classes.append(each)

    def _make(self, kind: "Any", *_: "Any", **__: "Any") -> "Any":
        made = object.__new__(kind)
        if self._newest is not None:
            self._newest[kind] = made
        return made

    def objects(self, main: "dict[str, Any]") -> "list[Any]":
        newest = self._newest or {}
        if [each for each in main.values() if each is not None and newest.get(type(each)) is each]:
            while self._classes:
                del self._classes.pop().__new__
            self._newest = None
            return []
        return [
            each
            for kind, each in newest.items()
            if getattr(sys.modules.get(kind.__module__), kind.__name__, None) is kind
        ]
