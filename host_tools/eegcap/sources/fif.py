"""FIF files of continuous data, through MNE. Samples stay in the file until they are asked for."""

import html
import re
import struct
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegcap.annotations import Annotation, from_annotations
from eegcap.errors import EegcapError
from eegcap.extras import import_extra
from eegcap.recording import Channel, Event, Recording, merge_gaps
from eegcap.sources import limits
from eegcap.sources.options import Options
from eegcap.sources.timeline import blank_gaps, code_changes, runs
from eegcap.sources.units import KINDS
from eegcap_fw.log_format import GAINS

_FIRST_TAG = struct.pack(">iii", 100, 31, 20)  # the file's id
_TAG = struct.Struct(">iIii")  # kind, type, size, next
_BLOCK_START, _BLOCK_END = 104, 105
_VOLT = 107
_UNITS = {112: "T", 201: "T/m", 114: "°C", 3: "s", 6: "mol", 110: "S"}
_MICROVOLTS = 1e6


def is_fif(head: bytes) -> bool:
    return head.startswith(_FIRST_TAG)


def read_fif(path: Path, options: Options) -> Recording:
    mne = import_extra("mne", "mne")
    _check_tags(path)
    with _explained(path):
        raw = mne.io.read_raw_fif(path, allow_maxshield="yes", verbose="error")
        kinds, rate, rows = raw.get_channel_types(), float(raw.info["sfreq"]), int(raw.n_times)
        limits.check_channels(path, len(kinds))
        limits.check_rate(path, rate)
        if rows * len(kinds) > 100 * sum(Path(each).stat().st_size for each in raw.filenames):
            raise _damaged(path, "it skips far more samples than it holds")
        # The file has the rate in single precision, where 173.61 is 173.61000061.
        rate = float(str(np.float32(rate)))
        annotations = list(_annotations(raw, rate))
        # A cropped recording keeps the date of its original's sample 0.
        start = raw.info["meas_date"] and raw.info["meas_date"] + timedelta(seconds=raw.first_time)
    triggers = [index for index, kind in enumerate(kinds) if kind == "stim"]
    picks = [index for index in range(len(kinds)) if index not in triggers]
    if not picks:
        raise EegcapError(f"{path.name} holds only triggers: choose another file")
    channels = [_channel(raw.info["chs"][index], kinds[index]) for index in picks]
    exact = [_as_codes(raw.info["chs"][n], each) for n, each in zip(picks, channels, strict=True)]
    steps = np.array([[each.scale / _MICROVOLTS if each else 1.0] for each in exact])
    lock = threading.Lock()

    def read(start: int, stop: int) -> NDArray[np.float64]:
        if start == stop:
            return np.empty((len(kinds), 0))
        with lock, _explained(path):
            return raw[:, start:stop][0]

    has_codes, before = all(exact), np.zeros(len(triggers))
    missing: list[tuple[int, int]] = []
    changes: list[tuple[int, float]] = []
    for first in range(0, rows, size := limits.chunk_samples(len(kinds))):
        values = read(first, min(first + size, rows))
        missing += runs(~(np.abs(values) < 1e24).all(axis=0), first)
        for line, codes in enumerate(np.nan_to_num(values[triggers], posinf=0, neginf=0)):
            changes += code_changes(codes, before[line], first)
            before[line] = codes[-1]
        has_codes = has_codes and not missing and _are_codes(values[picks] / steps)
        limits.check_gaps(path, len(missing))
        limits.check_markers(path, len(changes))
        options.progress(first + values.shape[1], rows)

    def load(start: int, stop: int) -> NDArray[Any]:
        values = read(start, stop)[picks]
        return np.rint(values / steps).astype(np.int32) if has_codes else values

    samples, gaps, events = from_annotations(annotations, rows)
    gaps = merge_gaps([*gaps, *((a, min(n, samples - a)) for a, n in missing)])
    events += [Event(row, "marker", f"{code:.15g}") for row, code in sorted(set(changes))]
    return Recording(
        name=path.stem,
        rate=rate,
        channels=[each for each in exact if each] if has_codes else channels,
        samples=samples,
        load=blank_gaps(load, gaps),
        has_codes=has_codes,
        gaps=gaps,
        events=sorted(events, key=lambda each: each.sample),
        start=start,
        size_bytes=sum(Path(each).stat().st_size for each in raw.filenames),
        metadata={"format": "fif"},
    )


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


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except EegcapError:
        raise
    except Exception as error:  # MNE has no error of its own
        problem = " ".join(str(error).split())[:120] or type(error).__name__
        raise EegcapError(
            f"MNE can't read continuous data from {path.name} ({problem}): "
            "copy it again, or save it as a Raw"
        ) from None


def _annotations(raw: Any, rate: float) -> Iterator[Annotation]:
    for each in raw.annotations:
        sample, duration = (each["onset"] - raw.first_time) * rate, each["duration"] * rate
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


def _channel(described: dict[str, Any], kind: str) -> Channel:
    name, unit = _unescaped(described["ch_name"]), int(described["unit"])
    if unit != _VOLT:
        return Channel(name, unit=_UNITS.get(unit, ""), kind="misc")
    return Channel(name, _MICROVOLTS, kind=kind if kind in KINDS else "misc")


def _as_codes(described: dict[str, Any], channel: Channel) -> Channel | None:
    """The channel as an ADS1299's, if its calibration is the step of one."""
    step = described["cal"] * described["range"] * _MICROVOLTS
    options = (Channel.ads1299(channel.name, gain, channel.kind) for gain in GAINS)
    same = (each for each in options if abs(step / each.scale - 1) < 1e-9)
    return next(same, None) if channel.unit == "µV" else None


def _are_codes(values: NDArray[np.float64]) -> bool:
    return bool(np.abs(values - np.rint(values)).max() < 1e-6 and np.abs(values).max() <= 1 << 23)


def _damaged(path: Path, problem: str) -> EegcapError:
    return EegcapError(f"{path.name} is a damaged FIF file ({problem}): copy it again")
