"""The options that describe a virtual cap, for `sim run` and `sim serve`."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eegcap.cli.source_options import SourceOptions, open_source, source_options
from eegcap.cli.terminal import BOARD_HELP, note, progress_bar

if TYPE_CHECKING:
    from eegcap.sim import Setup

Command = Callable[..., None]


def _setup(
    reading: SourceOptions,
    card: Annotated[
        Path | None, typer.Option(metavar="IMG", help="The card's image. Made if missing.")
    ] = None,
    source: Annotated[
        Path | None,
        typer.Option("--input", metavar="SOURCE", help="What to record. Default: generated EEG."),
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(metavar="N", help="How long the input lasts.")
    ] = None,
    rate: Annotated[int | None, typer.Option(metavar="SPS", help="The cap's rate.")] = None,
    board: Annotated[
        str,
        typer.Option(metavar="NAME", help=BOARD_HELP),
    ] = "esp32s3",
    fault: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND@SECONDS[+DURATION]",
            help="card-stall, card-out, card-full, card-reject, card-noise, power-cut, cpu-stall, "
            "radio-out, chip-reset, chip-halt, battery-low, exception, capture-exception, "
            "ctrl-c, trigger-noise, clock-out, motion-out or i2c-stuck. Repeatable.",
        ),
    ] = None,
    press: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SECONDS[+DURATION]",
            help="Press the board's BUTTON: briefly for a marker, or for 2.5 s. Repeatable.",
        ),
    ] = None,
    trigger: Annotated[
        list[str] | None,
        typer.Option(metavar="SECONDS+DURATION", help="Pulse the board's TRIGGER. Repeatable."),
    ] = None,
    defect: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND[=CHANNELS]",
            help="For `check` to find: drdy-open, miso-low, miso-high, low-supply, reference-off, "
            "bias-off, no-card, clock-unset, dead=N, noisy=N, electrode-off=N or electrode-dry=N. "
            "Repeatable.",
        ),
    ] = None,
    setting: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A setting of the cap. Repeatable."),
    ] = None,
    channels: Annotated[
        int | None, typer.Option(metavar="N", help="4, 6, 8 or 16. Default: what the input needs.")
    ] = None,
    clock_error: Annotated[
        float, typer.Option(metavar="FRACTION", help="Of the chip: 0.005 is 0.5% fast.")
    ] = 0.0,
    seed: Annotated[int, typer.Option(min=0, help="For the models and the generated EEG.")] = 0,
    heap: Annotated[
        int | None, typer.Option(metavar="BYTES", help="A smaller heap than the board's own.")
    ] = None,
    miso_idle: Annotated[
        str | None,
        typer.Option(metavar="LEVEL", help="Of an undriven data wire: high, low or floating."),
    ] = None,
    emulate: Annotated[
        bool,
        typer.Option("--emulate", help="With --board pico_w: a real image on an emulated RP2040."),
    ] = False,
    image: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="With --emulate: your own .uf2, .bin or .elf."),
    ] = None,
) -> "Setup":
    from eegcap.link import parse_settings
    from eegcap.sim import Fault, Setup
    from eegcap.sim.defects import CLOCK_UNSET, NO_CARD, chip_options
    from eegcap.sim.faults import parse_pulse

    faults = [Fault.parse(each) for each in fault or ()]
    faults += [parse_pulse("press", each) for each in press or ()]
    faults += [parse_pulse("trigger", each) for each in trigger or ()]
    recording = open_source(source, reading) if source else None
    if recording and len(recording.channels) > (most := channels or 16):
        note(f"warning: only the first {most} of the input's channels are recorded")
    wide = recording and len(recording.channels) > 8
    return Setup(
        card=card,
        input=recording,
        seconds=seconds,
        rate=rate,
        board=board,
        faults=faults,
        chip=chip_options(defect or (), channels or (16 if wide else 8)),
        no_card=NO_CARD in (defect or ()),
        parts={"clock_ns": None} if CLOCK_UNSET in (defect or ()) else {},
        settings=parse_settings(setting) if setting else {},
        channels=channels,
        clock_error=clock_error,
        seed=seed,
        heap=heap,
        miso_idle=miso_idle,
        emulate=emulate,
        image=image or (_built_image(board) if emulate else None),
    )


def _built_image(board: str) -> Path:
    from eegcap.boards import load_board
    from eegcap.sim.emulator.build import built_image
    from eegcap.sim.emulator.preparing import check_emulation

    check_emulation(load_board(board))
    with progress_bar("Building MicroPython") as progress:
        return built_image(progress)


def setup_options(command: Command) -> Command:
    """Give a command all of these options, in place of its `setup` parameter."""
    shared = inspect.signature(_setup).parameters

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        setup = _setup(**{name: arguments.pop(name) for name in shared})
        command(setup=setup, **arguments)

    own = [each for each in inspect.signature(command).parameters.values() if each.name != "setup"]
    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [each.replace(kind=keyword) for each in (*shared.values(), *own)]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return source_options("input-")(run)
