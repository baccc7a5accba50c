"""The files that BIDS puts beside a recording."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import mne_bids

from eegcap.annotations import PADDING, Annotation, quote_marker, to_annotations
from eegcap.bids import tables
from eegcap.csv_format import protect
from eegcap.export import Written, write
from eegcap.export.names import renamed
from eegcap.filters import find_mains
from eegcap.recording import Recording

_EVENT_COLUMNS = {
    "trial_type": {"Description": "A marker's text, or BAD_gap or BAD_padding"},
    "sample": {"Description": "The index of the event's first sample, from 0"},
}


def with_plain_names(recording: Recording) -> tuple[Recording, list[str]]:
    """With no channel name that a spreadsheet would run, and a note if one had to change.

    BIDS wants the same names in the BDF as in channels.tsv, so both get the apostrophe.
    """
    names = [
        f"'{name}" if name.lstrip().startswith(('"', "＂")) else protect(name)
        for name in recording.channel_names
    ]
    channels = [replace(c, name=name) for c, name in zip(recording.channels, names, strict=True)]
    return replace(recording, channels=channels), renamed(recording.channel_names, names)


def write_sidecars(
    recording: Recording, written: Written, task: str, mains: float | None
) -> dict[str, Path]:
    """Write them beside the BDF. Gives each file by the end of its name."""
    if mains is None and (hum := find_mains(recording)):
        mains = hum.nominal_hz
    files = _from_mne_bids(recording, written.path.parent, task, mains)
    sidecar = tables.read_json(files["eeg.json"])
    sidecar["RecordingDuration"] = (recording.samples + written.padding) / recording.rate
    if recording.measured_rate:
        sidecar["MeasuredSamplingFrequency"] = recording.measured_rate
    del sidecar["Manufacturer"]  # mne-bids takes every BDF for BioSemi's
    tables.write_json(files["eeg.json"], sidecar | _cap_details(recording))

    annotations = to_annotations(recording)
    if written.padding:
        annotations.append(Annotation(recording.samples, written.padding, PADDING))
    if annotations:
        files |= {name: written.path.with_name(name) for name in ("events.tsv", "events.json")}
        rows = [_event_row(each, recording.rate) for each in annotations]
        tables.write_table(files["events.tsv"], rows)
        tables.write_json(files["events.json"], _EVENT_COLUMNS)
    return files


def _from_mne_bids(
    recording: Recording, folder: Path, task: str, mains: float | None
) -> dict[str, Path]:
    """It copies the file and holds two times a sample, so it gets only the first sample."""
    head = replace(recording, samples=1, gaps=(), events=(), start=None)
    kinds = [each.kind if each.unit == "µV" else "misc" for each in recording.channels]
    # Not in `folder`: mne-bids turns ".eeg" and ".dat" into other suffixes anywhere in a path.
    with tempfile.TemporaryDirectory() as scratch:
        stub = write(head, Path(scratch, "head.bdf")).path
        raw = mne.io.read_raw_bdf(stub, stim_channel=None, verbose="error")
        raw.set_annotations(None)
        raw.set_channel_types(dict(zip(raw.ch_names, kinds, strict=True)), on_unit_change="ignore")
        raw.info["line_freq"] = mains
        where = mne_bids.BIDSPath(subject="x", task=task, datatype="eeg", root=Path(scratch, "x"))
        made = mne_bids.write_raw_bids(raw, where, verbose="error").fpath
        stem = made.name.removesuffix("eeg.bdf")
        return {
            ending: shutil.copyfile(made.with_name(stem + ending), folder / ending)
            for ending in ("channels.tsv", "eeg.json")
        }


def _cap_details(recording: Recording) -> dict[str, Any]:
    metadata = recording.metadata
    if "recording_id" not in metadata:
        return {}
    details = {
        "ManufacturersModelName": f"eegcap, ADS1299 on {metadata.get('board', 'any board')}",
        "DeviceSerialNumber": metadata.get("name"),
        "SoftwareVersions": metadata.get("firmware"),
        "EEGReference": metadata.get("settings", {}).get("reference_site"),
    }
    return {key: str(value) for key, value in details.items() if value}


def _event_row(annotation: Annotation, rate: float) -> tables.Row:
    sample, duration, text = annotation
    # mne-bids undoes no quoting, so text that a TSV reader would change gets eegcap's prefix.
    if text == tables.MISSING or text.startswith('"') or protect(text) != text:
        text = quote_marker(text)
    return {
        "onset": f"{sample / rate:.12g}",
        "duration": f"{duration / rate:.12g}",
        "trial_type": text,
        "sample": str(sample),
    }
