"""What the formats that MNE reads have in common. Samples stay in the file until asked for."""

import html
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eegcap.annotations import Annotation, from_annotations
from eegcap.errors import EegcapError
from eegcap.recording import Channel, Event, Recording, merge_gaps
from eegcap.sources import limits
from eegcap.sources.held import HeldRows
from eegcap.sources.options import Options
from eegcap.sources.timeline import Floats, Timeline, blank_gaps
from eegcap.sources.triggers import TriggerLine
from eegcap.sources.units import KINDS

MICROVOLTS = 1e6  # in a volt
_VOLT = 107
_UNITS = {112: "T", 201: "T/m", 114: "°C", 3: "s", 6: "mol", 110: "S"}


@contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except EegcapError:
        raise
    except Exception as error:  # MNE has no error of its own
        problem = " ".join(str(error).split())[:160] or type(error).__name__
        raise EegcapError(
            f"MNE can't read continuous data from {path.name} ({problem}): "
            "copy it again with the files that belong to it, or save it without epochs"
        ) from None


def read_raw(
    raw: Any,
    path: Path,
    options: Options,
    channels: Sequence[Channel] | None = None,
    skips: Sequence[tuple[int, int]] = (),
) -> Recording:
    """`channels` describes each of the Raw's own, and `skips` are as for a Timeline."""
    with explained(path):
        rows, kinds = int(raw.n_times), raw.get_channel_types()
    # FIF has the rate in single precision, where 173.61 is 173.61000061.
    rate = float(raw.info["sfreq"])
    limits.check_channels(path, len(kinds))
    limits.check_rate(path, rate)
    rate = float(str(np.float32(rate))) if float(np.float32(rate)) == rate else rate
    size = sum(each.stat().st_size for each in {path.absolute(), *map(Path, raw.filenames)})
    if not 0 < rows * len(kinds) <= 1000 * size:
        raise EegcapError(f"{path.name} holds far fewer samples than it states: copy it again")
    lock = threading.Lock()

    def read(start: int, stop: int) -> Floats:
        if start == stop:
            return np.empty((len(kinds), 0))
        with lock, explained(path):
            return raw[:, start:stop][0]

    def chunks() -> Iterator[Floats]:
        for first in range(0, rows, step := limits.chunk_samples(len(kinds))):
            yield read(first, min(first + step, rows))
            options.progress(min(first + step, rows), rows)

    lines = {row: TriggerLine(path) for row, kind in enumerate(kinds) if kind == "stim"}
    is_whole = True
    for values in chunks():
        is_whole = is_whole and bool((np.abs(values) < 1e24).all())
        for row, line in lines.items():
            line.add(np.nan_to_num(values[row], posinf=0, neginf=0))
    lines = {row: line for row, line in lines.items() if not line.is_signal}
    picks = [row for row in range(len(kinds)) if row not in lines]
    if not picks:
        raise EegcapError(f"{path.name} holds only triggers: choose another file")
    described = channels or channels_of(raw)
    timeline = Timeline(rows, skips)
    with explained(path):
        annotations = [
            each._replace(sample=timeline.sample_of(each.sample))
            for each in _annotations(raw, rate)
        ]
    samples, gaps, events = from_annotations(annotations, timeline.samples)
    triggers = sorted({each for line in lines.values() for each in line.markers()})
    events += [Event(timeline.sample_of(row), "marker", text) for row, text in triggers]
    recording = Recording(
        name=path.stem,
        rate=rate,
        channels=[described[row] for row in picks],
        samples=timeline.samples,
        load=timeline.spread(lambda start, stop: read(start, stop)[picks]),
        gaps=timeline.gaps,
        events=sorted(events, key=lambda each: each.sample),
        size_bytes=size,
    )
    if not is_whole:
        held = HeldRows(path, len(picks), mends=True)
        for values in chunks():
            held.append(values[picks])
        recording = replace(
            recording, load=timeline.spread(held.loader()), gaps=held.gaps(timeline)
        )
        recording = held.note_mended(recording, timeline)
    gaps = merge_gaps([*gaps, *((first, min(n, samples - first)) for first, n in recording.gaps)])
    return replace(recording, samples=samples, gaps=gaps, load=blank_gaps(recording.load, gaps))


def channels_of(raw: Any) -> list[Channel]:
    channels = []
    for described, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True):
        name, unit = _unescaped(described["ch_name"]), int(described["unit"])
        if unit == _VOLT:
            channels.append(Channel(name, MICROVOLTS, kind=kind if kind in KINDS else "misc"))
        else:
            channels.append(Channel(name, unit=_UNITS.get(unit, ""), kind="misc"))
    return channels


def _annotations(raw: Any, rate: float) -> Iterator[Annotation]:
    limits.check_markers(Path(raw.filenames[0]), len(raw.annotations))
    for each in raw.annotations:
        sample, duration = (each["onset"] - raw.first_time) * rate, each["duration"] * rate
        duration = np.nan_to_num(duration)
        # eegcap adds the exact samples, which hold unless the file was cropped or resampled since.
        exact: list[Any] = [(each.get("extras") or {}).get(key) for key in ("sample", "samples")]
        slack = 0.5 + 4 * rate * float(np.spacing(np.float32((sample + duration) / rate)))
        if all(isinstance(value, int) for value in exact) and np.allclose(
            exact, [sample, duration], rtol=0, atol=slack
        ):
            sample, duration = exact
        yield Annotation(round(sample), round(duration), _unescaped(each["description"]))


def _unescaped(text: str) -> str:
    """MNE writes a character beyond Latin-1 as its number, and does not read it back."""
    return re.sub(r"&#\d{3,7};", lambda found: html.unescape(found[0]), str(text))
