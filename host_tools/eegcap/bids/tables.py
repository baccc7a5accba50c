"""A dataset's TSV and JSON files. People edit them too, so what they add is kept."""

import csv
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from eegcap.annotations import hide_controls, show_controls
from eegcap.csv_format import protect, unprotect
from eegcap.errors import EegcapError
from eegcap.output import atomic_output
from eegcap.sources.options import Options
from eegcap.sources.text import TextFile

MISSING = "n/a"
Row = dict[str, str]


def read_table(path: Path, key: str) -> list[Row]:
    """Rows of cells without their quotes. The file must have the column `key`, or not exist."""
    if not path.exists():
        return []
    text = TextFile(path, Options())
    names: list[str] = []
    rows = []
    for index, cells in _records(text):
        if not names:
            names = [key if cell.lower() == key else cell for cell in cells]
            if key not in names or len(set(names)) < len(names):
                problem = f"it needs a column {key}, and no name twice"
                raise text.error(index, problem, "mend it, and save it with tabs")
            continue
        if len(cells) > len(names):
            raise text.error(index, "it has more cells than there are names", "mend it")
        rows.append(dict(zip(names, cells + [""] * len(names), strict=False)))
        if not rows[-1][key]:
            raise text.error(index, f"it has no {key}", "mend or delete that line")
    return rows


def _records(text: TextFile) -> Iterator[tuple[int, list[str]]]:
    """Each row's line index, and its cells up to the last that is not empty."""
    lines = (f"{line}\n" for _, batch, _ in text.batches() for line in batch)
    reader = csv.reader(lines, delimiter="\t", strict=True)
    index = 0
    try:
        for record in reader:
            cells = [show_controls(cell.strip()) for cell in record]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield index, cells
            index = reader.line_num
    except csv.Error:
        problem = "a cell starts with a quotation mark and doesn't end with one"
        raise text.error(index, problem, "mend it") from None


def write_table(path: Path, rows: list[Row]) -> None:
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [names, *([row.get(name) or MISSING for name in names] for row in rows)]
    _write(path, "".join("\t".join(map(_quoted, cells)) + "\n" for cells in lines))


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if cell.startswith('"') else cell


def to_cell(text: str) -> str:
    return protect(show_controls(text.strip()))


def from_cell(cell: str) -> str:
    return "" if cell == MISSING else hide_controls(unprotect(cell))


def read_json(path: Path) -> dict[str, Any]:
    """Empty if there is no such file."""
    try:
        document = json.loads(path.read_bytes()) if path.exists() else {}
    except (ValueError, RecursionError) as error:
        raise EegcapError(f"{path} is not JSON ({error}): mend it") from None
    if not isinstance(document, dict):
        raise EegcapError(f"{path} is not a JSON object: mend it")
    return document


def write_json(path: Path, document: dict[str, Any]) -> None:
    _write(path, json.dumps(document, indent=4, ensure_ascii=False) + "\n")


def _write(path: Path, text: str) -> None:
    with atomic_output(path, overwrite=True) as scratch:
        scratch.write_bytes(text.encode(errors="replace"))
