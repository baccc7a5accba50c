"""A page: writing checked settings out, putting them in force, and saving them."""

from ..messages import Refused, encode
from .settings_names import SAVED_VERSION

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .operator import Operator
    from .settings import Settings
    from .settings_store import Plan

_MOST_BYTES = 1613  # of JSON with its key, so that they fit a reply
_SETTING_BYTES = 300  # of garbage


def as_text(operator: "Operator", values: "Settings") -> bytes:
    """Uses `values` up. Among them a tight heap has no hole for their JSON, so it waits outside."""
    text, end, before = memoryview(operator.card.scratch), 0, b'{"settings":{'
    for name in sorted(values):
        operator.heap.spend(_SETTING_BYTES)
        piece = before + encode(name) + b":" + encode(values.pop(name)) + (b"" if values else b"}}")
        if end + len(piece) > _MOST_BYTES:
            raise ValueError("the settings are too long: shorten the names or the subject")
        text[end : end + len(piece)] = piece
        end, before = end + len(piece), b","
    operator.heap.spend(2 * end)
    return bytes(text[:end])


def adopt(operator: "Operator", planned: "Plan", save: bool) -> None:
    """Not while recording, since it may write to flash."""
    settings, chosen = operator.settings, planned[0]
    if save and chosen is not None:
        try:
            store(operator, chosen, settings.file_mark)
        except OSError as error:
            raise Refused("the board's flash gave %s: free some of it" % error)
        settings.kept, settings.source, settings.error = chosen, "saved", None
    settings.trial, settings.text, settings.image = None if save else chosen, planned[1], planned[2]
    settings.ending = memoryview(settings.text)[1:]
    if settings.trial is None:
        settings.kept_digest = operator.port.sha256(settings.text).digest()
    operator.heap.spend(3000)
    values = settings.values()
    settings.rate = values["rate"]
    settings.stop_millivolts = int(values["battery_stop_volts"] * 1000 + 0.5)


def store(operator: "Operator", chosen: "Settings", file_mark: "str | None") -> None:
    document = {"version": SAVED_VERSION, "settings": chosen, "file": file_mark}
    operator.port.store_saved(encode(document))
