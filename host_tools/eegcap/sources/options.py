"""What the user says about a source that the source doesn't say itself."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eegcap.errors import EegcapError
from eegcap.output import Progress, no_progress
from eegcap.recording import Recording
from eegcap.sources.limits import MAX_RATE, MIN_RATE
from eegcap.sources.units import microvolts_per
from eegcap_fw.log_format import GAINS

CODES = "codes"  # as a unit: the ADS1299's own numbers


@dataclass(frozen=True)
class Options:
    rate: float | None = None
    unit: str | None = None
    gain: int | Sequence[int] | str | None = None
    columns: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    progress: Progress = no_progress

    def __post_init__(self) -> None:
        if self.rate is not None and not MIN_RATE <= self.rate <= MAX_RATE:
            raise EegcapError(
                f"--rate {self.rate:g} is out of range: pass {MIN_RATE:g} to {MAX_RATE:.0f}"
            )
        if self.unit is not None and not self.are_codes and microvolts_per(self.unit) is None:
            raise EegcapError(f"--unit {self.unit} is unknown: pass V, mV, uV, nV or {CODES}")
        if not self._gains and self.are_codes:
            raise EegcapError("codes have no size without their gain: add --gain, such as 24")
        if self.decimal not in (None, "point", "comma"):
            raise EegcapError(f"--decimal {self.decimal} is unknown: pass point or comma")
        if self.encoding is not None:
            try:
                b"0\x00\x00\x00".decode(self.encoding, "replace")
            except (LookupError, ValueError):
                raise EegcapError(
                    f"--encoding {self.encoding} is unknown: pass one such as utf-8 or cp1252"
                ) from None

    @property
    def are_codes(self) -> bool:
        return (self.unit or "").strip().lower() == CODES

    @property
    def voltage_unit(self) -> str | None:
        return None if self.are_codes else self.unit

    def gains(self, channels: int) -> list[int] | None:
        """One for each channel, if the user gave any."""
        gains = self._gains
        if len(gains) not in (0, 1, channels):
            raise EegcapError(
                f"--gain lists {len(gains)} gains for {channels} channels: "
                "pass one for all, or one for each"
            )
        return gains * (channels // len(gains)) if gains else None

    @property
    def _gains(self) -> list[int]:
        if self.gain is None:
            return []
        given = re.split(r"[\s,;]+", self.gain.strip()) if isinstance(self.gain, str) else self.gain
        words = [str(each).removesuffix(".0") for each in np.atleast_1d(given)]
        for word in words or ["in an empty list"]:
            if word not in map(str, GAINS):
                allowed = ", ".join(map(str, GAINS))
                raise EegcapError(f"the ADS1299 has no gain {word}: pass --gain {allowed}")
        return [int(word) for word in words]

    def note_unused(self, recording: Recording) -> Recording:
        """Warn where the file's own word was taken over the user's."""
        warnings = list(recording.warnings)
        if self.rate is not None and not math.isclose(self.rate, recording.rate, rel_tol=1e-6):
            warnings.append(f"--rate is not used: the file says {recording.rate:g} SPS.")
        if self._gains and all(each.gain not in self._gains for each in recording.channels):
            warnings.append(
                "--gain is not used: it is for OpenBCI files and tables that hold raw codes."
            )
        if self.unit is not None and not recording.metadata.get("unit_given"):
            warnings.append("--unit is not used: the file gives its own units.")
        if self.columns is not None and recording.metadata.get("format") != "table":
            warnings.append("--columns is not used: it is for plain tables.")
        return replace(recording, warnings=warnings)
