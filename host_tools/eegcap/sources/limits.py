"""What a source may hold. Each limit is above what users bring, and is checked before work."""

from pathlib import Path

from eegcap.errors import EegcapError

MAX_CHANNELS = 1024
MAX_LINE_CHARACTERS = 1 << 17
MAX_HEADER_LINES = 1000
MAX_HEADER_CHARACTERS = 1 << 20
MAX_RECORD_BYTES = 1 << 26  # one data record of an EDF or BDF file
MAX_GAP_SECONDS = 7 * 24 * 3600  # that another system's time stamps may open
MAX_MARKERS = 500_000
MAX_GAPS = 500_000
MIN_RATE = 0.001
MAX_RATE = 1e6
CHUNK_VALUES = 1 << 19  # values in memory at a time, whatever the number of channels


def check_channels(path: Path, count: int) -> None:
    if not 1 <= count <= MAX_CHANNELS:
        raise EegcapError(
            f"{path.name} has {count} channels and eegcap reads 1 to {MAX_CHANNELS}: "
            "check the file, which needs one column a channel if it is a table"
        )


def check_rate(path: Path, rate: float) -> None:
    if not MIN_RATE <= rate <= MAX_RATE:
        raise EegcapError(
            f"{path.name} gives a rate of {rate:g} samples a second, outside {MIN_RATE:g} to "
            f"{MAX_RATE:.0f}: mend its header, or copy the file again"
        )


def check_markers(path: Path, count: int) -> None:
    if count > MAX_MARKERS:
        raise EegcapError(
            f"{path.name} has over {MAX_MARKERS:,} markers: "
            "check that its marker or trigger channel is not a signal, or split the file"
        )


def check_gaps(path: Path, count: int) -> None:
    if count > MAX_GAPS:
        raise EegcapError(
            f"{path.name} breaks off over {MAX_GAPS:,} times: copy it again or, "
            "for a table with a column that is often empty, pass --columns"
        )


def chunk_samples(channels: int) -> int:
    return max(1, CHUNK_VALUES // channels)
