"""Optional libraries, and the line that installs them."""

import importlib
import importlib.util
import re
import sys
from types import ModuleType

from eegcap.errors import EegcapError


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        raise EegcapError(
            f"this needs {library}, of the {extra} extra: run {_install_line(extra)}"
        ) from error


def _install_line(extra: str) -> str:
    """For this very Python. It names the libraries, and never `eegcap[extra]`.

    eegcap is in no package index, and the clone or wheel that it came from may be gone.
    """
    from importlib import metadata

    try:
        requirements = metadata.requires("eegcap") or []
    except metadata.PackageNotFoundError:
        return f'pip install ".[{extra}]" in the clone'
    marker = re.compile(rf"extra == .{extra}.$")
    libraries = " ".join(f'"{each.split(";")[0]}"' for each in requirements if marker.search(each))
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    if importlib.util.find_spec("pip"):
        return f"{python} -m pip install {libraries}"
    return f"uv pip install --python {python} {libraries}"  # uv's environments have no pip
