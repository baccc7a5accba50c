"""Band-pass, notch, mains canceller and re-referencing: one implementation for files and live."""

from eegcap.filters.chain import LiveFilter
from eegcap.filters.comparison import compare_designs
from eegcap.filters.designs import Design, conveyor, sallen_key
from eegcap.filters.mains import Mains, find_mains
from eegcap.filters.recordings import apply

__all__ = [
    "Design",
    "LiveFilter",
    "Mains",
    "apply",
    "compare_designs",
    "conveyor",
    "find_mains",
    "sallen_key",
]
