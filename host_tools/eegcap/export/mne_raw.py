"""A recording as an MNE Raw, and FIF files through it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegcap import csv_format
from eegcap.annotations import GAP, to_annotations
from eegcap.errors import EegcapError
from eegcap.export.filling import hold_across_gaps
from eegcap.export.names import renamed, unique
from eegcap.export.written import Written
from eegcap.extras import import_extra
from eegcap.motion import with_motion
from eegcap.output import Progress, no_progress
from eegcap.recording import Channel, Recording
from eegcap.sources.limits import chunk_samples

mne: Any = import_extra("mne", "mne")

_VOLTS = 1e-6
_FIF_YEARS = range(1902, 2038)  # seconds from 1970 in 32 bits
_FLOAT32_INTEGERS = 1 << 24
_BUFFER_SAMPLES = 4096


def to_mne(recording: Recording) -> Any:
    """A Raw that holds its samples, so that it can be filtered at once."""
    if recording.samples == 0:
        raise EegcapError(f"{recording.name} holds no samples: choose another recording")
    recording = with_motion(recording)
    load = _loader(recording, no_progress)
    volts = np.empty((len(recording.channels), recording.samples))
    for start, stop in recording.spans(chunk_samples(len(volts))):
        volts[:, start:stop] = load(start, stop)
    raw = mne.io.RawArray(volts, _info(recording), verbose="error")
    return raw.set_annotations(_annotations(recording), verbose="error")


def write_fif(recording: Recording, path: Path, written: Written, progress: Progress) -> None:
    if recording.start and recording.start.year not in _FIF_YEARS:
        written.notes.append(
            f"The format can't hold the year {recording.start.year}, so it has no start."
        )
        recording = replace(recording, start=None)
    info = _info(recording)
    written.notes += renamed(recording.channel_names, info.ch_names)
    if any(max(each.text, default="") > "\xff" for each in recording.markers):
        written.notes.append("MNE shows a FIF's text beyond Latin-1 as numbers: .bdf keeps it.")
    # A code fits a 32-bit float exactly, so with the step as calibration the file holds the codes.
    as_codes = recording.has_codes and all(map(_fits_single, recording.channels))
    if as_codes:
        for described, channel in zip(info["chs"], recording.channels, strict=True):
            described["cal"] = channel.scale * _to_si(channel)
    raw = _LazyRaw(info, recording.samples, _loader(recording, progress))
    raw.set_annotations(_annotations(recording, single_precision=True), verbose="error")
    # MNE accepts only a lower-case suffix.
    saved = path.with_suffix(".fif")
    raw.save(saved, fmt="single" if as_codes else "double", verbose="error")
    saved.rename(path)


@dataclass(frozen=True)
class _Times:
    """Saving needs only the ends and the length of a Raw's times, which are 200 MB for 28 h."""

    count: int
    rate: float

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, index: int) -> float:
        return range(self.count)[index] / self.rate


class _LazyRaw(mne.io.BaseRaw):
    """Loads each buffer as MNE writes it."""

    def __init__(self, info: Any, samples: int, load: Callable[[int, int], Any]) -> None:
        super().__init__(
            info,
            last_samps=[samples - 1],
            raw_extras=[{"load": load}],
            buffer_size_sec=_BUFFER_SAMPLES / info["sfreq"],
            verbose="error",
        )

    @property
    def times(self) -> "_Times":
        return _Times(int(self.n_times), self.info["sfreq"])

    def _read_segment_file(
        self, data: Any, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        data[:] = self._raw_extras[fi]["load"](start, stop)[idx]


def _loader(recording: Recording, progress: Progress) -> Callable[[int, int], NDArray[np.float64]]:
    filled = hold_across_gaps(recording)
    factors = np.array([[_to_si(each)] for each in recording.channels])

    def load(start: int, stop: int) -> NDArray[np.float64]:
        progress(stop, recording.samples)
        return filled.microvolts(start, stop) * factors

    return load


def _to_si(channel: Channel) -> float:
    return _VOLTS if channel.unit == "µV" else 1.0


def _fits_single(channel: Channel) -> bool:
    if channel.offset or not channel.scale or channel.rails is None:
        return False
    return max(map(abs, channel.rails)) <= _FLOAT32_INTEGERS


def _info(recording: Recording) -> Any:
    channels = recording.channels
    kinds = [each.kind if each.unit == "µV" else "misc" for each in channels]
    info = mne.create_info(unique(recording.channel_names), recording.rate, kinds, verbose="error")
    for described, channel in zip(info["chs"], channels, strict=True):
        if channel.unit == "µV":
            described["unit"] = mne.io.constants.FIFF.FIFF_UNIT_V
    if recording.start is not None:
        # MNE knows only UTC, and itself takes a file's local time for that.
        start = recording.start
        info.set_meas_date(start.astimezone(UTC) if start.tzinfo else start.replace(tzinfo=UTC))
    note = {}
    if any(each.gain for each in channels):
        note["ADS1299 gains: " + " ".join(str(each.gain or "-") for each in channels)] = ""
    if recording.measured_rate:
        note["rate"] = f"{recording.rate:.7g}"
        note[csv_format.MEASURED_RATE] = f"{recording.measured_rate:.15g}"
    info["description"] = csv_format.spell_note(note) or None
    return info


def _annotations(recording: Recording, single_precision: bool = False) -> Any:
    onsets, ends, texts, extras = [], [], [], []
    for sample, duration, text in to_annotations(recording):
        sample = min(max(sample, 0), recording.samples - 1)  # MNE drops what lies outside
        onset, end = sample / recording.rate, (sample + duration) / recording.rate
        if single_precision and text == GAP:
            # FIF rounds times to 8 ms late in a day. The annotation must still cover its gap.
            slack = float(np.spacing(np.float32(end)))
            if slack > 0.5 / recording.rate:
                onset, end = max(onset - slack, 0), end + slack
        onsets.append(onset)
        ends.append(end)
        texts.append(text)
        extras.append({"sample": int(sample), "samples": int(duration)})
    return mne.Annotations(
        onsets, np.subtract(ends, onsets), texts, extras=extras if single_precision else None
    )
