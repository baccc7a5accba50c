"""A page: checking settings, putting them in force, and saving them."""

from ..messages import Refused, encode
from .settings import check_rate, merge, resolve

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .operator import Operator
    from .settings import Settings

SAVED_VERSION = 1

_MOST_BYTES = 1600  # of JSON, so that they fit a reply


def plan(
    operator: "Operator", changes: "Settings", defaults: bool, save: bool, bench: bool
) -> "Settings | None":
    """What would be chosen after these changes, or None if it is in force. Raises ValueError."""
    settings = operator.settings
    base = settings.kept if save or settings.trial is None else settings.trial
    if defaults:
        base = {name: base[name] for name in base if name == "calibration"}
    chosen = merge(base, changes, operator.chips.channels)
    if bench and not save:
        chosen["bench"] = True
    values = check(operator, chosen, bench or (not save and base.get("bench", False)))
    if settings.trial is not None:
        differs = save or chosen != settings.trial
    else:
        differs = chosen != settings.kept if settings.error else values != settings.values
    return chosen if differs else None


def check(operator: "Operator", chosen: "Settings", bench: bool) -> "Settings":
    """Returns every setting."""
    if chosen.get("bench") and not bench:
        raise ValueError("bench is never kept: pass it with a config that is not saved")
    values = resolve(chosen, operator.chips.channels)[0]
    operator.port.poll()
    check_rate(values["rate"], operator.port.board, operator.chips.channels)
    if len(encode(values)) > _MOST_BYTES:
        raise ValueError("the settings are too long: shorten the names or the subject")
    return values


def adopt(operator: "Operator", chosen: "Settings | None", save: bool) -> None:
    """Put a plan in force, or with None end a trial. Not while recording."""
    settings, channels = operator.settings, operator.chips.channels
    if save and chosen is not None:
        try:
            store(operator, chosen, settings.file_mark)
        except OSError as error:
            raise Refused("the board's flash gave %s: free some of it" % error)
        settings.kept, settings.source, settings.error = chosen, "saved", None
    trial = None if save else chosen
    values, image = resolve(settings.kept if trial is None else trial, channels)
    if trial is not None and values == resolve(settings.kept, channels)[0]:
        trial = None  # undone by hand, so the connection's end needn't split a recording
    settings.trial, settings.values, settings.image = trial, values, image
    settings.stop_millivolts = int(values["battery_stop_volts"] * 1000 + 0.5)


def store(operator: "Operator", chosen: "Settings", file_mark: "str | None") -> None:
    document = {"version": SAVED_VERSION, "settings": chosen, "file": file_mark}
    operator.port.store_saved(encode(document))
