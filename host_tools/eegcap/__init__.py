"""Host tools for the eegcap EEG recorder. The names in `__all__` are the public API."""

import importlib
from typing import Any

from eegcap_fw import VERSION as __version__  # noqa: F401

# Loaded on first use, so that `eegcap --help` doesn't wait for numpy.
_HOMES = {
    "Channel": "eegcap.recording",
    "EegcapError": "eegcap.errors",
    "Event": "eegcap.recording",
    "Gap": "eegcap.recording",
    "Recording": "eegcap.recording",
    "read": "eegcap.sources",
    "read_all": "eegcap.sources",
    "write": "eegcap.export",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'eegcap' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)
