"""Control a cap over Bluetooth, and follow its samples. See docs/link.md."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eegcap.link.cap import Cap, connect
    from eegcap.link.clock_fit import ClockFit
    from eegcap.link.discovery import FoundCap, scan
    from eegcap.link.errors import LinkError, RefusedError
    from eegcap.link.items import (
        Item,
        LinkState,
        LiveEvent,
        Lost,
        Samples,
        Segment,
        SegmentEnd,
    )
    from eegcap.link.results import (
        CardFile,
        CardSpeed,
        Config,
        Pulled,
        Recorded,
        RecordingState,
        Status,
    )
    from eegcap.link.settings import parse_settings
    from eegcap.link.stream import Stream

__all__ = [
    "Cap",
    "CardFile",
    "CardSpeed",
    "ClockFit",
    "Config",
    "FoundCap",
    "Item",
    "LinkError",
    "LinkState",
    "LiveEvent",
    "Lost",
    "Pulled",
    "Recorded",
    "RecordingState",
    "RefusedError",
    "Samples",
    "Segment",
    "SegmentEnd",
    "Status",
    "Stream",
    "connect",
    "parse_settings",
    "scan",
]

# Searched on first use, lightest first, so that `eegcap.link.keys` doesn't load bleak or numpy.
_HOMES = ("errors", "clock_fit", "results", "settings", "items", "discovery", "stream", "cap")


def __getattr__(name: str) -> Any:
    if name in __all__:
        for home in _HOMES:
            module = importlib.import_module(f"{__name__}.{home}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
