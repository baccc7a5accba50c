"""`eegcap record`."""

import signal
from pathlib import Path
from typing import Annotated

import typer

from eegcap.cli.cap_options import CapOption
from eegcap.cli.terminal import (
    JsonOption,
    OverwriteOption,
    note,
    print_json,
    printable,
    progress_bar,
)

app = typer.Typer()


@app.command()
def record(
    out: Annotated[
        Path, typer.Argument(metavar="OUT", help="A .bdf, .edf, .csv or .fif file, or a .eeg log.")
    ],
    cap: CapOption = None,
    seconds: Annotated[
        float | None, typer.Option(metavar="N", help="How much to save. Default: until Ctrl-C.")
    ] = None,
    from_start: Annotated[
        bool, typer.Option("--from-start", help="Also fetch what the running recording holds.")
    ] = False,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Save a cap's samples on this computer, starting a recording if none runs."""
    from dataclasses import asdict

    from eegcap.link import blocking
    from eegcap.link.journal import check_request

    check_request(out, seconds, overwrite)
    _finish_on_signals()
    with blocking.connect(cap) as connected, progress_bar(f"Recording {out.name}") as progress:
        recorded = connected.record(
            out,
            seconds=seconds,
            from_start=from_start,
            overwrite=overwrite,
            progress=progress,
            notify=note,
        )
    for warning in recorded.warnings:
        note(f"warning: {warning}")
    if as_json:
        print_json({**asdict(recorded), "paths": [str(path) for path in recorded.paths]})
        return
    lost = f"{recorded.lost_samples:,} missing" if recorded.lost_samples else "none missing"
    paths = ", ".join(map(str, recorded.paths))
    print(printable(f"{paths}: {recorded.samples:,} samples ({recorded.seconds:.1f} s), {lost}"))


def _finish_on_signals() -> None:
    """`kill` and a closed terminal finish the file, as Ctrl-C does. `nohup` still works."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, signal.default_int_handler)
