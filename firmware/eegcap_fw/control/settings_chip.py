"""A page: the first step from what a user has chosen to every setting: the chips' registers."""

from ads1299.encoding import encode_settings

from .settings_names import CAP_DEFAULTS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Settings = dict[str, Any]


def encode_chip(chosen: "Settings", channels: int) -> bytearray:
    """Raises ValueError."""
    for_chip = dict(chosen)
    for name in ("srb1", "bias"):
        for_chip.setdefault(name, True)
    for name in CAP_DEFAULTS:
        for_chip.pop(name, None)
    try:
        return encode_settings(for_chip, channels)
    except ValueError as error:
        if str(error).startswith("no setting"):
            raise ValueError("%s, %s" % (error, ", ".join(sorted(CAP_DEFAULTS))))
        raise
