"""The subjects in a BIDS folder, and their recordings."""

import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import eegcap
from eegcap.bids import fields, tables
from eegcap.errors import EegcapError, require_range
from eegcap.export import Written, write
from eegcap.extras import import_extra
from eegcap.motion import with_motion
from eegcap.output import Progress, no_progress
from eegcap.recording import Recording

_DESCRIPTION = "dataset_description.json"
_ID = "participant_id"
_BIDS_VERSION = "1.9.0"
_RECORDING_FIELD = slice(88, 168)  # of a BDF's header
_DATA_SUFFIXES = (".bdf", ".edf", ".vhdr", ".set")


@dataclass(frozen=True)
class Subject:
    id: str  # without "sub-"
    details: dict[str, str]  # only those that have a value


@dataclass(frozen=True)
class Entry:
    """A recording in the dataset."""

    path: Path
    subject: str
    session: str | None
    task: str
    run: int | None
    start: datetime | None
    seconds: float | None


def is_dataset(folder: str | os.PathLike[str]) -> bool:
    return Path(folder, _DESCRIPTION).is_file()


class Dataset:
    """Every call reads the folder afresh. The folder is made when something is first added."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self._participants = self.folder / "participants.tsv"

    def subjects(self) -> list[Subject]:
        found: dict[str, dict[str, str]] = {e.name[4:]: {} for e in self.folder.glob("sub-*/")}
        for row in tables.read_table(self._participants, _ID):
            values = {name: tables.from_cell(cell) for name, cell in row.items()}
            label = values.pop(_ID).removeprefix("sub-")
            found[label] = {name: value for name, value in values.items() if value}
        return [Subject(label, found[label]) for label in sorted(found)]

    def subject(self, label: str) -> Subject:
        if found := self._known(label):
            return found
        raise EegcapError(f"{self.folder} has no subject {label}: see `eegcap subjects list`")

    def find(self, text: str) -> list[Subject]:
        """Subjects that match every word: in any detail, task or date, or as `field=value`."""
        recorded: dict[str, list[tuple[str, str]]] = {}
        for entry in self.recordings():
            day = entry.start.date().isoformat() if entry.start else ""
            pairs = [("task", entry.task), ("session", entry.session or ""), ("date", day)]
            recorded.setdefault(entry.subject, []).extend(pairs)

        def matches(subject: Subject, word: str) -> bool:
            pairs = [("id", subject.id), ("id", f"sub-{subject.id}"), *subject.details.items()]
            return any(
                word in value.casefold() or word == f"{name}={value}".casefold()
                for name, value in [*pairs, *recorded.get(subject.id, [])]
            )

        words = text.casefold().split()
        return [each for each in self.subjects() if all(matches(each, word) for word in words)]

    def add_subject(self, label: str, /, **details: object) -> Subject:
        """Details may have any names. Those that BIDS knows (age, sex, hand) are checked."""
        label = fields.check_label("subject", "sub", label)
        checked = dict(fields.check_detail(*each) for each in details.items())
        with self._changing():
            if known := self._known(label):
                raise EegcapError(
                    f"subject {known.id} exists: choose another id, or use `eegcap subjects edit`"
                )
            self._store(label, checked)
        return self.subject(label)

    def edit_subject(self, label: str, /, **details: object) -> Subject:
        """Set these details and keep the others. An empty value clears one."""
        label = self.subject(label).id
        checked = dict(fields.check_detail(*each) for each in details.items())
        with self._changing():
            self._store(label, checked)
        return self.subject(label)

    def recordings(self, subject: str | None = None) -> list[Entry]:
        known = None if subject is None else self._known(subject)
        paths = [*self.folder.glob("sub-*/eeg/sub-*"), *self.folder.glob("sub-*/ses-*/eeg/sub-*")]
        entries = [
            _entry(path)
            for path in paths
            if path.suffix in _DATA_SUFFIXES
            and (subject is None or (known and path.name.startswith(f"sub-{known.id}_")))
        ]
        return sorted(entries, key=lambda e: (e.subject, e.session or "", e.task, e.run or 0))

    def add_recording(
        self,
        recording: Recording,
        subject: str | None = None,
        *,
        task: str = "rest",
        session: str | None = None,
        mains: float | None = None,
        progress: Progress = no_progress,
    ) -> Written:
        """Add it as BDF+, as the task's next run. Nothing is replaced, and nothing added twice.

        `subject` defaults to the cap's setting, and is added if new. `mains` is the power line's
        frequency, and defaults to what the recording shows.
        """
        import_extra("mne_bids", "bids")
        from eegcap.bids.sidecars import with_plain_names, write_sidecars

        subject = subject or recording.metadata.get("subject")
        if not subject:
            raise EegcapError(f"{recording.name} names no subject: pass --subject")
        label = fields.check_label("subject (--subject)", "sub", str(subject))
        task = fields.check_label("task", "task", task)
        session = None if session is None else fields.check_label("session", "ses", session)
        if mains is not None:
            require_range("the mains frequency", mains, 10, 1000, "Hz")
        if not any(each.kind == "eeg" for each in recording.channels):
            raise EegcapError(f"{recording.name} has no EEG channel, as BIDS needs: write .bdf")
        with self._changing():
            known = self._known(label)  # before the long work, as it checks the table
        label = known.id if known else label
        with tempfile.TemporaryDirectory(prefix=".eegcap-", dir=self.folder) as scratch:
            recording, notes = with_plain_names(with_motion(recording))
            written = write(recording, Path(scratch, "recording.bdf"), progress=progress)
            written.notes += notes
            sidecars = write_sidecars(recording, written, task, mains)
            with self._changing():
                for entry in self.recordings(label):
                    if _is_same_bdf(entry.path, written.path):
                        note = "The dataset already holds this recording, so nothing was added."
                        return Written(entry.path, [note])
                path = self._next_path(label, session, task)
                self._move_in(written.path, sidecars, path, recording.start)
                self._store(label, {})
        return replace(written, path=path)

    def _known(self, label: str) -> Subject | None:
        # Many file systems ignore case, so "ab" and "AB" can't be two subjects.
        wanted = label.strip().removeprefix("sub-").casefold()
        return next((each for each in self.subjects() if each.id.casefold() == wanted), None)

    def _next_path(self, subject: str, session: str | None, task: str) -> Path:
        earlier = self.recordings(subject)
        if any((each.session is None) != (session is None) for each in earlier):
            remedy = "pass --session" if session is None else "leave out --session"
            raise EegcapError(f"BIDS needs sessions for all or none of {subject}'s runs: {remedy}")
        runs = [each.run or 1 for each in earlier if (each.session, each.task) == (session, task)]
        parts = [f"sub-{subject}", *([f"ses-{session}"] if session else [])]
        name = "_".join([*parts, f"task-{task}", f"run-{max(runs, default=0) + 1:02}", "eeg.bdf"])
        return self.folder.joinpath(*parts, "eeg", name)

    def _move_in(
        self, data: Path, sidecars: dict[str, Path], path: Path, start: datetime | None
    ) -> None:
        """The samples go after their sidecars, so that a recording that is there is whole."""
        filename = f"eeg/{path.name}"
        scans = tables.read_table(_scans_path(path), "filename")
        path.parent.mkdir(parents=True, exist_ok=True)
        for ending, file in sidecars.items():
            os.replace(file, path.with_name(path.name.removesuffix("eeg.bdf") + ending))
        os.replace(data, path)
        time = start.isoformat(timespec="microseconds").replace("+00:00", "Z") if start else ""
        others = [row for row in scans if row["filename"] != filename]
        tables.write_table(_scans_path(path), [*others, {"filename": filename, "acq_time": time}])

    def _store(self, label: str, details: dict[str, str]) -> None:
        rows = tables.read_table(self._participants, _ID)
        listed = {tables.from_cell(row[_ID]).removeprefix("sub-"): row for row in rows}
        spelled = {name.lower(): name for row in rows for name in row}
        cells = {
            spelled.get(name.lower(), name): tables.to_cell(value)
            for name, value in details.items()
            if value or name.lower() in spelled
        }
        if label in listed and not cells:
            return
        if label not in listed:
            rows.append(listed.setdefault(label, {_ID: f"sub-{label}"}))
        listed[label].update(cells)
        described = tables.read_json(sidecar := self._participants.with_suffix(".json"))
        if new := [name for name in cells if name not in described]:
            described |= {n: fields.DESCRIPTIONS.get(n, {"Description": n}) for n in new}
            tables.write_json(sidecar, described)
        tables.write_table(self._participants, rows)

    @contextmanager
    def _changing(self) -> Iterator[None]:
        """Make the dataset if need be, and keep other writers out, such as the viewer."""
        if self.folder.exists() and not self.folder.is_dir():
            raise EegcapError(f"{self.folder} is a file: name a folder for the dataset")
        self.folder.mkdir(parents=True, exist_ok=True)
        with _locked(self.folder):
            if not is_dataset(self.folder):
                self._create()
            yield

    def _create(self) -> None:
        if any(not each.name.startswith(".") for each in self.folder.iterdir()):
            raise EegcapError(
                f"{self.folder} holds other files and is no BIDS dataset: name a new folder"
            )
        description = {
            "Name": self.folder.resolve().name,
            "BIDSVersion": _BIDS_VERSION,
            "DatasetType": "raw",
            "GeneratedBy": [{"Name": "eegcap", "Version": eegcap.__version__}],
        }
        tables.write_json(self.folder / _DESCRIPTION, description)
        (self.folder / "README").write_text(
            "EEG recordings, added by eegcap through MNE-BIDS.\n\n"
            "In each events.tsv, BAD_gap marks samples that were not recorded and BAD_padding\n"
            "those that fill the last record of the BDF file. Both repeat the sample before them.\n"
        )


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # some network file systems have no locks
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def _scans_path(data: Path) -> Path:
    parts = [part for part in data.name.split("_") if part.startswith(("sub-", "ses-"))]
    return data.parent.parent / "_".join([*parts, "scans.tsv"])


def _entry(path: Path) -> Entry:
    entities = dict(re.findall(r"([a-z]+)-([^_]+)_", path.name))
    scans = tables.read_table(_scans_path(path), "filename")
    times = [row.get("acq_time", "") for row in scans if row["filename"] == f"eeg/{path.name}"]
    start = None
    with suppress(ValueError, IndexError):
        start = datetime.fromisoformat(times[0])
    seconds = tables.read_json(path.with_suffix(".json")).get("RecordingDuration")
    run = entities.get("run", "")
    return Entry(
        path,
        subject=entities.get("sub", ""),
        session=entities.get("ses"),
        task=entities.get("task", ""),
        run=int(run) if run.isdecimal() else None,
        start=start,
        seconds=seconds if isinstance(seconds, int | float) else None,
    )


def _is_same_bdf(one: Path, other: Path) -> bool:
    """Apart from the recording field, whose notes differ between our releases."""
    if one.stat().st_size != other.stat().st_size:
        return False
    with one.open("rb") as first, other.open("rb") as second:
        if first.read(_RECORDING_FIELD.start) != second.read(_RECORDING_FIELD.start):
            return False
        for file in first, second:
            file.seek(_RECORDING_FIELD.stop)
        while piece := first.read(1 << 20):
            if piece != second.read(1 << 20):
                return False
    return True
