"""`eegcap bci`: cue experiments, training and live decisions."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eegcap import bci
from eegcap.cli.cap_options import CapOption
from eegcap.cli.interrupts import until_interrupted
from eegcap.cli.saving import OutputArgument, check_saving, save
from eegcap.cli.source_options import SourceOptions, open_numbered, source_options
from eegcap.cli.terminal import (
    JsonOption,
    OverwriteOption,
    note,
    print_json,
    printable,
    progress_bar,
    split_names,
)
from eegcap.cli.view_options import BrowserOption, PortOption
from eegcap.errors import EegcapError, require_range
from eegcap.output import check_output

if TYPE_CHECKING:
    from eegcap.bci.training import Training

app = typer.Typer()
commands = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
app.add_typer(commands, name="bci", help="Tell left from right hand imagery: run, train, live.")

_DECISIONS = 40  # that the page gives cues for, unless --count asks for more

SeedOption = Annotated[int | None, typer.Option(metavar="N", help="Fix the order of the cues.")]


@commands.command()
def run(
    programme: Annotated[
        str, typer.Argument(metavar="[PROGRAMME]", help="A TOML file, or a built-in one's name.")
    ] = "imagery",
    cap: CapOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also save the session on this computer.")
    ] = None,
    trials: Annotated[int | None, typer.Option(metavar="N", help="How many cues.")] = None,
    cue_seconds: Annotated[float | None, typer.Option(metavar="S", help="A cue's length.")] = None,
    rest_seconds: Annotated[
        float | None, typer.Option(metavar="S", help="A rest's length.")
    ] = None,
    break_every: Annotated[
        int | None, typer.Option(metavar="N", help="Trials between breaks; 0 for no breaks.")
    ] = None,
    seed: SeedOption = None,
    port: PortOption = 0,
    browser: BrowserOption = True,
    overwrite: OverwriteOption = False,
) -> None:
    """Show cues in the browser and mark them on the card. The default is hand imagery."""
    from eegcap.cli import bci_sessions
    from eegcap.link.saving.journal import check_request

    chosen = bci.load_programme(programme).changed(
        trials=trials, cue_seconds=cue_seconds, rest_seconds=rest_seconds, break_every=break_every
    )
    if out:
        check_request(out, None, overwrite)
    page = bci_sessions.PageOptions(chosen, seed, port, browser)
    until_interrupted(bci_sessions.run(cap, page, out, overwrite))


@commands.command("programme")
def show_programme(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None,
) -> None:
    """List the built-in programmes, or check and print one. Start your own from that."""
    from eegcap.bci.programme_file import PROGRAMMES, programme_text

    if name is None:
        for each in PROGRAMMES:
            print(f"{each:<15}{bci.load_programme(each).title}")
        return
    bci.load_programme(name)
    for line in programme_text(name).strip("\n").split("\n"):
        print("\t".join(map(printable, line.split("\t"))))


@commands.command()
def live(
    model: Annotated[Path, typer.Option(metavar="FILE", help="From `bci train --model`.")],
    cap: CapOption = None,
    trials: Annotated[int, typer.Option(metavar="N", help="Trials in each decision.")] = 1,
    cues: Annotated[
        str, typer.Option(metavar="A,B", help="Markers that begin a trial. Default: the classes.")
    ] = "",
    cues_from: Annotated[
        str | None, typer.Option(metavar="STREAM", help="Take the cues from this LSL stream.")
    ] = None,
    every: Annotated[
        float | None, typer.Option(metavar="S", help="Use no cues: begin a trial every S seconds.")
    ] = None,
    programme: Annotated[
        str | None, typer.Option(metavar="FILE", help="The cues that the page shows.")
    ] = None,
    lsl: Annotated[
        bool, typer.Option("--lsl", help="Send decisions to the LSL stream eegcap-bci.")
    ] = False,
    json_lines: Annotated[
        bool, typer.Option("--json-lines", help="Print each decision as a line of JSON.")
    ] = False,
    count: Annotated[int | None, typer.Option(metavar="N", help="Stop after N decisions.")] = None,
    page: Annotated[bool, typer.Option(help="Show cues and decisions in the browser.")] = True,
    seed: SeedOption = None,
    port: PortOption = 0,
    browser: BrowserOption = True,
) -> None:
    """Decide live from the cap's signal. Decisions go to the page, standard output and LSL."""
    from eegcap.bci.live import Decider
    from eegcap.bci.programme_file import feedback_programme
    from eegcap.cli import bci_sessions

    loaded = bci.load_model(model)
    rule: dict[str, Any] = {"trials": trials, "cues": split_names(cues), "every": every}
    Decider(loaded, **rule)  # refuses bad options before the search for a cap
    if count is not None:
        require_range("the number of decisions", count, 1, 1e9)
    sources = [programme is not None, cues_from is not None, every is not None]
    if sum(sources) > 1:
        raise EegcapError("cues have one source: keep one of --programme, --cues-from and --every")
    if not page and cues_from is None and every is None:
        raise EegcapError("without the page nothing gives cues: add --cues-from or --every")
    shown = None
    if programme is not None:
        shown = bci.load_programme(programme)
        rule["cues"] = split_names(cues) or shown.cues
    elif not any(sources):
        asked = split_names(cues) or loaded.classes
        shown = feedback_programme(asked, loaded.seconds, trials, max(count or 0, _DECISIONS))
    if loaded.training.get("above_chance") is False:
        note("warning: In training, this model was no better than chance.")
    options = bci_sessions.PageOptions(shown, seed, port, browser) if page else None
    until_interrupted(
        bci_sessions.live(
            cap, loaded, rule, options, cues_from, lsl=lsl, json_lines=json_lines, count=count
        )
    )


