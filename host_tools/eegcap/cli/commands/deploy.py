"""`eegcap deploy` and `eegcap repl`."""

import shlex
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from eegcap.boards import DEFAULT_BOARD
from eegcap.cli.terminal import BOARD_HELP, JsonOption, note, print_json, printable, progress_bar
from eegcap.output import Progress

app = typer.Typer()

PortOption = Annotated[
    str | None, typer.Option(help="The board's serial port. Found by itself if there is one board.")
]


@app.command()
def deploy(
    board: Annotated[str, typer.Option(metavar="NAME", help=BOARD_HELP)] = DEFAULT_BOARD,
    port: PortOption = None,
    image: Annotated[
        Path | None, typer.Option(help="MicroPython's or CircuitPython's file, to flash first.")
    ] = None,
    erase: Annotated[
        bool, typer.Option("--erase", help="With --image, wipe an ESP32's flash, your files too.")
    ] = False,
    drive: Annotated[
        Path | None,
        typer.Option(help="Where CIRCUITPY or a UF2 bootloader is mounted, or a Pi's folder."),
    ] = None,
    name: Annotated[str | None, typer.Option(help="Name the cap, or rename it.")] = None,
    new_key: Annotated[
        bool, typer.Option("--new-key", help="Replace its key, which locks other computers out.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Install or update the firmware over USB. Key, settings and recordings are kept."""
    from dataclasses import asdict

    from eegcap.deploy import deploy as install

    with ExitStack() as stack:
        bars: list[Progress] = []

        def progress(done: int, total: int) -> None:
            if not bars:  # not before, when esptool may be drawing its own
                bars.append(stack.enter_context(progress_bar("Copying")))
            bars[0](done, total)

        result = install(
            board,
            port,
            drive=drive,
            image=image,
            erase=erase,
            name=name,
            new_key=new_key,
            progress=progress,
            note=note,
        )
    if as_json:
        print_json(asdict(result))
        return
    runtime = ", ".join(filter(None, (result.runtime, result.architecture)))
    print(printable(f"{result.name}: {result.board} on {result.location} ({runtime})"))
    print(f"{result.files} files verified, {result.copied} of them copied. Its key is enrolled.")
    if result.runtime.startswith("CPython"):
        unit = shlex.quote(f"{result.location}/eegcap.service")
        print(printable(f"Start it: sudo systemctl enable {unit} && sudo systemctl restart eegcap"))
        print("Next, test the wiring: eegcap check --cap tcp://127.0.0.1")
        print("Wear it only while the Pi runs from a battery, with no cable to anything else.")
        return
    state = "It is running" if result.started else "Eject its drive and press RESET"
    print(f"{state}. Next, test the wiring: eegcap check")
    print("Never wear it while it is on USB: unplug it, and run it from its battery.")


@app.command()
def repl(port: PortOption = None) -> None:
    """Open the board's console. Ctrl-C stops the cap, Ctrl-D restarts it, Ctrl-] leaves."""
    from eegcap.usb.ports import open_terminal

    raise typer.Exit(open_terminal(port))
