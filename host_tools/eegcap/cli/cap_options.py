"""What the commands for a cap share."""

import os
import sys
from collections import Counter
from typing import Annotated

import typer

from eegcap.cli.terminal import note
from eegcap.errors import EegcapError

CapOption = Annotated[
    str | None,
    typer.Option(
        "--cap",
        envvar="EEGCAP_CAP",
        metavar="CAP",
        help="A name, an address, or an mqtt:// or sim:// URL. Optional with one cap in reach.",
    ),
]
CapsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--cap",
        metavar="CAP",
        help="A name, an address, or an mqtt:// or sim:// URL. Repeat it for several caps. "
        "Optional with one cap in reach, or with $EEGCAP_CAP.",
    ),
]
InterruptOption = Annotated[
    bool, typer.Option("--yes", "-y", help="Don't ask before interrupting other programs.")
]


def ask_to_interrupt(name: str, others: list[str], effect: str) -> None:
    """Returns if no other program follows the cap's recording, or if the user says yes."""
    if not others:
        return
    counted = Counter(others).items()
    programs = ", ".join(f"`{each}`" + (f" ({n} times)" if n > 1 else "") for each, n in counted)
    note(f"{name} is in use by {programs}, and this {effect}. Go on? [y/N]")
    # Not through the buffer, whose lock would hang the exit if a thread were still reading.
    keyboard = sys.stdin and getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)
    if not keyboard or keyboard.readline().strip().lower() not in (b"y", b"yes"):
        raise EegcapError(f"{name} was left as it is, since it is in use: answer y, or pass --yes")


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
