"""Loading the kernels that came compiled with the package."""

import ctypes
import functools
import importlib.util
from contextlib import suppress
from pathlib import Path

from eegcap.native.kernels import ENTRY, Kernel, code_name

PACKAGE = "eegcap_kernels"  # hatch_build.py puts it in the wheel

# The x86-64 levels that there is code for, best first, and what Linux calls their instructions.
_V2 = {"cx16", "popcnt", "sse4_1", "sse4_2", "ssse3"}
_V3 = _V2 | {"abm", "avx", "avx2", "bmi1", "bmi2", "f16c", "fma", "movbe", "xsave"}
LEVELS = {"x86-64-v3": _V3, "x86-64": set()}  # v4's wider vectors measured no faster


@functools.cache
def folder() -> Path | None:
    spec = importlib.util.find_spec(PACKAGE)
    return next(map(Path, (spec and spec.submodule_search_locations) or ()), None)


def file_name(function: Kernel, level: str) -> str:
    return f"{code_name(function)}.{level}.so"


def load(function: Kernel) -> tuple[int, object] | None:
    """The code's address and its owner, unless the function has changed since it was compiled."""
    if found := folder():
        with suppress(OSError):
            library = ctypes.CDLL(str(found / file_name(function, usable_levels()[0])))
            return ctypes.c_void_p.from_buffer(library[ENTRY]).value or 0, library
    return None


@functools.cache
def usable_levels() -> list[str]:
    flags = ""
    with suppress(OSError), open("/proc/cpuinfo", encoding="ascii", errors="replace") as lines:
        flags = next((line for line in lines if line.startswith("flags")), "")
    return [level for level, needed in LEVELS.items() if needed <= set(flags.split())]
