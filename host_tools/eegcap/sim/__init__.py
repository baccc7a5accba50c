"""The virtual cap: the shipped firmware in real MicroPython, on models of its hardware."""

from eegcap.lazy import lazy_names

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
__getattr__, __dir__ = lazy_names(__name__, _HOMES, ("radio",))
