"""`eegcap check`, and the bench tests under it."""

import sys
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eegcap.cli.cap_options import CapOption, InterruptOption, ask_to_interrupt
from eegcap.cli.terminal import JsonOption, OverwriteOption, note, print_json, progress_bar
from eegcap.errors import EegcapError
from eegcap.output import check_output

if TYPE_CHECKING:
    from eegcap.check import CheckReport
    from eegcap.link import Cap

app = typer.Typer()
checks = typer.Typer()
app.add_typer(checks, name="check")

_PARTS = "chip, card, battery, channels, electrodes"
ChannelsOption = Annotated[
    str, typer.Option("--channels", metavar="LIST", help="Only these, by number: 1,2.")
]
YesOption = Annotated[
    bool, typer.Option("--yes", help="It is wired already: don't wait, nor ask of other programs.")
]


@checks.callback(invoke_without_command=True)
def self_test(
    context: typer.Context,
    cap: CapOption = None,
    only: Annotated[str, typer.Option(metavar="PARTS", help=f"Some of {_PARTS}.")] = "",
    skip: Annotated[str, typer.Option(metavar="PARTS", help="Leave these parts out.")] = "",
    calibrate: Annotated[
        bool, typer.Option("--calibrate", help="Store each channel's offset and gain in the cap.")
    ] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="OUT.html", help="Also write a page with histograms.")
    ] = None,
    overwrite: OverwriteOption = False,
    yes: InterruptOption = False,
    as_json: JsonOption = False,
) -> None:
    """Test a cap's chip, card, channels and electrodes.

    It takes about half a minute, restores the settings, and exits with 1 if anything fails.
    The commands below are for the bench.
    """
    if context.invoked_subcommand:
        if only or skip or calibrate or report:
            raise EegcapError(
                "--only, --skip, --calibrate and --report belong to the self-test: "
                f"leave them out of `check {context.invoked_subcommand}`"
            )
        # So that `check --cap X cmrr` means the same as `check cmrr --cap X`.
        context.default_map = {
            context.invoked_subcommand: {"cap": cap, "as_json": as_json, "yes": yes}
        }
        return
    from eegcap import check
    from eegcap.check.self_test import PARTS, require_parts

    chosen, skipped = _words(only) or PARTS, _words(skip)
    require_parts([*chosen, *skipped])
    parts = [part for part in chosen if part not in skipped]
    require_parts(parts, calibrate)
    if report:
        check_output(report, overwrite)

    async def check_parts(it: "Cap") -> "CheckReport":
        with progress_bar("Checking") as progress:
            return await check.check_cap(it, parts, calibrate=calibrate, progress=progress)

    found = _run(cap, yes or set(parts) <= {"card", "battery"}, check_parts)
    try:
        _show(found, as_json)
    finally:
        if report:
            check.write_page(found, report, overwrite=overwrite)


@checks.command()
def resistor(
    ohms: Annotated[str, typer.Argument(help="First 10k. Then 1M, for dry electrodes.")],
    filter_ohms: Annotated[
        str | None, typer.Option(metavar="OHMS", help="Your input filter's, if not 4.7k.")
    ] = None,
    filter_nf: Annotated[
        float | None, typer.Option(metavar="NF", help="Your input filter's, if not 4.7.")
    ] = None,
    cap: CapOption = None,
    yes: YesOption = False,
    as_json: JsonOption = False,
) -> None:
    """Calibrate impedance on known resistors."""
    from eegcap.check import calibrate_on_resistor
    from eegcap.check.analysis import parse_ohms

    known = parse_ohms(ohms)
    series = None if filter_ohms is None else parse_ohms(filter_ohms)
    farads = None if filter_nf is None else filter_nf * 1e-9
    found = _run(
        cap,
        yes,
        lambda it: calibrate_on_resistor(
            it, known, filter_ohms=series, filter_farads=farads, prompt=_prompt(yes)
        ),
    )
    _show(found, as_json)


@checks.command()
def voltage(
    millivolts: Annotated[float, typer.Argument(help="What your meter reads on the source.")],
    cap: CapOption = None,
    yes: YesOption = False,
    as_json: JsonOption = False,
) -> None:
    """Calibrate offset and gain on a known DC voltage."""
    from eegcap.check import calibrate_on_voltage

    volts = millivolts / 1e3
    _show(_run(cap, yes, lambda it: calibrate_on_voltage(it, volts, prompt=_prompt(yes))), as_json)


