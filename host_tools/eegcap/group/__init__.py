"""Several caps on one timeline. See docs/bridges.md."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eegcap.group.connecting import connect
    from eegcap.group.merging import merge
    from eegcap.group.recorder import GroupRecorded, record

__all__ = ["GroupRecorded", "connect", "merge", "record"]

# Loaded on first use, so that merging files doesn't load the radio's libraries.
_HOMES = {
    "GroupRecorded": "recorder",
    "connect": "connecting",
    "merge": "merging",
    "record": "recorder",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
