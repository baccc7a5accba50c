"""`eegcap sim`."""

import shlex
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eegcap.boards import keeps_recordings, load_board
from eegcap.cli.sim_options import setup_options
from eegcap.cli.terminal import JsonOption, note, print_json, printable, progress_bar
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
_FIGURES = (
    "peak_heap_bytes",
    "heap_bytes",
    "peak_stack_bytes",
    "worst_stack_bytes",
    "stack_bytes",
    "cpu_load",
)


@group.command()
@setup_options
def run(setup: "Setup", as_json: JsonOption = False) -> None:
    """Record to a card image, on virtual time. It takes the whole input, or else 60 s."""
    from eegcap import sim

    if not keeps_recordings(board := load_board(setup.board)) or setup.no_card:
        raise EegcapError(f"the {board.TITLE} has no card: use `sim serve` and `eegcap record`")
    if not setup.card:
        raise EegcapError("the recording needs a place: pass --card card.img")
    with progress_bar("Recording") as progress:
        result = sim.run(setup, progress)
    for line in result.console.splitlines():
        if not line.startswith("eegcap stopped"):  # an offer of the REPL, which is not here
            note(line)
    figures = _figures(result.boots) if setup.emulate else {}
    if as_json:
        boots = [{key: boot[key] for key in ("ended", "conversions")} for boot in result.boots]
        print_json({"card": str(setup.card), "boots": boots, "console": result.console} | figures)
    else:
        for boot in result.boots:
            ending = _ENDINGS.get(boot["ended"], "it was stopped")
            print(f"The chip made {boot['conversions']} conversions, then {ending}.")
        if figures:
            print(_sentence(figures))
        print(printable(f"See what the card holds: eegcap info {shlex.quote(str(setup.card))}"))
    injected = any("exception" in getattr(each, "kind", "") for each in setup.faults)
    if result.boots[-1]["ended"] == "crash" and not injected:
        remedy = "try a larger --heap" if setup.heap else "please report what it printed"
        raise EegcapError(f"the firmware gave up: {remedy}")


def _figures(boots: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The worst of each. A boot that converted nothing has no load."""
    return {
        name: max((boot[name] for boot in boots if boot[name] is not None), default=None)
        for name in _FIGURES
    }


def _sentence(figures: Mapping[str, Any]) -> str:
    load = "" if figures["cpu_load"] is None else f", CPU load {figures['cpu_load']:.1%}"
    return (
        f"Peak heap {figures['peak_heap_bytes']:,} of {figures['heap_bytes']:,} B, "
        f"peak stack {figures['peak_stack_bytes']:,} of {figures['stack_bytes']:,} B "
        f"({figures['worst_stack_bytes']:,} at worst){load}."
    )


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
    board = load_board(setup.board)
    if setup.card and not keeps_recordings(board):
        note(f"warning: the {board.TITLE} has no card, so nothing is written to {setup.card}")
    if board.PORT == "linux":
        if (mtu, interval, drop) != (None, None, None):
            raise EegcapError(f"the {board.TITLE} has no radio: leave out the link's options")
        _serve_linux(setup, port)
        return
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
                quoted = shlex.quote(setup.board)
                note(f"The board is bare: eegcap deploy --board {quoted} --port {cap.repl}")
            try:
                await cap.wait()
            finally:
                if setup.emulate:
                    with suppress(EegcapError):  # it is off
                        note(_sentence(_figures([await cap.report()])))

    with suppress(asyncio.CancelledError):
        asyncio.run(until_stopped())


def _serve_linux(setup: "Setup", port: int) -> None:
    import signal

    from eegcap.sim.interpreter import NEEDS_POSIX
    from eegcap.sim.linux.serving import serve

    if sys.platform == "win32":
        raise EegcapError(NEEDS_POSIX)
    with serve(setup, port) as (address, process):
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda *_: process.terminate())
        print(f"cap: {address}", flush=True)
        note(f"It is on. In another terminal, try: eegcap status --cap {address}")
        for line in process.stdout or ():
            if not line.startswith("eegcap stopped"):
                note(line.rstrip())
