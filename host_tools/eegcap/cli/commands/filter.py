"""`eegcap filter` and `eegcap compare-filters`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from eegcap.cli.saving import OutputArgument, check_saving, save
from eegcap.cli.source_options import SourceArgument, SourceOptions, open_source, source_options
from eegcap.cli.terminal import (
    JsonOption,
    OverwriteOption,
    note,
    print_json,
    printable,
    progress_bar,
    split_names,
)
from eegcap.errors import EegcapError

app = typer.Typer()

_BAND_HELP = (
    "LOW-HIGH in Hz (1-40, 1-, -30); eeg, eeg-slow, alpha, ecg, ecg-diagnostic, emg or eog; "
    "auto, for each channel's own preset; or sallen-key, conveyor or conveyor-printed."
)


@app.command("filter")
@source_options()
def filter_recording(
    source: SourceArgument,
    out: OutputArgument,
    reading: SourceOptions,
    band: Annotated[str | None, typer.Option("--band", metavar="BAND", help=_BAND_HELP)] = None,
    mains: Annotated[
        str | None, typer.Option(metavar="HZ", help="Cancel hum: auto, 50 or 60.")
    ] = None,
    notch: Annotated[
        str | None, typer.Option(metavar="HZ", help="Cut a notch: auto, or any frequency.")
    ] = None,
    harmonics: Annotated[
        int, typer.Option(metavar="N", help="The highest harmonic to cancel or notch.")
    ] = 9,
    reference: Annotated[
        str | None, typer.Option(metavar="NAMES", help="average, or channels such as A1,A2.")
    ] = None,
    exclude: Annotated[
        str | None, typer.Option(metavar="NAMES", help="Channels to keep out of the average.")
    ] = None,
    zero_phase: Annotated[
        bool, typer.Option("--zero-phase", help="Run the band-pass backwards too: no delay.")
    ] = False,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Band-pass, re-reference or remove mains hum.

    With no filter named, it uses --band auto --mains auto.
    """
    check_saving(out, overwrite, source)
    from eegcap import filters

    if not (band or mains or notch or reference):
        band = mains = "auto"
    options = {"band": band, "mains": _frequency(mains), "notch": _frequency(notch)}
    recording = open_source(source, reading)
    filtered = filters.apply(
        recording,
        **options,
        harmonics=harmonics,
        reference="average" if str(reference).lower() == "average" else split_names(reference),
        exclude=split_names(exclude),
        zero_phase=zero_phase,
    )
    for warning in filtered.warnings[len(recording.warnings) :]:
        note(f"warning: {warning}")
    save(filtered, out, overwrite)
    steps = filtered.metadata["filters"]
    if as_json:
        print_json({"path": str(out), "filters": steps})
    else:
        print(printable(f"{out}: {'; '.join(steps) or 'unchanged'}"))


def _frequency(text: str | None) -> Any:
    if text is None:
        return None
    word = text.strip().lower().removesuffix("hz")
    try:
        return word if word == "auto" else float(word)
    except ValueError:
        raise EegcapError(f"{text!r} is not a frequency: give one in Hz, or auto") from None


@app.command()
@source_options()
def compare_filters(
    reading: SourceOptions,
    source: Annotated[
        Path | None, typer.Argument(metavar="[SOURCE]", help="A recording to try them on.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Draw the comparison too.")
    ] = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Compare the two published 0.5 to 30 Hz filters."""
    from eegcap import filters

    recording = open_source(source, reading) if source else None
    with progress_bar("Comparing") as progress:
        result = filters.compare_designs(recording, progress=progress)
    if plot:
        from eegcap.report import write_comparison

        write_comparison(plot, recording, overwrite=overwrite)
    if as_json:
        print_json(result)
    else:
        _print_comparison(result["designs"], result["bands"])


def _print_comparison(designs: list[dict[str, Any]], bands: list[dict[str, Any]]) -> None:
    def row(title: str, cells: Any) -> None:
        print(f"{title:<26}" + "".join(f"{cell:>18}" for cell in cells))

    def changes(items: Any) -> list[str]:
        return [f"{each['db']:z.1f} ({each['equal_gain_db']:z.1f})" for each in items]

    row("", [each["name"] for each in designs])
    row("Pass-band gain", [f"{each['gain']:.3f}" for each in designs])
    row("Edges, Hz", ["{:.3g} to {:.3g}".format(*each["edges_hz"]) for each in designs])
    print("\nResponse in dB (and at equal pass-band gain)")
    for points in zip(*(each["response"] for each in designs), strict=True):
        row(f"{points[0]['hz']:g} Hz", changes(points))
    if bands:
        print("\nChange in the recording's power, in dB (and at equal pass-band gain)")
    for band in bands:
        title = "{} {:g}-{:.3g} Hz".format(band["name"], *band["hz"])
        row(title, changes(band["effects"].values()))
