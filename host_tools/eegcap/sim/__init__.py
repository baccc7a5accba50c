"""The virtual cap: the shipped firmware in real MicroPython, on models of its hardware."""

import importlib
from typing import Any

# Loaded on first use, since the radio's libraries are slow to load.
_HOMES = {
    "Fault": "faults",
    "Run": "running",
    "ServedCap": "serving",
    "Setup": "setup",
    "run": "running",
    "run_in_virtual_time": "virtual_time",
    "serve": "serving",
    "serve_in_thread": "serving",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
