"""A cap's settings: the driver's, and a few of its own. docs/settings.md lists them."""

from ads1299.settings import CHANNEL_FIELDS, decode_settings, encode_settings, spread

from ..ports import safe_rate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Settings = dict[str, Any]

_CHIP_DEFAULTS = {"srb1": True, "bias": True}
_MONTAGE = "Fp1 Fp2 C3 C4 P3 P4 O1 O2 F7 F8 F3 F4 T7 T8 P7 P8"
_KINDS = ("eeg", "ecg", "emg", "eog", "misc")
CAP_DEFAULTS: "Settings" = {
    "names": None,  # the montage
    "kinds": "eeg",
    "subject": "",
    "reference_site": "A1",
    "autostart": True,
    "impedance": "off",
    "calibration": None,
    "battery_stop_volts": 3.3,
    "file_megabytes": 64,
}
PER_CHANNEL = [field[0] for field in CHANNEL_FIELDS] + ["names", "kinds"]


def merge(chosen: "Settings", changes: "Settings", channels: int) -> "Settings":
    """Apply changes to what a user has chosen. None undoes a choice; `gain.3` is one channel's."""
    _check_depth(changes)
    merged = dict(chosen)
    for key in sorted(changes):  # `gain` comes before `gain.3`
        value: Any = changes[key]
        name, _, part = key.partition(".")
        if name == "registers" and part:
            value, change = dict(_require(merged, name, dict, {})), value
            value[part.upper()] = change
            value = {key: each for key, each in value.items() if each is not None}
        elif part:
            if name not in PER_CHANNEL or not part.isdigit() or not 1 <= int(part) <= channels:
                raise ValueError(
                    "no setting %r: add .1 to .%d to one of %s"
                    % (key, channels, ", ".join(PER_CHANNEL))
                )
            default = spread(name, resolve({}, channels)[0][name], channels)
            now = merged.get(name, default)
            if name == "names":
                now = resolve({name: now}, channels)[0][name]
            value, change = list(spread(name, now, channels)), value
            value[int(part) - 1] = default[int(part) - 1] if change is None else change
        if value is None:
            merged.pop(name, None)
        else:
            merged[name] = value
    return merged


def resolve(chosen: "Settings", channels: int) -> "tuple[Settings, bytearray]":
    """Every setting, and the chips' registers. Raises ValueError, naming what is allowed.

    A per-channel setting that is the same on all channels comes as one value.
    """
    for_chip, own = dict(_CHIP_DEFAULTS), dict(CAP_DEFAULTS)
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
    names = own["names"]
    names = (
        _MONTAGE.split()[:channels] if names is None else [names] if type(names) is str else names
    )
    if isinstance(names, (list, tuple)):  # the rest may be anywhere, so they get no site's name
        names = list(names) + ["CH%d" % (at + 1) for at in range(len(names), channels)]
    own["names"] = names
    _check_own(own, channels)
    values.update(own)
    if chosen.get("registers"):  # they overrule the other settings, so they must be seen
        values["registers"] = chosen["registers"]
    for name in PER_CHANNEL + ["gpio"]:
        each = values[name]
        if isinstance(each, (list, tuple)) and all(one == each[0] for one in each):
            values[name] = each[0]
    return values, image


def check_rate(rate: int, board: "Any", channels: int) -> None:
    """Refuse a rate at which reading frames would leave the main loop no time."""
    safe = safe_rate(board, channels)
    if rate > 4 * safe:
        raise ValueError(
            "this board can't sustain %d SPS, nor answer while it tries: use %d or less"
            % (rate, max(250, safe))
        )


def _check_depth(changes: "Settings") -> None:
    """Printing a value takes C stack for each level."""
    level: list[Any] = [changes]
    for _ in range(6):
        level = [
            inner
            for outer in level
            for inner in (outer.values() if isinstance(outer, dict) else outer)
            if isinstance(inner, (dict, list, tuple))
        ]
    if level:
        raise ValueError("a setting is nested too deeply: give a value, or a list of them")


def _require(settings: "Settings", name: str, kind: type, default: "Any" = None) -> "Any":
    value = settings.get(name, default)
    if not isinstance(value, kind):
        raise ValueError("%s can't be %r: give a %s" % (name, value, kind.__name__))
    return value


def _check_text(name: str, text: "Any", least: int, most: int) -> None:
    if not isinstance(text, str) or not least <= len(text) <= most or min(text + " ") < " ":
        raise ValueError(
            "%s can't be %r: give one line of up to %d characters" % (name, text, most)
        )


def _is_number(value: "Any", low: float, high: float, kinds: "Any" = (int,)) -> bool:
    return type(value) in kinds and low <= value <= high


def _check_own(own: "Settings", channels: int) -> None:
    names = own["names"]
    if not isinstance(names, (list, tuple)) or len(names) != channels:
        raise ValueError("names must list up to %d channels" % channels)
    for name in names:
        _check_text("a name", name, 1, 16)
    if len({name.lower() for name in names}) != channels:
        raise ValueError("two channels have the same name: give each its own")
    for kind in spread("kinds", own["kinds"], channels):
        if kind not in _KINDS:
            raise ValueError("kinds can't be %r: use %s" % (kind, ", ".join(_KINDS)))
    _check_text("subject", own["subject"], 0, 64)
    _check_text("reference_site", own["reference_site"], 0, 16)
    _require(own, "autostart", bool)
    if own["calibration"] is not None:
        _require(own, "calibration", dict)
    if own["impedance"] is False:
        own["impedance"] = "off"
    every = own["impedance"]
    if every not in ("off", "continuous") and not _is_number(every, 5, 86400):
        raise ValueError("impedance can't be %r: use off, continuous or 5 to 86400 s" % (every,))
    if not _is_number(own["battery_stop_volts"], 0, 4, (int, float)):
        raise ValueError("battery_stop_volts must be a number up to 4, or 0 to never stop")
    if not _is_number(own["file_megabytes"], 1, 1024):
        raise ValueError("file_megabytes must be a whole number from 1 to 1024")
