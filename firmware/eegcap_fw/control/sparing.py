"""A page: plans a recording's collections where they hold off the DRDY handler, as on an ESP32.

One that is over within two periods costs no frame, so they are kept brief if they can be. If not,
each costs frames whatever its length, so they are kept rare.
"""

import sys

from micropython import const

from ..heap import ANY_GARBAGE
from ..timebase import TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..heap import Heap
    from .operator import Operator

_BRIEF_GARBAGE_BYTES = const(13_000)  # with one chip. A second takes longer to read.
# Estimates.
_AROUND_COLLECTION_US = const(650)  # reading a frame, and the objects that a recording adds
_SWEPT_BYTES_A_US = const(40)
_LEAST_GARBAGE_BYTES = const(6000)
_KEEPING_BYTES = const(36_000)  # free: a third for these pages, and the rest for any command

_CROWDED = "with so many extras, a host's commands cost frames: name fewer, or use a Pico"


def plan(operator: "Operator", rate: int) -> None:
    heap = operator.heap
    heap.collect()
    garbage = _BRIEF_GARBAGE_BYTES // operator.chips.count if rate == 250 else 0
    if operator.field:  # whose extras lengthen a collection, by more than we could guess
        garbage = garbage and _time_for_garbage(operator, rate)
        operator.field.complain("heap", None if garbage or rate > 250 else _CROWDED)
    heap.most_garbage = garbage or ANY_GARBAGE
    if not garbage and heap.free_bytes >= _KEEPING_BYTES:
        _keep_pages(heap)


def _time_for_garbage(operator: "Operator", rate: int) -> int:
    """The bytes that there is time to sweep, or 0 if they are too few."""
    port = operator.port
    began = port.ticks_us()
    port.collect()
    spare_us = 2_000_000 // rate - _AROUND_COLLECTION_US - (port.ticks_us() - began & TICKS)
    garbage = spare_us * _SWEPT_BYTES_A_US
    return garbage if garbage >= _LEAST_GARBAGE_BYTES else 0


def _keep_pages(heap: "Heap") -> None:
    """Those that a host needs, until the recording ends: each load leaves garbage."""
    heap.load("radio.session")
    heap.load("radio.greeting")
    heap.load("control.configuring")
    heap.load("control.settings_reply")
    heap.load("control.status")
    heap.load("control.streaming")
    heap.load("control.markers")
    heap.kept = tuple(name for name in sys.modules if name not in heap.resident)
