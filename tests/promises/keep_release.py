"""Keep what a release promises in tests/formats/VERSION. Run this once, with that release:

    PYTHONPATH=tests .venv/bin/python -m promises.keep_release

The tests then need no history, and pass in a shallow clone.
"""

import contextlib
import json
import os
import tarfile
import tempfile
from pathlib import Path

import eegcap
from eegcap import sim
from promises import programs, stored, surface

_ROOT = Path(__file__).resolve().parents[2]
# The firmware, and as much of the host as talks to a virtual cap or reads its card.
_HOST_PARTS = ("cards", "export", "link", "log", "native", "sim", "sources")
_CODE = ("firmware/**", "lib/**", "host_tools/eegcap")
_CODE += tuple(f"host_tools/eegcap/{part}/**" for part in _HOST_PARTS)
BOARDS = ("pico2_w", "esp32s3")


def keep_code(root, archive):
    """The source, and under installed/ what a virtual cap's flash gets of it."""
    files = {path.relative_to(root): path for each in _CODE for path in root.glob(each + "/*.py")}
    with tempfile.TemporaryDirectory() as scratch, tarfile.open(archive, "w:xz") as kept:
        for board in BOARDS:
            flash, card = Path(scratch, "installed", board), Path(scratch, f"{board}.img")
            flash.parent.mkdir(exist_ok=True)
            sim.run(sim.Setup(card=card, board=board, flash=flash, seconds=0.1))
            files |= {path.relative_to(scratch): path for path in flash.rglob("*.py")}
        for name, path in sorted(files.items()):
            entry = tarfile.TarInfo(name.as_posix())
            entry.size = path.stat().st_size
            with path.open("rb") as file:
                kept.addfile(entry, file)


def _write(path, entries):
    """An entry a line."""
    lines = (json.dumps({key: value}, ensure_ascii=False)[1:-1] for key, value in entries.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def main():
    release = Path(__file__).resolve().parents[1] / "formats" / eegcap.__version__
    files = release / "stored"
    files.mkdir(parents=True)
    keep_code(_ROOT, release / "code.tar.xz")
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
