"""FIF files of continuous data, through MNE."""

import struct
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from eegcap import csv_format
from eegcap.errors import EegcapError
from eegcap.extras import import_extra
from eegcap.recording import Channel, Recording
from eegcap.sources.limits import chunk_samples
from eegcap.sources.mne_files import MICROVOLTS, explained, read_raw
from eegcap.sources.options import Options
from eegcap.sources.units import positive_number
from eegcap_fw.log_format import GAINS

_FIRST_TAG = struct.pack(">iii", 100, 31, 20)  # the file's id
_TAG = struct.Struct(">iIii")  # kind, type, size, next
_BLOCK_START, _BLOCK_END = 104, 105


def is_fif(head: bytes) -> bool:
    return head.startswith(_FIRST_TAG)


def read_fif(path: Path, options: Options) -> Recording:
    mne = import_extra("mne", "mne")
    _check_tags(path)
    with explained(path):
        raw = mne.io.read_raw_fif(path, allow_maxshield="yes", verbose="error")
        # A cropped recording keeps the date of its original's sample 0.
        start = raw.info["meas_date"] and raw.info["meas_date"] + timedelta(seconds=raw.first_time)
    recording = replace(read_raw(raw, path, options), start=start, metadata={"format": "fif"})
    note = csv_format.parse_note(raw.info["description"] or "")
    if note.get("rate") == f"{recording.rate:.7g}":  # else it was resampled since
        measured = positive_number(note.get(csv_format.MEASURED_RATE, ""))
        recording = replace(recording, measured_rate=measured)
    return _with_codes(recording, raw.info["chs"])


def _check_tags(path: Path) -> None:
    """MNE follows a file's sizes and pointers wherever they lead, loops included."""
    size, at, depth = path.stat().st_size, 0, 0
    with path.open("rb") as file:
        while at < size:
            file.seek(at)
            kind, _, length, following = _TAG.unpack(file.read(_TAG.size).ljust(_TAG.size, b"\xff"))
            if not 0 <= length <= size - at - _TAG.size or 0 < following <= at:
                raise _damaged(path, f"it is cut or broken at byte {at}")
            depth += (kind == _BLOCK_START) - (kind == _BLOCK_END)
            if following < 0:
                break
            at = following or at + _TAG.size + length
    if depth:
        raise _damaged(path, "it is cut short")


def _with_codes(recording: Recording, described: list[dict[str, Any]]) -> Recording:
    """As an ADS1299's codes, if each calibration is the step of one and each value a multiple."""
    channels = []
    for channel, fields in zip(recording.channels, described, strict=False):
        step = fields["cal"] * fields["range"] * MICROVOLTS
        options = (Channel.ads1299(channel.name, gain, channel.kind) for gain in GAINS)
        channels += [each for each in options if abs(step / each.scale - 1) < 1e-9]
    if [each.unit for each in recording.channels] != ["µV"] * len(channels):
        return recording
    steps, volts = np.array([[each.scale / MICROVOLTS] for each in channels]), recording.load
    for start, stop in recording.spans(chunk_samples(len(channels))):
        codes = volts(start, stop) / steps
        if np.abs(codes - np.rint(codes)).max() > 1e-6 or np.abs(codes).max() > 1 << 23:
            return recording
    return replace(
        recording,
        channels=channels,
        has_codes=True,
        load=lambda start, stop: np.rint(volts(start, stop) / steps).astype(np.int32),
    )


def _damaged(path: Path, problem: str) -> EegcapError:
    return EegcapError(f"{path.name} is a damaged FIF file ({problem}): copy it again")
