"""Keep what a release promises in tests/formats/VERSION. Run this once, with that release:

    PYTHONPATH=tests .venv/bin/python -m promises.keep_release

The tests then need no history, and pass in a shallow clone.
"""

import contextlib
import json
import os
import tempfile
from pathlib import Path

import eegcap
from promises import programs, stored, surface


def _write(path, entries):
    """An entry a line."""
    lines = (json.dumps({key: value}, ensure_ascii=False)[1:-1] for key, value in entries.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def main():
    release = Path(__file__).resolve().parents[1] / "formats" / eegcap.__version__
    files = release / "stored"
    files.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as config:
        os.environ["EEGCAP_CONFIG"] = config
        stored.write(files)
        printed = {}
        for program in programs.PROGRAMS:
            with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
                printed[program.__name__] = sorted(programs.shape(program()))
    _write(release / "surface.json", surface.describe())
    _write(release / "printed.json", printed)
    _write(
        release / "stored.json", {n: stored.contents(files / n) for n in stored.recordings(files)}
    )


if __name__ == "__main__":
    main()
