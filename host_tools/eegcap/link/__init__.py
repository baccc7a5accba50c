"""Control a cap over Bluetooth, and follow its samples. See docs/link.md."""

from typing import TYPE_CHECKING

from eegcap.lazy import lazy_names

if TYPE_CHECKING:
    from eegcap.link.cap import Cap, connect
    from eegcap.link.control.clock_fit import ClockFit
    from eegcap.link.control.settings import parse_settings
    from eegcap.link.errors import LinkError, RefusedError
    from eegcap.link.results import (
        CardFile,
        CardSpeed,
        Config,
        Pulled,
        Recorded,
        RecordingState,
        Status,
    )
    from eegcap.link.stream.items import (
        Item,
        LinkState,
        LiveEvent,
        Lost,
        Samples,
        Segment,
        SegmentEnd,
    )
    from eegcap.link.stream.reading import Stream
    from eegcap.link.transports.discovery import FoundCap, scan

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
    "ClockFit": "control.clock_fit",
    "Config": "results",
    "FoundCap": "transports.discovery",
    "Item": "stream.items",
    "LinkError": "errors",
    "LinkState": "stream.items",
    "LiveEvent": "stream.items",
    "Lost": "stream.items",
    "Pulled": "results",
    "Recorded": "results",
    "RecordingState": "results",
    "RefusedError": "errors",
    "Samples": "stream.items",
    "Segment": "stream.items",
    "SegmentEnd": "stream.items",
    "Status": "results",
    "Stream": "stream.reading",
    "connect": "cap",
    "parse_settings": "control.settings",
    "scan": "transports.discovery",
}
__getattr__, __dir__ = lazy_names(__name__, _HOMES, ("blocking", "keys"))
