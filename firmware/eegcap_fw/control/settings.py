"""A cap's settings, for a host, which can take all the steps at once. See docs/settings.md."""

from . import settings_merge
from .settings_back import decode_chip
from .settings_chip import encode_chip
from .settings_own import check_rate, complete

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Settings = dict[str, Any]

__all__ = ["check_rate", "merge", "resolve"]


def merge(
    chosen: "Settings", changes: "Settings", channels: int, board: "Any" = None
) -> "Settings":
    return settings_merge.merge(
        chosen, changes, channels, lambda some: resolve(some, channels, board)
    )


def resolve(chosen: "Settings", channels: int, board: "Any" = None) -> "tuple[Settings, bytearray]":
    """Every setting, and the chips' registers. Raises ValueError, naming what is allowed."""
    chosen = (board and board.SETTINGS or {}) | chosen
    image = encode_chip(chosen, channels)
    values = decode_chip(image)
    complete(values, chosen, channels)
    return values, image
