"""A page: the first step from what a user has chosen to every setting, which is the driver's."""

from ads1299.settings import decode_settings, encode_settings

from .settings_names import CAP_DEFAULTS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Settings = dict[str, Any]


def resolve_chip(chosen: "Settings", channels: int) -> "tuple[Settings, bytearray]":
    """Every setting, the cap's own unchecked, and the chips' registers. Raises ValueError."""
    for_chip, own = {"srb1": True, "bias": True}, dict(CAP_DEFAULTS)
    for name, value in chosen.items():
        (own if name in own else for_chip)[name] = value
    try:
        image = encode_settings(for_chip, channels)
    except ValueError as error:
        if str(error).startswith("no setting"):
            raise ValueError("%s, %s" % (error, ", ".join(sorted(own))))
        raise
    values = decode_settings(image)
    if values["single_shot"]:
        raise ValueError("a cap converts continuously: leave single_shot off")
    values.update(own)
    if chosen.get("registers"):  # they overrule the other settings, so they must be seen
        values["registers"] = chosen["registers"]
    return values, image
