"""A page: putting checked settings in force, and saving them."""

from ..messages import Refused, encode
from .settings_names import SAVED_VERSION

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .operator import Operator
    from .settings import Settings
    from .settings_store import Plan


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
    operator.heap.spend(3000)
    values = settings.values()
    settings.rate = values["rate"]
    settings.stop_millivolts = int(values["battery_stop_volts"] * 1000 + 0.5)


def store(operator: "Operator", chosen: "Settings", file_mark: "str | None") -> None:
    document = {"version": SAVED_VERSION, "settings": chosen, "file": file_mark}
    operator.port.store_saved(encode(document))
