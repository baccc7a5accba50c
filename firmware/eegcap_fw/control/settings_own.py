"""A page: the last step, which adds and checks the settings that are the cap's own."""

from ..ports import safe_rate
from .settings_names import CAP_DEFAULTS, PER_CHANNEL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Settings = dict[str, Any]

_MONTAGE = "Fp1 Fp2 C3 C4 P3 P4 O1 O2 F7 F8 F3 F4 T7 T8 P7 P8"
_KINDS = ("eeg", "ecg", "emg", "eog", "misc")


def complete(values: "Settings", chosen: "Settings", channels: int) -> None:
    """Raises ValueError. A setting that is the same on all channels becomes one value."""
    for name, default in CAP_DEFAULTS.items():
        values[name] = chosen.get(name, default)
    if chosen.get("registers"):  # they overrule the other settings, so they must be seen
        values["registers"] = chosen["registers"]
    names = values["names"]
    if names is None:
        names = _MONTAGE.split()[:channels]
    if isinstance(names, (str, list, tuple)):  # the rest may be anywhere, so no site names them
        names = [names] if isinstance(names, str) else list(names)
        names += ["CH%d" % (at + 1) for at in range(len(names), channels)]
    values["names"] = names
    # In three functions, since each needs a hole of its size in the heap.
    _check_channels(values, channels)
    _check_details(values)
    _check_numbers(values)
    for name in PER_CHANNEL.split() + ["gpio"]:
        each = values[name]
        if isinstance(each, (list, tuple)) and all(one == each[0] for one in each):
            values[name] = each[0]


def check_rate(rate: int, board: "Any", channels: int) -> None:
    """Refuse a rate at which reading frames would leave the main loop no time."""
    safe = safe_rate(board, channels)
    if rate > (2 if board.PORT == "nordic" else 4) * safe:  # its DMA hands on every frame
        raise ValueError(
            "this board can't sustain %d SPS, nor answer while it tries: use %d or less"
            % (rate, max(250, safe))
        )


def _check_text(name: str, text: "Any", least: int, most: int) -> None:
    if not isinstance(text, str) or not least <= len(text) <= most or _has_control(text):
        raise ValueError(
            "%s can't be %r: give one line of up to %d characters" % (name, text, most)
        )


def _has_control(text: str) -> bool:
    return min(text.encode() + b" ") < 32  # each character of a str would stay in the heap


def _is_number(value: "Any", low: float, high: float, kinds: "Any" = (int,)) -> bool:
    return type(value) in kinds and low <= value <= high


def _check_channels(own: "Settings", channels: int) -> None:
    names, kinds = own["names"], own["kinds"]
    if not isinstance(names, (list, tuple)) or len(names) != channels:
        raise ValueError("names must list up to %d channels" % channels)
    for name in names:
        _check_text("a name", name, 1, 16)
    if len({name.lower() for name in names}) != channels:
        raise ValueError("two channels have the same name: give each its own")
    if isinstance(kinds, (list, tuple)) and len(kinds) != channels:
        raise ValueError("kinds has %d values: give one, or a list of %d" % (len(kinds), channels))
    for kind in kinds if isinstance(kinds, (list, tuple)) else (kinds,):
        if kind not in _KINDS:
            raise ValueError("kinds can't be %r: use %s" % (kind, ", ".join(_KINDS)))


def _check_details(own: "Settings") -> None:
    _check_text("subject", own["subject"], 0, 64)
    _check_text("reference_site", own["reference_site"], 0, 16)
    if not isinstance(own["autostart"], bool):
        raise ValueError("autostart can't be %r: give a bool" % (own["autostart"],))
    if own["calibration"] is not None and not isinstance(own["calibration"], dict):
        raise ValueError("calibration can't be %r: give a dict" % (own["calibration"],))


def _check_numbers(own: "Settings") -> None:
    if own["impedance"] is False:
        own["impedance"] = "off"
    every = own["impedance"]
    if every not in ("off", "continuous") and not _is_number(every, 5, 86400):
        raise ValueError("impedance can't be %r: use off, continuous or 5 to 86400 s" % (every,))
    if not _is_number(own["battery_stop_volts"], 0, 4, (int, float)):
        raise ValueError("battery_stop_volts must be a number up to 4, or 0 to never stop")
    if not _is_number(own["file_megabytes"], 1, 1024):
        raise ValueError("file_megabytes must be a whole number from 1 to 1024")
