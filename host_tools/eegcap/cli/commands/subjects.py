"""`eegcap subjects`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eegcap.cli.terminal import JsonOption, note, print_json, printable
from eegcap.errors import EegcapError

if TYPE_CHECKING:
    from eegcap.bids import Dataset, Entry, Subject

app = typer.Typer(
    name="subjects",
    help="Add, list and find the subjects of a BIDS dataset.",
    no_args_is_help=True,
)

DatasetOption = Annotated[
    Path,
    typer.Option("--dataset", metavar="DIR", envvar="EEGCAP_DATASET", help="The BIDS folder."),
]
IdArgument = Annotated[str, typer.Argument(metavar="ID", help="Letters and digits.")]
DetailsArgument = Annotated[
    list[str] | None,
    typer.Argument(metavar="[FIELD=VALUE]...", help="age=34 sex=F hand=R, or any other field."),
]


@app.command()
def add(label: IdArgument, details: DetailsArgument = None, *, dataset: DatasetOption) -> None:
    """Add a subject. The dataset is made if it is new."""
    from eegcap.bids import Dataset

    print(_subject_line(Dataset(dataset).add_subject(label, **_pairs(details))))


@app.command()
def edit(label: IdArgument, details: DetailsArgument = None, *, dataset: DatasetOption) -> None:
    """Change a subject's details. An empty value clears one."""
    print(_subject_line(_existing(dataset).edit_subject(label, **_pairs(details))))


@app.command("list")
def list_subjects(dataset: DatasetOption, as_json: JsonOption = False) -> None:
    """List every subject, with their recordings."""
    opened = _existing(dataset)
    _show(opened, opened.subjects(), as_json)


@app.command()
def find(
    words: Annotated[
        list[str], typer.Argument(help="Text in any detail, task or date, or FIELD=VALUE.")
    ],
    dataset: DatasetOption,
    as_json: JsonOption = False,
) -> None:
    """List the subjects that match every word."""
    opened = _existing(dataset)
    _show(opened, opened.find(" ".join(words)), as_json)


def _existing(folder: Path) -> "Dataset":
    from eegcap.bids import Dataset
    from eegcap.bids.dataset import is_dataset

    if not is_dataset(folder):
        raise EegcapError(
            f"{folder} is no BIDS dataset: check --dataset, or start one with `eegcap subjects add`"
        )
    return Dataset(folder)


def _pairs(details: list[str] | None) -> dict[str, str]:
    for each in details or []:
        if "=" not in each:
            raise EegcapError(f"{each} has no value: write FIELD=VALUE, as in age=34")
    return dict(each.split("=", 1) for each in details or [])


def _show(dataset: "Dataset", subjects: "list[Subject]", as_json: bool) -> None:
    recorded: dict[str, list[Entry]] = {each.id: [] for each in subjects}
    for entry in dataset.recordings():
        recorded.get(entry.subject, []).append(entry)
    if as_json:
        listed = [
            {"id": s.id, "details": s.details, "recordings": [*map(_entry_data, recorded[s.id])]}
            for s in subjects
        ]
        print_json({"subjects": listed})
        return
    for subject in subjects:
        print(_subject_line(subject))
        for entry in recorded[subject.id]:
            start = f"{entry.start:%Y-%m-%d %H:%M}" if entry.start else "no date"
            length = "" if entry.seconds is None else f"{entry.seconds:.0f} s"
            print(printable(f"  {start:<16} {length:>8}  {entry.path}"))
    if not subjects:
        note("No subjects found.")


def _subject_line(subject: "Subject") -> str:
    details = ", ".join(f"{name}={value}" for name, value in subject.details.items())
    return printable(f"sub-{subject.id}  {details}".rstrip())


def _entry_data(entry: "Entry") -> dict[str, Any]:
    start = entry.start.isoformat() if entry.start else None
    return {**vars(entry), "path": str(entry.path), "start": start}
