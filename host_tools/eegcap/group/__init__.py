"""Several caps on one timeline. See docs/bridges.md."""

from typing import TYPE_CHECKING

from eegcap.lazy import lazy_names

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
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
