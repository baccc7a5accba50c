"""A guest's command: its form, and whether that guest may give it."""

import re
from dataclasses import dataclass
from typing import Any, Self

from eegcap.link.errors import RefusedError
from eegcap.link.protocol.sealing import Kind, Message
from eegcap.link.ranges import Span
from eegcap_fw.log_format import SECTOR_BYTES
from eegcap_fw.protocol import FETCH_SPAN, MAX_FETCH_RANGES

_ONLY_READS = ("who", "stream", "fetch", "status", "ls")
_THE_RELAYS_OWN = ("hello", "auth", "clock")


@dataclass(frozen=True, kw_only=True)
class Command:
    kind: Kind
    guest: str
    count: int
    run: Any
    time: float
    op: str
    arguments: dict[str, Any]

    @classmethod
    def parse(cls, message: Message | None) -> Self | None:
        if message is None or message.kind == Kind.DOWN:
            return None
        match message.fields:
            case {"guest": str(guest), "n": int(count), "command": {"op": str(op), **arguments}}:
                time = message.fields.get("t")
                # The name becomes part of a topic.
                if re.fullmatch(r"[0-9a-f]{16}", guest) and 0 <= count < 1 << 53:
                    return cls(
                        kind=message.kind,
                        guest=guest,
                        count=count,
                        run=message.fields.get("run"),
                        time=time if isinstance(time, int | float) else float("nan"),
                        op=op,
                        arguments=arguments,  # type: ignore[arg-type]
                    )
        return None

    @property
    def unsaved(self) -> bool:
        return bool(self.arguments.get("bench")) or self.arguments.get("save") not in (None, True)


def permit(command: Command, *, nearby: bool) -> None:
    if command.op in _THE_RELAYS_OWN:
        raise RefusedError(f"only the relay may send `{command.op}`: leave it out")
    reads = command.op in _ONLY_READS or (command.op == "config" and not command.arguments)
    if command.kind == Kind.ASK and not reads:
        raise RefusedError(
            f"this key may only watch, and `{command.op[:16]}` changes the cap: ask its owner to "
            "do that, or for the full key",
            "denied",
        )
    if command.op == "config" and command.unsaved and not nearby:
        # Nobody far away can see whether the cap is being worn.
        raise RefusedError(
            "unsaved settings, which checks and the bench use, can't be made through a broker: "
            "run this on the computer beside the cap"
        )


def fetch_spans(arguments: dict[str, Any], most_bytes: int) -> tuple[int, list[Span]]:
    """A fetch's sector, and the positions of as many of its bytes as are passed on."""
    sector, ranges = arguments.get("sector"), arguments.get("ranges")
    if not (
        type(sector) is int
        and 0 <= sector < 1 << 30
        and isinstance(ranges, list)
        and len(ranges) <= MAX_FETCH_RANGES
        and all(map(_is_range, ranges))
        and isinstance(arguments.get("file"), str | None)
    ):
        raise RefusedError("a fetch needs a sector and ranges: see docs/protocol.md", "malformed")
    spans = []
    for offset, length in ranges:
        start, length = sector * SECTOR_BYTES + offset, min(length, most_bytes)
        most_bytes -= length
        if length:
            spans.append((start, start + length))
    return sector, spans


def _is_range(each: Any) -> bool:
    pair = isinstance(each, list) and [type(number) for number in each] == [int, int]
    return pair and min(each) >= 0 and sum(each) <= FETCH_SPAN
