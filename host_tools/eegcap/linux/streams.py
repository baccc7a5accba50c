"""MicroPython's streams take an offset and a length, with which the firmware avoids slices."""

from io import BytesIO
from typing import Any


def part(data: Any, *span: int) -> memoryview:
    """`span` is nothing, a length, or an offset and a length."""
    whole = memoryview(data).cast("B")
    first, length = (0, len(whole), *span)[-2:] if len(span) != 1 else (0, span[0])
    return whole[first : first + length]


class MemoryStream(BytesIO):
    """All that `BytesIO` does, and MicroPython's additions."""

    def __init__(self, initial_bytes: Any = b"") -> None:
        super().__init__(b"" if isinstance(initial_bytes, int) else initial_bytes)

    def write(self, data: Any, *span: int) -> int:
        return super().write(part(data, *span))

    def readinto(self, buffer: Any, *most: int) -> int:
        return super().readinto(part(buffer, *most))
