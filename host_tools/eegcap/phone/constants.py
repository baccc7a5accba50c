"""The page's constants.js, made from the definitions that the firmware and the host use."""

import json
from types import ModuleType
from typing import Any

from eegcap import contact
from eegcap.check import calibration, impedance
from eegcap.log import coding
from eegcap.recording import Channel
from eegcap_fw import log_format, protocol


def constants_script() -> str:
    groups = {
        "PROTOCOL": _constants(protocol),
        "LOG": {
            **_constants(log_format),
            **_constants(coding, "MAX_FIRST_RICE", "WEIGHT_OFFSET"),
            "MICROVOLTS_AT_GAIN_1": Channel.ads1299("any", 1).scale,
        },
        "CONTACT": {
            **_constants(contact),
            **_constants(calibration, "FILTER_OHMS", "FILTER_FARADS"),
            **_constants(impedance, "CARRIER_HZ", "CURRENT_TOLERANCE", "GOOD_OHMS", "USABLE_OHMS"),
        },
    }
    return "// Written by `eegcap phone`.\n" + "".join(
        f"export const {name} = {json.dumps(group, indent=2, default=list)};\n"
        for name, group in groups.items()
    )


def _constants(module: ModuleType, *names: str) -> dict[str, Any]:
    """Those named, or else all public ones."""
    public = (name for name in vars(module) if name.isupper() and not name.startswith("_"))
    return {name: getattr(module, name) for name in names or public}
