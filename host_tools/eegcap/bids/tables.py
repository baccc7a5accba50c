"""A dataset's TSV and JSON files. People edit them too, so what they add is kept."""

import json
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
    """Rows of cells as the file spells them. It must have the column `key`, or not exist."""
    if not path.exists():
        return []
    text = TextFile(path, Options())
    names: list[str] = []
    rows = []
    for first, lines, _ in text.batches():
        for index, line in enumerate(lines, first):
            cells = [cell.strip() for cell in line.rstrip().split("\t")]
            if not any(cells):
                continue
            if not names:
                names = [key if cell.strip('"').lower() == key else cell for cell in cells]
                if key not in names or len(set(names)) < len(names):
                    problem = f"it needs a column {key}, and no name twice"
                    raise text.error(index, problem, "mend it, and save it with tabs")
            elif len(cells) > len(names):
                raise text.error(index, "it has more cells than there are names", "mend it")
            else:
                rows.append(dict(zip(names, cells + [""] * len(names), strict=False)))
    return rows


def write_table(path: Path, rows: list[Row]) -> None:
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [names, *([row.get(name) or MISSING for name in names] for row in rows)]
    _write(path, "".join("\t".join(cells) + "\n" for cells in lines))


def to_cell(text: str) -> str:
    cell = protect(show_controls(text.strip()))
    return '"' + cell.replace('"', '""') + '"' if cell.startswith('"') else cell


def from_cell(cell: str) -> str:
    if len(cell) > 1 and cell[0] == cell[-1] == '"':
        cell = cell[1:-1].replace('""', '"')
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
