"""Output files that appear whole or not at all, and progress reports on the way."""

import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from eegcap.errors import EegcapError

Progress = Callable[[int, int], None]  # called with (done, total)


def no_progress(done: int, total: int) -> None:
    """The default Progress."""


def check_output(path: Path, overwrite: bool) -> None:
    """Refuse a path that can't or mustn't be written, before any long work."""
    if path.is_dir():
        raise EegcapError(f"{path} is a folder: name a file")
    if path.exists() and not overwrite:
        raise EegcapError(f"{path} exists: choose another name, or pass --overwrite")
    if not path.parent.is_dir():
        raise EegcapError(f"the folder {path.parent} does not exist: create it first")


@contextmanager
def atomic_output(path: Path, overwrite: bool = False, *, private: bool = False) -> Iterator[Path]:
    """Yield a scratch path of the same name. It, and any file made beside it, then move in."""
    check_output(path, overwrite)
    # Not mkdtemp: on Windows, what is made in a private folder stays private when it moves out.
    scratch = path.parent / f".eegcap-{os.urandom(8).hex()}"
    scratch.mkdir(0o700 if private else 0o777)
    try:
        yield scratch / path.name
        # The named file goes last, so that once it is there, its companions are too.
        made = sorted(scratch.iterdir(), key=lambda file: file.name == path.name)
        for file in made:
            check_output(path.parent / file.name, overwrite)
        for file in made:
            os.replace(file, path.parent / file.name)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
