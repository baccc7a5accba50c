"""EEGLAB datasets of continuous data, through MNE."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from eegcap.extras import import_extra
from eegcap.recording import Recording
from eegcap.sources.mne_files import channels_of, explained, read_raw
from eegcap.sources.options import Options
from eegcap.sources.units import kind_of

HEADER_SUFFIX = ".set"
PART_SUFFIXES = (".fdt",)


def is_dataset(variables: dict[str, Any]) -> bool:
    """Its fields are those of one struct, or since 2021 the file's own variables."""
    fields = variables.get("EEG", variables)
    return isinstance(fields, dict) and {"nbchan", "srate", "data"} <= set(fields)


def read_eeglab(path: Path, options: Options) -> Recording:
    mne = import_extra("mne", "mne")
    with explained(path):
        # Named otherwise, a dataset that holds its own samples opens only whole.
        raw = mne.io.read_raw_eeglab(path, preload=path.suffix != HEADER_SUFFIX, verbose="error")
    channels = [
        replace(each, kind=kind_of(each.name, each.kind)) if each.unit == "µV" else each
        for each in channels_of(raw)
    ]
    recording = read_raw(raw, path, options, channels)
    warnings = list(recording.warnings)
    if cuts := [each.sample for each in recording.markers if each.text == "boundary"]:
        warnings.append(
            f"The dataset was cut or joined at {len(cuts)} markers named boundary, first at sample "
            f"{cuts[0]}: its samples are kept as they come, with no gap there."
        )
    return replace(recording, warnings=warnings, metadata={"format": "eeglab"})
