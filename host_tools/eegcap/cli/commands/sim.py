"""`eegcap sim`."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eegcap.cli.sim_options import setup_options
from eegcap.cli.terminal import note, printable, progress_bar
from eegcap.errors import EegcapError

if TYPE_CHECKING:
    from eegcap.sim import Setup

app = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="Run the firmware on a virtual cap.")
app.add_typer(group, name="sim")

_ENDINGS = {
    "power-cut": "the power was cut",
    "watchdog": "the watchdog reset the board",
    "crash": "the firmware gave up",
}


@group.command()
@setup_options
def run(setup: "Setup") -> None:
    """Record to a card image, on virtual time. It takes the whole input, or else 60 s."""
    from eegcap import sim

    if not setup.card:
        raise EegcapError("the recording needs a place: pass --card card.img")
    with progress_bar("Recording") as progress:
        result = sim.run(setup, progress)
    for line in result.console.splitlines():
        if not line.startswith("eegcap stopped"):  # an offer of the REPL, which is not here
            note(line)
    for boot in result.boots:
        ending = _ENDINGS.get(boot["ended"], "it was stopped")
        print(f"The chip made {boot['conversions']} conversions, then {ending}.")
    print(printable(f"See what the card holds: eegcap info {shlex.quote(str(setup.card))}"))


@group.command()
@setup_options
def serve(
    setup: "Setup",
    repeat: Annotated[
        bool, typer.Option("--repeat", help="Start the input again at its end, rather than hold.")
    ] = False,
    name: Annotated[str | None, typer.Option(help="The cap's name.")] = None,
    flash: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Keep the board's files here. Empty: a bare board."),
    ] = None,
    port: Annotated[int, typer.Option(help="For an address that stays the same.")] = 0,
    mtu: Annotated[int | None, typer.Option(help="Of the radio link, from 23.")] = None,
    interval: Annotated[
        float | None, typer.Option(metavar="MS", help="The link's connection interval.")
    ] = None,
    drop: Annotated[
        float | None, typer.Option(metavar="FRACTION", help="Of notifications, that vanish.")
    ] = None,
) -> None:
    """Serve a cap with its radio and REPL, in real time. It runs until Ctrl-C."""
    import asyncio
    import signal
    from contextlib import suppress
    from dataclasses import replace

    from eegcap import sim

    if sys.platform == "win32":
        raise EegcapError("a virtual cap needs Linux or macOS: on Windows, run it in WSL")
    setup = replace(setup, repeat=repeat, name=name, flash=flash)
    link = {"mtu": mtu, "interval_ms": interval, "drop": drop}

    async def until_stopped() -> None:
        task = asyncio.current_task()
        assert task
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        async with sim.serve(setup, link=link, port=port) as cap:
            print(f"cap: {cap.address}\nrepl: {cap.repl}", flush=True)
            if cap.name:
                note(f"{cap.name} is on. In another terminal, try: eegcap status")
            else:
                note(f"The board is bare: eegcap deploy --board {setup.board} --port {cap.repl}")
            await cap.wait()

    with suppress(asyncio.CancelledError):
        asyncio.run(until_stopped())
