"""What the commands for a cap share."""

import os
from typing import Annotated

import typer

CapOption = Annotated[
    str | None,
    typer.Option(
        "--cap",
        envvar="EEGCAP_CAP",
        metavar="CAP",
        help="A name, an address or sim://127.0.0.1:PORT. Optional with one cap in reach.",
    ),
]
CapsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--cap",
        metavar="CAP",
        help="A name, an address or sim://127.0.0.1:PORT. Repeat it for several caps. "
        "Optional with one cap in reach, or with $EEGCAP_CAP.",
    ),
]


def chosen_caps(caps: list[str] | None) -> list[str | None]:
    """Typer would split the variable at each space, and a cap's name may hold one."""
    return [*caps] if caps else [os.environ.get("EEGCAP_CAP") or None]


def duration(seconds: float) -> str:
    minutes, whole_seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{whole_seconds:02}"


def size(count: int | None) -> str:
    if count is None:
        return "an unknown amount"
    for unit, scale in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if count >= scale:
            return f"{count / scale:.1f} {unit}"
    return f"{count} B"
