"""Finding the real MicroPython interpreter."""

import functools
import importlib.util
import os
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from eegcap.errors import EegcapError

NEEDS_POSIX = "the virtual cap doesn't run on Windows itself: use it in WSL"

_BUNDLE = "eegcap_micropython"  # conda-forge's build, which hatch_build.py puts in the wheel
_OLDEST = (1, 27)
_ANSWER_SECONDS = 30
_REMEDY = (
    "put 1.27 or later on PATH (`brew install micropython`, or `make` in its ports/unix), or "
    "install eegcap again on x86-64 Linux or WSL, with conda-forge in reach"
)


def micropython_command() -> list[str]:
    if path := _bundled():
        return [path]
    beside = os.path.dirname(sys.executable)  # an environment need not be activated
    if not (path := shutil.which("micropython") or shutil.which("micropython", path=beside)):
        raise EegcapError(f"the virtual cap needs MicroPython: {_REMEDY}")
    if (version := _version(path)) < _OLDEST:
        found = f"MicroPython {'.'.join(map(str, version))}" if version else "not MicroPython"
        raise EegcapError(f"the virtual cap can't use {path}, which is {found}: {_REMEDY}")
    return [path]


def _bundled() -> str | None:
    spec = importlib.util.find_spec(_BUNDLE)
    for folder in (spec and spec.submodule_search_locations) or ():
        path = Path(folder, "bin", "micropython")
        if not os.access(path, os.X_OK):
            with suppress(OSError):
                path.chmod(0o755)  # unzipping a wheel may drop the mode
        if os.access(path, os.X_OK):
            return str(path)
    return None


@functools.cache
def _version(path: str) -> tuple[int, ...]:
    """Nothing for another program of the same name, such as the one on PyPI."""
    script = "import sys; print(sys.implementation.name, *sys.implementation.version[:2])"
    with suppress(OSError, subprocess.TimeoutExpired):
        answer = subprocess.run(
            [path, "-c", script],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_ANSWER_SECONDS,
        )
        if match := re.search(rb"^micropython (\d+) (\d+)", answer.stdout):
            return int(match[1]), int(match[2])
    return ()
