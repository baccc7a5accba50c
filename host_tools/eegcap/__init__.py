"""Host tools for the eegcap EEG recorder. docs/api.md lists the public API."""

from typing import TYPE_CHECKING

from eegcap.lazy import lazy_names
from eegcap_fw import VERSION as __version__  # noqa: F401

if TYPE_CHECKING:
    from eegcap.errors import EegcapError
    from eegcap.export import write
    from eegcap.joining import join
    from eegcap.recording import Channel, Event, Gap, Recording
    from eegcap.sources import read, read_all

__all__ = [
    "Channel",
    "EegcapError",
    "Event",
    "Gap",
    "Recording",
    "join",
    "read",
    "read_all",
    "write",
]

_HOMES = {
    "Channel": "recording",
    "EegcapError": "errors",
    "Event": "recording",
    "Gap": "recording",
    "Recording": "recording",
    "join": "joining",
    "read": "sources",
    "read_all": "sources",
    "write": "export",
}
_PUBLIC_PACKAGES = (
    *("bci", "bids", "bridges", "cards", "check", "deploy", "filters", "group"),
    *("link", "log", "phone", "report", "sim", "summary", "synth", "usb", "view"),
)
__getattr__, __dir__ = lazy_names(__name__, _HOMES, _PUBLIC_PACKAGES)
