"""`eegcap synth eeg` and `eegcap synth ecg`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eegcap.cli.saving import OutputArgument, check_saving, save
from eegcap.cli.source_options import SourceOptions, open_source, source_options
from eegcap.cli.terminal import OverwriteOption, printable, progress_bar, split_names
from eegcap.errors import EegcapError

if TYPE_CHECKING:
    from eegcap.recording import Recording

app = typer.Typer()
commands = typer.Typer(no_args_is_help=True, help="Generate seeded test signals.")
app.add_typer(commands, name="synth")


def _number(metavar: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar=metavar, help=text)


Seconds = Annotated[float, _number("N", "The length.")]
Seed = Annotated[int, _number("N", "The same seed gives the same samples.")]
Mains = Annotated[float | None, _number("UV", "Mains hum, in µV peak.")]
MainsHz = Annotated[float, _number("HZ", "The hum's frequency.")]
Drift = Annotated[float | None, _number("UV", "Electrode drift, in µV RMS.")]


@commands.command()
@source_options("fit-")
def eeg(
    out: OutputArgument,
    reading: SourceOptions,
    seconds: Seconds = 60,
    rate: Annotated[float | None, _number("SPS", "Default: 250, or the fitted source's.")] = None,
    channels: Annotated[
        str | None, _number("N|NAMES", "A count, or names such as C3,C4. Default: 8.")
    ] = None,
    seed: Seed = 0,
    fit: Annotated[
        Path | None, _number("SOURCE", "Model the background on this recording.")
    ] = None,
    order: Annotated[
        int | None, _number("N", "The fitted model's order. Default: a quarter of the rate.")
    ] = None,
    typical: Annotated[
        bool, typer.Option("--typical", help="Add some alpha, blinks, EMG, mains and drift.")
    ] = False,
    alpha: Annotated[float | None, _number("UV", "Alpha with the eyes closed, in µV RMS.")] = None,
    alpha_hz: Annotated[float, _number("HZ", "The alpha rhythm's frequency.")] = 10,
    eyes_seconds: Annotated[float, _number("N", "How long the eyes stay open or closed.")] = 15,
    blinks: Annotated[float | None, _number("N", "Blinks a minute.")] = None,
    emg: Annotated[float | None, _number("N", "Jaw clenches a minute.")] = None,
    mains: Mains = None,
    mains_hz: MainsHz = 50,
    drift: Drift = None,
    overwrite: OverwriteOption = False,
) -> None:
    """EEG from an autoregressive model. It is built in, or fitted to a recording."""
    check_saving(out, overwrite, fit)
    from eegcap import synth

    model = None
    if fit:
        recording = open_source(fit, reading)
        with progress_bar("Fitting") as progress:
            model = synth.fit(recording, order=order, progress=progress)
    elif order is not None or reading.keywords:
        raise EegcapError("--order and the --fit-... options need a recording: add --fit SOURCE")
    given = {"alpha": alpha, "blinks": blinks, "emg": emg, "mains": mains, "drift": drift}
    extras = dict(synth.TYPICAL) if typical else {}
    extras.update({name: value for name, value in given.items() if value is not None})
    signal = synth.eeg(
        seconds=seconds,
        rate=rate,
        channels=_channels(channels),
        seed=seed,
        model=model,
        alpha_hz=alpha_hz,
        eyes_seconds=eyes_seconds,
        mains_hz=mains_hz,
        **extras,
    )
    _save(signal, out, overwrite)


@commands.command()
def ecg(
    out: OutputArgument,
    seconds: Seconds = 60,
    rate: Annotated[float, _number("SPS", "Samples a second.")] = 250,
    seed: Seed = 0,
    bpm: Annotated[float, _number("N", "Beats a minute, from 30 to 300.")] = 60,
    p_uv: Annotated[float, _number("UV", "The P wave's height.")] = 150,
    qrs_uv: Annotated[float, _number("UV", "The R wave's height.")] = 1000,
    t_uv: Annotated[float, _number("UV", "The T wave's height.")] = 150,
    p_ms: Annotated[float | None, _number("MS", "P's width. Default: half of PR.")] = None,
    qrs_ms: Annotated[float, _number("MS", "The width of QRS.")] = 80,
    t_ms: Annotated[float | None, _number("MS", "T's width. Default: follows QT.")] = None,
    pr_ms: Annotated[float | None, _number("MS", "PR. Default: follows the heart rate.")] = None,
    qt_ms: Annotated[float | None, _number("MS", "QT. Default: follows the heart rate.")] = None,
    q_share: Annotated[float, _number("SHARE", "Q's share of the QRS width.")] = 0.0625,
    r_share: Annotated[float, _number("SHARE", "R's share. S has the rest.")] = 0.4375,
    noise: Annotated[float, _number("UV", "White noise, in µV RMS.")] = 10,
    mains: Mains = None,
    mains_hz: MainsHz = 50,
    drift: Drift = None,
    overwrite: OverwriteOption = False,
) -> None:
    """One ECG lead, from the heights and widths of its waves."""
    check_saving(out, overwrite)
    from eegcap import synth

    signal = synth.ecg(
        seconds=seconds,
        rate=rate,
        seed=seed,
        bpm=bpm,
        p_microvolts=p_uv,
        qrs_microvolts=qrs_uv,
        t_microvolts=t_uv,
        p_ms=p_ms,
        qrs_ms=qrs_ms,
        t_ms=t_ms,
        pr_ms=pr_ms,
        qt_ms=qt_ms,
        q_share=q_share,
        r_share=r_share,
        noise=noise,
        mains=mains or 0,
        mains_hz=mains_hz,
        drift=drift or 0,
    )
    _save(signal, out, overwrite)


def _channels(text: str | None) -> int | list[str] | None:
    if text is None:
        return None
    return int(text) if text.strip().removeprefix("-").isdecimal() else split_names(text)


def _save(signal: "Recording", out: Path, overwrite: bool) -> None:
    save(signal, out, overwrite)
    count = len(signal.channels)
    shape = f"{count} channel{'s' * (count > 1)} at {signal.rate:g} SPS"
    print(printable(f"{out}: {signal.seconds:g} s of {signal.name}, {shape}"))
