"""`eegcap stream`."""

from typing import Annotated, Any

import typer

from eegcap.cli.cap_options import CapsOption, chosen_caps
from eegcap.cli.interrupts import until_interrupted
from eegcap.cli.terminal import note, printable

app = typer.Typer()

_PATIENCE_SECONDS = 600  # the card records on, so markers are worth keeping for the cap's return
_BOARDS = {0: "CYTON_BOARD", 2: "CYTON_DAISY_BOARD"}


@app.command()
def stream(
    caps: CapsOption = None,
    lsl: Annotated[
        bool, typer.Option("--lsl", help="Send samples and markers as two LSL streams a cap.")
    ] = False,
    osc: Annotated[
        list[str] | None,
        typer.Option(
            metavar="HOST:PORT", help="Send OSC as OpenBCI's GUI does. Once for each cap."
        ),
    ] = None,
    mqtt: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Share the caps through a broker: mqtt[s]://HOST."),
    ] = None,
    cyton: Annotated[
        bool, typer.Option("--cyton", help="Be an OpenBCI Cyton on a serial port, for BrainFlow.")
    ] = False,
    markers_from: Annotated[
        list[str] | None,
        typer.Option(metavar="STREAM", help="Log this LSL stream's markers on the caps."),
    ] = None,
    serial: Annotated[
        list[str] | None,
        typer.Option(metavar="PORT", help="For --cyton, a port that exists. Windows needs one."),
    ] = None,
    daisy: Annotated[
        bool | None,
        typer.Option(
            "--daisy/--no-daisy", help="For --cyton, 16 or 8 channels. Default: the cap's."
        ),
    ] = None,
    max_wait: Annotated[
        float, typer.Option(metavar="S", help="How long samples wait for ones the radio missed.")
    ] = 30,
) -> None:
    """Feed caps to other programs, by LSL, OSC or MQTT, or as a Cyton.

    It runs until Ctrl-C, and starts a recording if none runs.
    """
    from eegcap.bridges.serving import check_request

    wanted = chosen_caps(caps)
    options: dict[str, Any] = {
        "lsl": lsl,
        "cyton": cyton,
        "osc": osc or (),
        "mqtt": mqtt,
        "markers_from": markers_from or (),
        "serial": serial or (),
        "daisy": daisy,
        "max_wait": max_wait,
    }
    check_request(len(wanted), **options)
    until_interrupted(_stream(wanted, options))


async def _stream(wanted: list[str | None], options: dict[str, Any]) -> None:
    from eegcap import bridges, group

    async with (
        group.connect(wanted, patience=_PATIENCE_SECONDS) as caps,
        bridges.serve(caps, **options, notify=note) as running,
    ):
        for names in running.lsl_streams.values():
            for name in names:
                print(printable(f"lsl: {name}"), flush=True)
        for target in running.osc_targets.values():
            print(printable(f"osc: {target}"), flush=True)
        for url in running.mqtt_urls.values():
            print(printable(f"mqtt: {url}"), flush=True)
        for name, path in running.serial_ports.items():
            print(printable(f"serial: {path}"), flush=True)
            board = running.board_ids[name]
            note(f"In BrainFlow, {name} is {_BOARDS[board]} ({board}) on {path}.")
        note("Press Ctrl-C to stop streaming. The cap goes on recording.")
        await running.wait()
