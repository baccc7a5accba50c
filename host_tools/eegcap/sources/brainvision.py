"""BrainVision recordings, through MNE: a header, a file of markers and a file of samples."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from eegcap.errors import EegcapError
from eegcap.extras import import_extra
from eegcap.recording import Channel, Recording
from eegcap.sources import limits
from eegcap.sources.mne_files import MICROVOLTS, explained, read_raw
from eegcap.sources.options import Options
from eegcap.sources.text import decode
from eegcap.sources.timing import Evidence
from eegcap.sources.units import kind_of, microvolts_per

HEADER_SUFFIX = ".vhdr"
PART_SUFFIXES = (".vmrk", ".eeg", ".dat")

_HEADER = re.compile(rb"(\xef\xbb\xbf)?Brain ?Vision [\w -]*Header File", re.IGNORECASE)
_CHANNELS = re.compile(r"^NumberOfChannels\s*=\s*(\d{1,18})", re.IGNORECASE | re.MULTILINE)
_MARKER_FILE = re.compile(r"^MarkerFile\s*=\s*(.*\S)", re.IGNORECASE | re.MULTILINE)
_SEGMENT = re.compile(r"^Mk\d+=New Segment,[^,\n]*,(\d{1,12}),\d*,\d*,(\d{20})", re.MULTILINE)


def is_header(head: bytes) -> bool:
    return _HEADER.match(head) is not None


def read_brainvision(path: Path, options: Options) -> Recording:
    mne = import_extra("mne", "mne")
    if path.suffix != HEADER_SUFFIX:
        raise EegcapError(f"{path.name} is a BrainVision header: end its name in {HEADER_SUFFIX}")
    header = decode(path.read_bytes())
    for count in _CHANNELS.findall(header):
        limits.check_channels(path, int(count))
    with explained(path):
        raw = mne.io.read_raw_brainvision(path, verbose="error")
    limits.check_rate(path, rate := raw.info["sfreq"])
    # MNE drops the unit of a channel that has no position, and keeps the header's only here.
    units = [raw._orig_units.get(name, "µV") for name in raw.ch_names]
    channels = [
        Channel(name, MICROVOLTS, kind=kind_of(name))
        if microvolts_per(unit)
        else Channel(name, unit=unit.replace("n/a", ""), kind="misc")
        for name, unit in zip(raw.ch_names, units, strict=True)
    ]
    evidence, segments = Evidence(path), _segments(path, header, raw.n_times)
    for (row, moment), (before, earlier) in zip(segments[1:], segments, strict=False):
        evidence.skip(row - before)
        evidence.pause((moment - earlier).total_seconds() - (row - before) / rate)
    evidence.skip(raw.n_times - evidence.rows)
    timeline, warnings = evidence.weigh(rate)
    recording = read_raw(raw, path, options, channels, timeline.skips)
    start = raw.info["meas_date"]
    return replace(
        recording,
        start=start and start.replace(tzinfo=None),  # the file has local time
        warnings=[*recording.warnings, *warnings],
        metadata={"format": "brainvision"},
    )


def _segments(path: Path, header: str, rows: int) -> list[tuple[int, datetime]]:
    """The row and the time at which the recorder started, and went on after each pause."""
    named = [path.parent / name for name in _MARKER_FILE.findall(header)]
    found: dict[int, datetime] = {}
    for file in [each for each in (*named, path.with_suffix(".vmrk")) if each.is_file()][:1]:
        for place, moment in _SEGMENT.findall(decode(file.read_bytes())):
            with suppress(ValueError):
                found[int(place) - 1] = datetime.strptime(moment, "%Y%m%d%H%M%S%f")
    return sorted(each for each in found.items() if each[0] < rows) if 0 in found else []
