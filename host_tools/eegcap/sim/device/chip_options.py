"""Defects, electrodes and bench sources for the chip model, as plain data."""

from .chip_analog import Electrode

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from .chip import Chip

# These set the attribute of the same name on each chip's `analog`.
_ANALOG = (
    "analog_supply",
    "bias_off",
    "bias_rejection_db",
    "carrier_follows_start",
    "celsius",
    "cmrr_db",
    "common_mode_hz",
    "common_mode_vpp",
    "dc_volts",
    "digital_supply",
    "filter_farads",
    "filter_ohms",
    "input_ohms",
    "mains_hz",
    "mains_vpp",
    "series_ohms",
    "test_error",
)
_OTHERS = (
    "current_error",
    "dead_channels",
    "drdy_unconnected",
    "electrodes",
    "electrodes_off",
    "halted",
    "miso_stuck",
    "noisy_channels",
    "reference",
)
_NOISY_VOLTS_RMS = 1e-6


def apply_options(chips: "Chip | Sequence[Chip]", options: "dict[str, Any]") -> None:
    """Apply options to a chip or a cascade, at any time. Channels count from 1, over all chips.

    miso_stuck: 0, 1 or None. drdy_unconnected, halted: true or false.
    dead_channels, noisy_channels, electrodes_off: lists of channels.
    electrodes: {"ohms", "farads", "volts", "off"} for all, or a list with one for each channel.
    reference: the same, for the reference electrode. current_error: as 0.2 for 20% high.
    """
    chips = chips if isinstance(chips, (list, tuple)) else [chips]  # type: ignore[list-item]
    for name in options:
        if name not in _ANALOG + _OTHERS:
            raise ValueError("no chip option %r: use %s" % (name, ", ".join(_ANALOG + _OTHERS)))
    total = sum(chip.channels for chip in chips)
    for name in ("dead_channels", "noisy_channels", "electrodes_off"):
        if any(channel not in range(1, total + 1) for channel in options.get(name, ())):
            raise ValueError("%s must list channels from 1 to %d" % (name, total))
    if isinstance(options.get("electrodes"), list) and len(options["electrodes"]) != total:
        raise ValueError("electrodes must be one dict, or a list of %d" % total)
    first = 0
    for chip in chips:
        chip.inputs_changing()
        for name in sorted(options):  # so that electrodes_off comes after electrodes
            _apply(chip, first, name, options[name])
        first += chip.channels


def _apply(chip: "Chip", first: int, name: str, value: "Any") -> None:
    analog = chip.analog
    channels = range(chip.channels)
    if name in _ANALOG:
        setattr(analog, name, value)
    elif name == "miso_stuck":
        chip.miso_stuck = value
    elif name == "drdy_unconnected":
        chip.drdy_connected = not value
        chip.drdy = 1
    elif name == "halted":
        chip.halt(value)
    elif name == "current_error":
        analog.current_errors = [value] * len(analog.current_errors)
    elif name == "reference":
        analog.reference = Electrode(**value)
    elif name == "electrodes":
        analog.electrodes = [
            Electrode(**(value if isinstance(value, dict) else value[first + n])) for n in channels
        ]
    else:
        listed = [n for n in channels if first + n + 1 in value]
        if name == "dead_channels":
            analog.dead = set(listed)
        elif name == "noisy_channels":
            analog.extra_noise = {n: _NOISY_VOLTS_RMS for n in listed}
        else:
            for n in listed:
                analog.electrodes[n] = Electrode(off=True)