@commands.command()
@source_options()
def train(
    sources: Annotated[
        list[Path], typer.Argument(metavar="SOURCE...", help="Recordings with cue markers.")
    ],
    reading: SourceOptions,
    classes: Annotated[
        str, typer.Option(metavar="A,B", help="The markers of the two classes.")
    ] = "left,right",
    channels: Annotated[
        str, typer.Option(metavar="X,Y", help="The channels to use. Default: all EEG.")
    ] = "",
    model: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the model.")] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write the report.")
    ] = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="The model's method, as the results name them.")
    ] = "combined",
    compare: Annotated[bool, typer.Option(help="Also measure all the other methods.")] = True,
    trial_seconds: Annotated[
        float | None,
        typer.Option(metavar="S", help="A trial's length. Default: the cues', within 1 to 4 s."),
    ] = None,
    resample: Annotated[
        float | None, typer.Option(metavar="SPS", help="Make the model for this rate.")
    ] = None,
    shuffle: Annotated[
        int | None, typer.Option(metavar="SEED", help="Shuffle the labels, as a control.")
    ] = None,
    as_json: JsonOption = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Train a model for one person. It is measured on held-out trials."""
    outputs = [path for path in (model, report) if path]
    for path in outputs:
        check_output(path, overwrite)
        if [each.resolve() for each in (*sources, *outputs)].count(path.resolve()) > 1:
            raise EegcapError(f"{path} is named twice: give each output a file of its own")
    recordings = [each for path in sources for each in open_numbered(path, reading).values()]
    trials = bci.cut_trials(
        recordings,
        split_names(classes),
        channels=split_names(channels),
        seconds=trial_seconds,
        resample=resample,
    )
    if shuffle is not None:
        trials = trials.shuffled(shuffle)
    with progress_bar("Training") as progress:
        training = bci.train(trials, method=method, compare=compare, progress=progress)
    if model:
        training.model.save(model, overwrite=overwrite)
    if report:
        bci.write_report(training, report, overwrite=overwrite)
    if as_json:
        print_json(training.as_dict())
    else:
        _print_training(training)
    for warning in training.warnings:
        note(f"warning: {warning}")
    for path in outputs:
        note(f"Wrote {path}")
    if not (outputs or as_json):
        note("Pass --report FILE.html for the report, and --model FILE to keep the model.")


def _print_training(training: "Training") -> None:
    print(printable(f"{training.trials.summary} Folds: {training.folds}."))
    print(f"\n  {'method':<14}accuracy  95% interval")
    for name, result in training.methods.items():
        low, high = result.accuracy.interval
        star = "*" if name == training.model.method else " "
        figures = f"{result.accuracy.value:8.1%}  {low:4.0%} to {high:4.0%}"
        print(f"{star} {name:<14}{figures}  {result.setting}".rstrip())
    print(f"\n{training.verdict}")


@commands.command()
def synth(
    out: OutputArgument,
    trials: Annotated[int, typer.Option(metavar="N", help="How many cues.")] = 1500,
    effect: Annotated[
        float, typer.Option(metavar="UV", help="The classes' peak difference at C3.")
    ] = 4.5,
    background: Annotated[float, typer.Option(metavar="UV", help="The noise, rms.")] = 7.5,
    seed: Annotated[int, typer.Option(metavar="N", help="Sets the noise and the order.")] = 0,
    overwrite: OverwriteOption = False,
) -> None:
    """Generate a recording of cues, to try training on."""
    check_saving(out, overwrite)
    recording = bci.synthetic_imagery(
        trials=trials, effect=effect, background=background, seed=seed
    )
    save(recording, out, overwrite)
    note(f"Wrote {out}: {trials} synthetic trials")
