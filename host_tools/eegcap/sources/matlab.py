"""The MATLAB structs of Mishchenko, Kaya and Cömert's imagery recordings."""

from pathlib import Path
from typing import Any

import numpy as np

from eegcap.errors import EegcapError
from eegcap.recording import Channel, Event, Recording
from eegcap.sources import eeglab, limits
from eegcap.sources.cyton import channel_names
from eegcap.sources.held import HeldRows
from eegcap.sources.matlab_file import Array, read_variables
from eegcap.sources.options import Options
from eegcap.sources.units import kind_of, microvolts_per

_SYNC_INPUTS = ("X3", "X5")  # of the authors' amplifier: a pulse, not EEG


def read_matlab(path: Path, options: Options) -> list[Recording]:
    variables = read_variables(path)  # this also keeps a damaged dataset from MNE
    if eeglab.is_dataset(variables):
        return [eeglab.read_eeglab(path, options)]
    structs = [
        {key.lower(): value for key, value in each.items()}
        for each in variables.values()
        if isinstance(each, dict)
    ]
    found = [each for each in structs if isinstance(each.get("data"), Array)]
    if not found:
        raise EegcapError(
            f"{path.name} holds no struct with the fields data, sampFreq and marker: "
            "export its samples as CSV"
        )
    return [_recording(path, fields, options) for fields in found]


def _recording(path: Path, fields: dict[str, Any], options: Options) -> Recording:
    data: Array = fields["data"]
    rate = _scalar(fields.get("sampfreq")) or options.rate
    if rate is None:
        raise EegcapError(f"{path.name} does not give its sample rate: pass --rate SPS")
    limits.check_rate(path, rate)
    stated, states = _scalar(fields.get("ns")), fields.get("marker")
    states = states if isinstance(states, Array) and states.size else None
    length = states.size if states else stated
    if len(data.shape) != 2:
        raise EegcapError(f"the data in {path.name} has trials: save it as time by channel")
    samples, count = data.shape
    by_channel = length == count != samples  # the paper has time by channel
    if by_channel:
        samples, count = count, samples
    limits.check_channels(path, count)

    held = HeldRows(path, count)
    size = limits.chunk_samples(count)
    for start in range(0, samples, size):
        stop = min(start + size, samples)
        if by_channel:
            held.append(data.read(start * count, stop * count).reshape(-1, count).T)
        else:
            firsts = range(0, count * samples, samples)
            held.append(np.array([data.read(first + start, first + stop) for first in firsts]))
        options.progress(stop, samples)
    gaps = held.gaps()

    warnings = held.warnings()
    for name, number in (("nS", stated), ("marker", states and states.size)):
        if number and number != samples:
            warnings.append(f"The field {name} counts {number:g} samples but data has {samples}.")
    if "sampfreq" not in fields and options.voltage_unit is None:
        raise EegcapError(f"{path.name} does not give the unit of its values: pass --unit uV")
    names = fields.get("chnames")
    if not (isinstance(names, list) and [type(each) for each in names] == [str] * count):
        names = channel_names(count)
    scale = microvolts_per(options.voltage_unit or "uV") or 1.0
    return Recording(
        name=path.stem,
        rate=rate,
        channels=[
            Channel(name, scale, kind="misc" if name in _SYNC_INPUTS else kind_of(name))
            for name in names
        ],
        samples=samples,
        load=held.loader(),
        gaps=gaps,
        events=_markers(path, states, samples) if states else [],
        size_bytes=path.stat().st_size,
        warnings=warnings,
        metadata={"format": "matlab", "unit_given": True},
    )


def _scalar(value: Any) -> float | None:
    return float(value.read(0, 1)[0]) if isinstance(value, Array) and value.size == 1 else None


def _markers(path: Path, states: Array, samples: int) -> list[Event]:
    """One for each stretch of a state other than 0."""
    changes: list[tuple[int, float]] = []
    end, before = min(states.size, samples), 0.0
    for start in range(0, end, limits.CHUNK_VALUES):
        values = np.nan_to_num(states.read(start, min(start + limits.CHUNK_VALUES, end)))
        rows = np.flatnonzero(values != np.append(before, values[:-1]))
        changes += zip((rows + start).tolist(), values[rows].tolist(), strict=True)
        limits.check_markers(path, len(changes) // 2)
        before = values[-1]
    stops = [*(row for row, _ in changes[1:]), end]
    return [
        Event(row, "marker", f"{state:.15g}", stop - row)
        for (row, state), stop in zip(changes, stops, strict=False)
        if state
    ]
