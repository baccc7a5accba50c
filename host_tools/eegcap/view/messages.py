"""Reading what a page asks for. Nothing in a message is trusted to have the right shape."""

import math
from dataclasses import dataclass
from typing import Any, Self

from eegcap.errors import EegcapError, require_range
from eegcap.view.pen import MAINS_CHOICES, Filters
from eegcap.view.tracks import Json

LONGEST_SECONDS = 300


def field(message: Json, name: str, kind: type, default: Any = ...) -> Any:
    value = message.get(name)
    if value is None and default is not ...:
        return default
    if kind is float and type(value) is int and abs(value) < 1 << 53:
        value = float(value)
    if type(value) is not kind or (isinstance(value, float) and not math.isfinite(value)):
        raise EegcapError(f"the page sent no valid {name!r}: reload it")
    return value


def number(message: Json, name: str, low: float, high: float, default: Any = ...) -> Any:
    value = field(message, name, float, default)
    if value is not None:
        require_range(f"the page's {name!r}", value, low, high)
    return value


@dataclass(frozen=True)
class Window:
    """What a page shows. With no `start`, it follows the present."""

    style: int  # the page's name for this step and these filters, which each strip carries back
    start: float | None
    seconds: float
    columns: int
    filters: Filters
    top_hz: float

    @classmethod
    def parse(cls, message: Json) -> Self:
        mains = field(message, "mains", str, "off")
        if mains not in MAINS_CHOICES:
            raise EegcapError(f"mains can't be {mains!r}: choose from {', '.join(MAINS_CHOICES)}")
        return cls(
            style=int(number(message, "style", 0, 1e9, 0)),
            start=number(message, "start", -1e9, 1e10, None),
            seconds=number(message, "seconds", 0.1, LONGEST_SECONDS),
            columns=int(number(message, "columns", 16, 4096)),
            filters=Filters(
                field(message, "band", str, ""), mains, field(message, "average", bool, False)
            ),
            top_hz=number(message, "top_hz", 10, 500, 70),
        )

    @property
    def step(self) -> float:
        return self.seconds / self.columns