@checks.command()
def cmrr(
    volts: Annotated[float, typer.Argument(help="The 30 Hz sine, peak to peak: at most 4.5.")],
    channels: ChannelsOption = "",
    cap: CapOption = None,
    yes: YesOption = False,
    as_json: JsonOption = False,
) -> None:
    """Measure common-mode rejection with a generator."""
    from eegcap.check import measure_cmrr

    numbers = _numbers(channels)
    found = _run(
        cap, yes, lambda it: measure_cmrr(it, volts, channels=numbers, prompt=_prompt(yes))
    )
    _show(found, as_json)


@checks.command()
def input_resistance(
    series: Annotated[str, typer.Option(metavar="OHMS", help="The series resistor.")] = "10M",
    channels: ChannelsOption = "",
    cap: CapOption = None,
    yes: InterruptOption = False,
    as_json: JsonOption = False,
) -> None:
    """Measure input resistance with a DC source."""
    from eegcap.check import measure_input_resistance as measure
    from eegcap.check.analysis import parse_ohms

    ohms, numbers = parse_ohms(series), _numbers(channels)
    _show(_run(cap, yes, lambda it: measure(it, ohms, channels=numbers, prompt=_prompt())), as_json)


@checks.command()
def contact_resistance(
    ohms: Annotated[str | None, typer.Argument(help="What it should read, if you know.")] = None,
    nanoamps: Annotated[int, typer.Option("--na", help="6, 24, 6000 or 24000.")] = 24,
    bench: Annotated[
        bool, typer.Option("--bench", help="Nobody is connected: allow µA currents.")
    ] = False,
    channels: ChannelsOption = "",
    cap: CapOption = None,
    yes: YesOption = False,
    as_json: JsonOption = False,
) -> None:
    """Measure resistors with the DC lead-off current."""
    from eegcap.check import measure_contact_resistance as measure
    from eegcap.check.analysis import parse_ohms

    expected, numbers = None if ohms is None else parse_ohms(ohms), _numbers(channels)
    found = _run(
        cap,
        yes,
        lambda it: measure(
            it, nanoamps, expected_ohms=expected, bench=bench, channels=numbers, prompt=_prompt(yes)
        ),
    )
    _show(found, as_json)


@checks.command()
def bias_drive(
    channels: ChannelsOption = "",
    cap: CapOption = None,
    yes: YesOption = False,
    as_json: JsonOption = False,
) -> None:
    """Measure how much mains hum the bias drive removes."""
    from eegcap.check import measure_bias_drive as measure

    numbers = _numbers(channels)
    _show(_run(cap, yes, lambda it: measure(it, channels=numbers, prompt=_prompt(yes))), as_json)


def _run(
    cap: str | None, may_interrupt: bool, work: "Callable[[Cap], Awaitable[CheckReport]]"
) -> "CheckReport":
    import asyncio

    from eegcap import link

    async def connected() -> "CheckReport":
        async with link.connect(cap) as it:
            if not may_interrupt and (others := await it.others()):
                effect = "breaks the recording up with test signals"
                await _in_thread(lambda: ask_to_interrupt(it.name, others, effect))
            return await work(it)

    return asyncio.run(connected())


def _show(report: "CheckReport", as_json: bool) -> None:
    from eegcap.cli.check_table import print_report

    if as_json:
        print_json(report.to_json())
    else:
        print_report(report)
    if not report.passed:
        raise typer.Exit(1)


def _prompt(wired: bool = False) -> Callable[[str], Awaitable[None]]:
    async def prompt(instruction: str) -> None:
        note(instruction)
        if not wired:
            note("Press Enter when that is done.")
            keyboard = getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)  # holds no lock at exit
            if not await _in_thread(keyboard.readline):
                raise EegcapError("nobody pressed Enter: run this in a terminal, or pass --yes")
        note("Measuring...")

    return prompt


async def _in_thread(wait_for_user: Callable[[], object]) -> object:
    """The link must stay alive meanwhile, and Ctrl-C must not wait for the line."""
    import asyncio
    import threading
    from concurrent.futures import Future

    outcome: Future[object] = Future()
    outcome.set_running_or_notify_cancel()

    def wait() -> None:
        try:
            outcome.set_result(wait_for_user())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=wait, daemon=True).start()
    return await asyncio.wrap_future(outcome)


def _words(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _numbers(text: str) -> list[int]:
    try:
        return [int(word) for word in _words(text)]
    except ValueError:
        raise EegcapError(f"--channels can't be {text!r}: give numbers, such as 1,2") from None
