"""A page: the first step from what a user has chosen to every setting: the chips' registers."""

from ads1299.encoding import encode_settings

from .settings_names import CAP_DEFAULTS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Settings = dict[str, Any]


def encode_chip(chosen: "Settings", channels: int) -> "tuple[Settings, bytearray]":
    """The cap's own settings, unchecked, and the registers. Raises ValueError."""
    for_chip, own = {"srb1": True, "bias": True}, dict(CAP_DEFAULTS)
    for name, value in chosen.items():
        (own if name in own else for_chip)[name] = value
    try:
        image = encode_settings(for_chip, channels)
    except ValueError as error:
        if str(error).startswith("no setting"):
            raise ValueError("%s, %s" % (error, ", ".join(sorted(own))))
        raise
    if chosen.get("registers"):  # they overrule the other settings, so they must be seen
        own["registers"] = chosen["registers"]
    return own, image
