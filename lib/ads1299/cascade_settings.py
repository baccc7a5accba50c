"""Settings for several chips, to each chip's share and back. Nothing here touches hardware."""

from .fields import CHANNEL_FIELDS, spread

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any


def split_settings(settings: "dict[str, Any]", counts: "Sequence[int]") -> "list[dict[str, Any]]":
    """Each chip's share of the settings."""
    parts = [dict(settings) for _ in counts]
    for field in CHANNEL_FIELDS:
        name = field[0]
        if name in settings:
            values = spread(name, settings[name], sum(counts))
            for part, count in zip(parts, counts):
                part[name], values = values[:count], values[count:]
    overrides = spread("registers", settings.get("registers", {}), len(counts))
    for part, registers in zip(parts, overrides):
        part["registers"] = registers
    if len(parts) > 1:
        parts[0]["clock_output"] = True
        for part in parts[1:]:
            part.update({"clock_output": False, "bias": False, "gpio": "input"})
    return parts


def join_settings(parts: "list[dict[str, Any]]") -> "dict[str, Any]":
    settings = parts[0]
    for part in parts[1:]:
        for field in CHANNEL_FIELDS:
            settings[field[0]] += part[field[0]]
    return settings


def check_roles(images: "list[bytearray]") -> None:
    """Raw overrides could undo what holds a cascade together."""
    for image in images[1:]:
        if not images[0][1] & 0x20 or (image[1] ^ images[0][1]) & 7 or image[3] & 0x04:
            raise ValueError(
                "cascaded chips need one rate, CLK_EN on the first, and PD_BIAS on no other: "
                "give registers as a list, with a dict for each chip"
            )
