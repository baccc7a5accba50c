"""A page: checking settings, and planning a change of them.

The code that knows each setting is the heaviest of all, so it is let go between the steps.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .operator import Operator
    from .settings import Settings

    # What is chosen, or None for what is kept; every setting as JSON; the chips' registers.
    Plan = tuple[Settings | None, list[bytes], bytearray]

_WORKING_BYTES = 3000


def plan(
    operator: "Operator", changes: "Settings", defaults: bool, save: bool, bench: bool
) -> "Plan | None":
    """What these changes come to, or None if that is in force. Raises ValueError.

    `changes` is used up.
    """
    settings = operator.settings
    base = settings.kept if save or settings.trial is None else settings.trial
    if defaults:
        base = {name: base[name] for name in base if name == "calibration"}
    chosen = merge(operator, base, changes)
    changes.clear()  # to make room
    if bench and not save:
        chosen["bench"] = True
    planned = check(operator, chosen, bench or (not save and base.get("bench", False)))
    return operator.heap.load("control.settings_keeping").if_new(operator, planned, save)


def check(operator: "Operator", chosen: "Settings", bench: bool = False) -> "Plan":
    if chosen.get("bench") and not bench:
        raise ValueError("bench is never kept: pass it with a config that is not saved")
    values, image = _resolve(operator, chosen)
    return chosen, operator.heap.load("control.settings_keeping").in_pieces(operator, values), image


def merge(operator: "Operator", chosen: "Settings", changes: "Settings") -> "Settings":
    return operator.heap.load("control.settings_merge", 1000).merge(
        chosen, changes, operator.chips.channels, lambda some: _resolve(operator, some)
    )


def _resolve(operator: "Operator", chosen: "Settings") -> "tuple[Settings, bytearray]":
    heap, channels = operator.heap, operator.chips.channels
    if getattr(operator.port.board, "SETTINGS", None):  # its defaults lie under the user's choices
        chosen, own_choices = dict(operator.port.board.SETTINGS), chosen
        chosen.update(own_choices)
    image = heap.load("control.settings_chip", 1000).encode_chip(chosen, channels)
    values = heap.load("control.settings_back", _WORKING_BYTES).decode_chip(image)
    own = heap.load("control.settings_own", _WORKING_BYTES)
    own.complete(values, chosen, channels)
    own.check_rate(values["rate"], operator.port.board, channels)
    return values, image


def plan_return(operator: "Operator") -> "Plan":
    """To the settings that are kept."""
    return (None,) + check(operator, operator.settings.kept)[1:]
