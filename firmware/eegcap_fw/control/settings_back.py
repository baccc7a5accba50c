"""A page: the second step, which reads the chips' settings back from their registers."""

from ads1299.decoding import decode_settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def decode_chip(image: bytearray) -> "dict[str, Any]":
    """Raises ValueError."""
    values = decode_settings(image)
    if values["single_shot"]:
        raise ValueError("a cap converts continuously: leave single_shot off")
    return values
