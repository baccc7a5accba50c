"""`eegcap record`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eegcap.cli.cap_options import CapsOption, chosen_caps
from eegcap.cli.interrupts import interrupt_on_signals, interrupts_call
from eegcap.cli.terminal import (
    JsonOption,
    OverwriteOption,
    note,
    print_json,
    printable,
    progress_bar,
)

if TYPE_CHECKING:
    from eegcap.group import GroupRecorded
    from eegcap.link import Recorded

app = typer.Typer()


@app.command()
def record(
    out: Annotated[
        Path, typer.Argument(metavar="OUT", help="A .bdf, .edf, .csv or .fif file, or a .eeg log.")
    ],
    caps: CapsOption = None,
    seconds: Annotated[
        float | None, typer.Option(metavar="N", help="How much to save. Default: until Ctrl-C.")
    ] = None,
    from_start: Annotated[
        bool, typer.Option("--from-start", help="Also fetch what the running recording holds.")
    ] = False,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Save a cap's samples on this computer. It starts a recording if none runs.

    With several caps, each one's log is kept beside OUT, and OUT holds them all, resampled onto
    one timeline.
    """
    import asyncio

    from eegcap.link.saving.journal import check_request

    check_request(out, seconds, overwrite)
    interrupt_on_signals()
    wanted = chosen_caps(caps)
    options = {"seconds": seconds, "from_start": from_start, "overwrite": overwrite, "notify": note}
    if len(wanted) == 1:
        recorded = _record_one(wanted[0], out, options)
        warnings, document, lines = recorded.warnings, _as_json(recorded), [_summary(recorded)]
    else:
        together = asyncio.run(_record_several(wanted, out, options))
        warnings, document, lines = together.warnings, _group_json(together), _lines(together)
    for warning in warnings:
        note(f"warning: {warning}")
    if as_json:
        print_json(document)
    else:
        print("\n".join(map(printable, lines)))


def _record_one(cap: str | None, out: Path, options: dict[str, Any]) -> "Recorded":
    from eegcap.link import blocking

    with blocking.connect(cap) as connected, progress_bar(f"Recording {out.name}") as progress:
        return connected.record(out, progress=progress, **options)


async def _record_several(
    wanted: list[str | None], out: Path, options: dict[str, Any]
) -> "GroupRecorded":
    import asyncio

    from eegcap import group

    stop, hurry = asyncio.Event(), asyncio.Event()
    async with group.connect(wanted) as caps:
        with interrupts_call(stop.set, hurry.set), progress_bar(f"Recording {out.name}") as bar:
            return await group.record(caps, out, stop=stop, hurry=hurry, progress=bar, **options)


def _as_json(recorded: "Recorded") -> dict[str, Any]:
    return {**vars(recorded), "paths": [str(path) for path in recorded.paths]}


def _group_json(together: "GroupRecorded") -> dict[str, Any]:
    return {
        **vars(together),
        "paths": [str(path) for path in together.paths],
        "logs": {name: _as_json(each) for name, each in together.logs.items()},
    }


def _summary(recorded: "Recorded | GroupRecorded") -> str:
    lost = f"{recorded.lost_samples:,} missing" if recorded.lost_samples else "none missing"
    paths = ", ".join(map(str, recorded.paths))
    return f"{paths}: {recorded.samples:,} samples ({recorded.seconds:.1f} s), {lost}"


def _lines(together: "GroupRecorded") -> list[str]:
    lines = [_summary(each) for each in together.logs.values()]
    if not together.paths:
        return [*lines, "To put these on one timeline, run `eegcap merge`."]
    whose = " from some cap" if together.lost_samples else ""
    return [*lines, f"{_summary(together)}{whose}, resampled onto one timeline"]
