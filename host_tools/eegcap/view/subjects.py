"""The subjects of a BIDS dataset, in the shape of the page's list. Every call blocks."""

import threading
from pathlib import Path

from eegcap.errors import EegcapError
from eegcap.view.tracks import Json

_DETAILS = ("age", "sex", "hand", "notes")


class Subjects:
    def __init__(self, folder: Path) -> None:
        from eegcap.bids import Dataset

        self._dataset = Dataset(folder)
        self._lock = threading.Lock()

    def find(self, text: str) -> list[Json]:
        recordings: dict[str, list[Json]] = {}
        for entry in self._dataset.recordings():
            recordings.setdefault(entry.subject, []).append(
                {
                    "name": entry.path.name,
                    "task": entry.task,
                    "start": entry.start and f"{entry.start:%Y-%m-%d %H:%M}",
                    "seconds": entry.seconds,
                }
            )
        subjects = self._dataset.find(text) if text.strip() else self._dataset.subjects()
        return [
            {"id": each.id, "details": each.details, "recordings": recordings.get(each.id, [])}
            for each in subjects
        ]

    def add(self, label: str, details: dict[str, str]) -> str:
        given = {name: details[name].strip() for name in _DETAILS if details.get(name, "").strip()}
        with self._lock:
            return str(self._dataset.add_subject(label.strip(), **given).id)

    def locate(self, name: str) -> Path:
        """A page names a recording of the dataset, and never a path."""
        for entry in self._dataset.recordings():
            if entry.path.name == name:
                return Path(entry.path)
        raise EegcapError(f"the dataset has no recording {name!r}: open the list again")
