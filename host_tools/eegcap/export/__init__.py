"""Write a recording in the formats that other tools read."""

import os
import shutil
from pathlib import Path

from eegcap.edf_format import BDF, EDF
from eegcap.errors import EegcapError
from eegcap.export.edf import write_edf
from eegcap.export.written import Written
from eegcap.motion import with_motion
from eegcap.output import Progress, atomic_output, check_output, no_progress
from eegcap.recording import Recording

_LEAST_VALUE_BYTES = {".bdf": 3, ".edf": 2, ".csv": 1, ".fif": 4}  # a gap in CSV is only commas
SUFFIXES = tuple(_LEAST_VALUE_BYTES)


def write(
    recording: Recording,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    range_microvolts: float | None = None,
    progress: Progress = no_progress,
) -> Written:
    """Write BDF+, EDF+, CSV or FIF, by the path's suffix. The file appears whole or not at all.

    An EDF's range fits each channel's values. `range_microvolts` sets it instead, to that much
    on either side of the channel's median, and samples beyond it are clipped and counted.
    """
    path = Path(path)
    check_destination(path, overwrite=overwrite, range_microvolts=range_microvolts)
    if recording.samples == 0 or not recording.channels:
        raise EegcapError(f"{recording.name} holds no samples: choose another recording")
    written, suffix = Written(path), path.suffix.lower()
    if (widened := with_motion(recording)) is not recording:
        recording = widened
        written.notes.append("Three more channels hold the motion, with zeros where there is none.")
    _check_room(recording, path)
    with atomic_output(path, overwrite) as scratch:
        if suffix == ".csv":
            from eegcap.export.csv_table import write_csv

            write_csv(recording, scratch, written, progress)
        elif suffix == ".fif":
            from eegcap.export.mne_raw import write_fif

            write_fif(recording, scratch, written, progress)
        else:
            flavour = BDF if suffix == ".bdf" else EDF
            write_edf(recording, scratch, flavour, range_microvolts, written, progress)
    return written


def check_destination(
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    range_microvolts: float | None = None,
    source: str | os.PathLike[str] | None = None,
) -> None:
    """Refuse, before any long work, what `write` would refuse, and replacing the `source`."""
    path = Path(path)
    if source is not None and path.exists() and path.samefile(source):
        raise EegcapError(f"{path} is the source itself: choose another name")
    if path.suffix.lower() not in SUFFIXES:
        raise EegcapError(
            f"{path} names no format: end it in {', '.join(SUFFIXES)} "
            "(`export --bids` takes a folder)"
        )
    if range_microvolts is not None:
        if path.suffix.lower() != ".edf":
            raise EegcapError("only an EDF has a range to set: leave out --range, or write .edf")
        if not 1 <= range_microvolts <= 5e6:
            raise EegcapError(f"--range {range_microvolts:g} is out of range: pass 1 to 5000000 µV")
    check_output(path, overwrite)


def _check_room(recording: Recording, path: Path) -> None:
    """Fail now and not when the disk is full. A damaged source can claim a gap of years."""
    needed = recording.samples * len(recording.channels) * _LEAST_VALUE_BYTES[path.suffix.lower()]
    disk = shutil.disk_usage(path.parent)
    if disk.total and needed > disk.free:  # some network file systems state no size
        raise EegcapError(
            f"{path} needs {needed / 1e6:,.0f} MB or more for {recording.seconds / 3600:,.1f} h, "
            f"and its disk has {disk.free / 1e6:,.0f} MB free: make room, or choose another disk"
        )
