"""pylsl, which is optional, and its clock."""

from types import ModuleType

from eegcap.errors import EegcapError
from eegcap.extras import import_extra
from eegcap.link.clock import loop_clock


def import_pylsl() -> ModuleType:
    try:
        return import_extra("pylsl", "lsl")
    except RuntimeError as error:
        raise EegcapError("pylsl can't find its library: install liblsl") from error


def lsl_lead(pylsl: ModuleType) -> float:
    """LSL's clock minus the event loop's. On some systems, it grows while the computer sleeps."""
    now = loop_clock()
    # A pause between the two readings can only add to their difference.
    return float(min(-now() + pylsl.local_clock() for _ in range(3)))
