"""Control a cap over Bluetooth, and follow its samples. See docs/link.md."""

from typing import TYPE_CHECKING

from eegcap.lazy import lazy_names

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

# Loaded on first use, so that `eegcap.link.keys` doesn't load bleak or numpy.
_HOMES = {
    "Cap": "cap",
    "CardFile": "results",
    "CardSpeed": "results",
    "ClockFit": "clock_fit",
    "Config": "results",
    "FoundCap": "discovery",
    "Item": "items",
    "LinkError": "errors",
    "LinkState": "items",
    "LiveEvent": "items",
    "Lost": "items",
    "Pulled": "results",
    "Recorded": "results",
    "RecordingState": "results",
    "RefusedError": "errors",
    "Samples": "items",
    "Segment": "items",
    "SegmentEnd": "items",
    "Status": "results",
    "Stream": "stream",
    "connect": "cap",
    "parse_settings": "settings",
    "scan": "discovery",
}
__getattr__, __dir__ = lazy_names(__name__, _HOMES, ("blocking", "keys"))
