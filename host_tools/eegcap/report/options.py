"""What the user can tell the report that the recording doesn't say."""

from collections.abc import Sequence
from dataclasses import dataclass

from eegcap.errors import EegcapError
from eegcap.recording import Recording


@dataclass(frozen=True, kw_only=True)
class Options:
    ecg: Sequence[str] = ()  # channels that hold an ECG
    eog: Sequence[str] = ()  # channels beside the eyes
    open_marker: str | None = None  # the text of the marker at which the eyes open
    closed_marker: str | None = None
    # A second recording, all in that state. The first is then all in the other.
    eyes_open: Recording | None = None
    eyes_closed: Recording | None = None

    def __post_init__(self) -> None:
        ways = (self.eyes_open, self.eyes_closed, self.open_marker or self.closed_marker)
        if sum(map(bool, ways)) > 1:
            raise EegcapError(
                "the eyes' state is given twice: pass --eyes-open, --eyes-closed or the markers"
            )
