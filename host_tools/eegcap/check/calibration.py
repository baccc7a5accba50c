"""The cap's `calibration` setting, and applying it to a recording."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from eegcap.errors import EegcapError
from eegcap.recording import Recording

Floats = NDArray[np.float64]

CHIP_CHANNELS = 8
FILTER_OHMS = 4.7e3
FILTER_FARADS = 4.7e-9

# Key: the attribute, the size of one stored step, and the steps that are believable. Whole numbers
# keep the setting short, and survive a board's single-precision floats.
_STORED = {
    "at_gain": ("gains", 1, (1, 24)),
    "offset": ("offset_microvolts", 0.1, (-100_000, 100_000)),
    "gain": ("gain_error", 1e-4, (-1000, 1000)),
    "na6": ("error_6_na", 1e-3, (-500, 500)),
    "na24": ("error_24_na", 1e-3, (-500, 500)),
    "ohms": ("filter_ohms", 1, (0, 1_000_000)),
    "pf": ("filter_farads", 1e-12, (0, 1_000_000)),
    "phase": ("phase_degrees", 0.01, (-18_000, 18_000)),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Calibration:
    """What is known of one cap's errors. NaN stands for what has not been measured.

    A lead is a channel's own electrode or, last of all, the reference electrode.
    """

    gains: Floats  # by channel: the gain at which the next two were measured
    offset_microvolts: Floats
    gain_error: Floats  # 0.002 for a channel that reads 0.2% high
    error_6_na: Floats  # by lead: of the lead-off current
    error_24_na: Floats
    filter_ohms: Floats  # by lead: the input filter
    filter_farads: Floats
    phase_degrees: Floats  # by chip: of the lead-off carrier, at START

    @classmethod
    def from_setting(cls, setting: Any, channels: int) -> Self:
        """Read the `calibration` setting of a cap or a log. None gives an empty calibration."""
        setting = setting or {}
        if not isinstance(setting, Mapping):
            raise _unreadable("it is not a JSON object")
        lengths = dict.fromkeys(_STORED, channels + 1)
        lengths.update(at_gain=channels, offset=channels, gain=channels)
        lengths["phase"] = -(-channels // CHIP_CHANNELS)
        setting = {"ohms": round(FILTER_OHMS), "pf": round(FILTER_FARADS * 1e12), **setting}
        fields = {}
        for key, (name, step, (low, high)) in _STORED.items():
            stored = setting.get(key)
            values = stored if isinstance(stored, list) else [stored] * lengths[key]
            if len(values) != lengths[key]:
                raise _unreadable(f"{key} is not for {channels} channels")
            for value in values:
                unknown = value is None and key not in ("ohms", "pf")
                if not unknown and not (type(value) in (int, float) and low <= value <= high):
                    raise _unreadable(f"{key} holds {value!r}")
            fields[name] = np.array(values, float) * step
        return cls(**fields)

    @classmethod
    def or_empty(cls, setting: Any, channels: int) -> Self:
        """As `from_setting`, for work that can go on without a calibration."""
        try:
            return cls.from_setting(setting, channels)
        except EegcapError:
            return cls.from_setting(None, channels)

    def to_setting(self) -> dict[str, Any]:
        setting = {}
        for key, (name, step, _) in _STORED.items():
            steps = [None if np.isnan(each) else round(each / step) for each in getattr(self, name)]
            if any(each is not None for each in steps):
                setting[key] = steps if len(set(steps)) > 1 else steps[0]
        return setting

    def current_error(self, nanoamps: float) -> Floats:
        unknown = np.full(len(self.filter_ohms), np.nan)
        return {6.0: self.error_6_na, 24.0: self.error_24_na}.get(nanoamps, unknown)


def calibrated(recording: Recording) -> Recording:
    """The recording with the offsets and gains that its cap had stored. The codes don't change."""
    if recording.metadata.get("calibrated"):
        return recording
    setting = recording.metadata.get("settings", {}).get("calibration")
    calibration = Calibration.from_setting(setting, len(recording.channels))
    channels, left = list(recording.channels), []
    for row, channel in enumerate(channels):
        offset, error = calibration.offset_microvolts[row], calibration.gain_error[row]
        if channel.gain == calibration.gains[row] and not np.isnan(offset + error):
            channels[row] = replace(
                channel,
                scale=float(channel.scale / (1 + error)),
                offset=float((channel.offset - offset) / (1 + error)),
            )
        else:
            left.append(channel.name)
    if len(left) == len(channels):
        raise EegcapError(
            f"{recording.name} holds no offset and gain calibration for its gains: "
            "leave out --calibrated, and run `eegcap check --calibrate` before the next recording"
        )
    warnings = list(recording.warnings)
    if left:
        warnings.append(f"Left as recorded, with no calibration at their gain: {', '.join(left)}.")
    metadata = {**recording.metadata, "calibrated": True}
    return replace(recording, channels=channels, warnings=warnings, metadata=metadata)


def _unreadable(reason: str) -> EegcapError:
    return EegcapError(
        f"the calibration can't be used, as {reason}: run `eegcap check --calibrate` again"
    )
