"""Finding the real MicroPython interpreter."""

import importlib.util
import shutil
import sys

from eegcap.errors import EegcapError


def micropython_command() -> list[str]:
    if importlib.util.find_spec("micropython_unix"):
        return [sys.executable, "-m", "micropython_unix"]
    if path := shutil.which("micropython"):
        return [path]
    raise EegcapError(
        "the virtual cap needs MicroPython's unix port, and none is packaged for this platform: "
        "put a `micropython` of version 1.27 or later on PATH (on Windows, use WSL)"
    )
