"""WFDB records, as on PhysioNet: a header, signal files and an annotation file."""

import re
import struct
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from eegcap.errors import EegcapError
from eegcap.extras import import_extra
from eegcap.recording import Channel, Event, Recording
from eegcap.sources import limits
from eegcap.sources.held import HeldRows
from eegcap.sources.options import Options
from eegcap.sources.text import TextFile, decode
from eegcap.sources.units import kind_of, microvolts_per

PART_SUFFIXES = (".dat", ".atr")

_RECORD_LINE = re.compile(r"[\w-]+(/\d+)?\s+\d+(\s+[\d.]+(/[\d.]+(\(.*\))?)?(\s+\d+(\s.*)?)?)?")
_SIGNAL_LINE = re.compile(
    r"[\w~-]+\.?\w*\s+(8|16|24|32|61|80|160|212|310|311|508|516|524)(x\d+)?(:\d+)?(\+\d+)?"
    r"(\s+-?[\d.e+-]+(\(-?\d+\))?(/[\w^?%/-]+)?(\s+-?\d+){0,5}(\s+[^\s\d.,-].*|(?<=\s0)\s.*)?)?",
    re.ASCII,
)
_STORED_BITS = {"8": 8, "80": 8, "212": 12, "310": 32 / 3, "311": 32 / 3, "16": 16, "61": 16}
_STORED_BITS |= {"160": 16, "24": 24, "32": 32}
_LEADS = re.compile(r"i{1,3}|av[rlf]|v[1-6]?|mcl\d|ml[123]", re.IGNORECASE)
# An annotation is a word of a 6-bit code and a 10-bit count. These codes are not annotations.
_SKIP, _LAST_LABEL, _TEXT, _COMMENT = 59, 58, 63, 22


def is_header(text: TextFile) -> bool:
    lines = _lines(text)[:2]
    if len(lines) < 2 or not _RECORD_LINE.fullmatch(lines[0][:200]):
        return False
    return "/" in lines[0].split()[0] or bool(re.match(r"[\w~-]+\.[a-zA-Z]\w*\s+\d", lines[1]))


def header_beside(path: Path) -> Path | None:
    """The header of the record that this signal file, annotation file or bare name belongs to."""
    headers = (path.with_name(f"{name}.hea") for name in (path.name, path.stem) if name)
    return next((each for each in headers if each != path and each.is_file()), None)


def read_wfdb(text: TextFile, options: Options) -> list[Recording]:
    """One recording for each sample rate in the record, with the main one last."""
    path = text.path
    _check_header(text)
    wfdb = import_extra("wfdb", "wfdb")
    warnings: list[str] = []
    try:
        header = wfdb.rdheader(str(path.absolute().with_suffix("")))
        groups: dict[int, list[int]] = {}  # signals, by their samples in a frame
        for index, per_frame in enumerate(header.samps_per_frame):
            limits.check_rate(path, header.fs * per_frame)
            groups.setdefault(per_frame, []).append(index)
        frames = _frames(path, header, warnings)
        held = _read_signals(wfdb, path, header, groups, frames, warnings, options)
    except EegcapError:
        raise
    except Exception as error:  # the library has no error of its own
        raise _damaged(path, f"{type(error).__name__} {error}"[:120]) from None
    notes = path.with_suffix(".atr")
    labels = {each.label_store: each.symbol for each in wfdb.io.annotation.ann_labels}
    marks = _annotations(notes, header.fs, labels, warnings) if notes.is_file() else []
    files = {path, *(path.with_name(each) for each in header.file_name)}
    has_start = header.base_date is not None and header.base_time is not None
    recordings = []
    for per_frame, signals in sorted(groups.items(), key=lambda each: each[0] * len(each[1])):
        rate, rows = float(header.fs * per_frame), held[per_frame]
        recording = Recording(
            name=f"{path.stem} at {rate:g} SPS" if len(groups) > 1 else path.stem,
            rate=rate,
            channels=[_channel(header, index) for index in signals],
            samples=rows.count,
            load=rows.loader([1.0] * len(signals)),
            has_codes=True,
            gaps=rows.gaps(),
            events=[Event(round(frame * per_frame), "marker", label) for frame, label in marks],
            start=datetime.combine(header.base_date, header.base_time) if has_start else None,
            size_bytes=sum(each.stat().st_size for each in files),
            warnings=warnings,
            metadata={"format": "wfdb"},
        )
        recordings.append(rows.note_mended(recording))
    return recordings


def _lines(text: TextFile) -> list[str]:
    lines = (line.strip() for line in text.head)
    return [line for line in lines if line and not line.startswith("#")]


def _check_header(text: TextFile) -> None:
    """The library passes over what it can't parse: it would take "µV" for V, and "2,5" for 2."""
    path, lines = text.path, _lines(text)
    if not is_header(text):
        raise _damaged(path, "its header names no signal")
    if "/" in lines[0].split()[0]:
        raise EegcapError(f"{path.name} lists segments: open one of their headers, or the folder")
    count = int(lines[0].split()[1])
    limits.check_channels(path, count)
    if path.suffix != ".hea":
        raise EegcapError(f"{path.name} is a WFDB header: end its name in .hea")
    if text.size > limits.MAX_HEADER_CHARACTERS or len(lines) != count + 1:
        raise _damaged(path, f"its header does not describe {count} signals")
    if b"\0" in path.read_bytes():
        raise EegcapError(f"{path.name} is not plain text, as WFDB needs: save it as ASCII")
    for line in lines[1:]:
        if not _SIGNAL_LINE.fullmatch(line[:300]):
            raise text.error(
                next(n for n, each in enumerate(text.head) if each.strip() == line),
                "it does not describe a WFDB signal",
                "mend it, in ASCII with decimal points",
            )


def _frames(path: Path, header: Any, warnings: list[str]) -> int:
    """As many as the header states and every signal file holds."""
    if sum(header.samps_per_frame) > limits.CHUNK_VALUES:
        raise _damaged(path, "its frames are too long")
    held = []
    for name in dict.fromkeys(header.file_name):
        if not (file := path.with_name(name)).is_file():
            raise EegcapError(f"{path.name} needs {name}: put it in the same folder")
        signals = [n for n, each in enumerate(header.file_name) if each == name]
        bits = sum(_STORED_BITS.get(header.fmt[n], 0) * header.samps_per_frame[n] for n in signals)
        if bits:  # else FLAC, whose length its decoder checks
            size = file.stat().st_size - (header.byte_offset[signals[0]] or 0)
            held.append(max(0, int(8 * size / bits + 1e-6)))
    samples: int = min([*held, *([header.sig_len] if header.sig_len else [])])
    if samples < (header.sig_len or 0):
        warnings.append(
            f"The signal file is cut short: {samples / header.fs:g} s to "
            f"{header.sig_len / header.fs:g} s are missing."
        )
    if max(each or 0 for each in header.skew) > samples:
        raise _damaged(path, "a signal's skew is longer than the record")
    return samples


def _read_signals(
    wfdb: Any,
    path: Path,
    header: Any,
    groups: dict[int, list[int]],
    frames: int,
    warnings: list[str],
    options: Options,
) -> dict[int, HeldRows]:
    name = str(path.absolute().with_suffix(""))
    held = {key: HeldRows(path, len(signals), mends=True) for key, signals in groups.items()}
    # The library reads a record of unstated length, or one of differences, only from its start.
    at_once = not header.sig_len or "8" in header.fmt
    size = max(frames, 1) if at_once else limits.chunk_samples(sum(header.samps_per_frame))
    sums = np.zeros(header.n_sig, np.int64)
    for start in range(0, frames, size):
        stop = min(start + size, frames)
        end = stop if header.sig_len else None
        part = wfdb.rdrecord(name, start, end, physical=False, smooth_frames=False)
        sums += [each.sum() for each in part.e_d_signal]
        both = zip(part.dac(expanded=True), part.e_d_signal, strict=True)
        codes = [np.where(np.isnan(physical), np.nan, digital) for physical, digital in both]
        for per_frame, signals in groups.items():
            held[per_frame].append(np.array([codes[index] for index in signals]))
        options.progress(stop, frames)
    if frames == header.sig_len and not any(header.skew):
        stated = zip(header.checksum, sums.tolist(), strict=True)
        if any(checksum and (checksum - total) % 65536 for checksum, total in stated):
            warnings.append("The samples do not match the header's checksum: some are damaged.")
    return held


def _channel(header: Any, index: int) -> Channel:
    name = header.sig_name[index] or f"CH{index + 1}"
    factor = microvolts_per(header.units[index])
    scale = (factor or 1.0) / header.adc_gain[index]
    offset = -header.baseline[index] * scale
    if not (1e-30 < abs(scale) < 1e30 and abs(offset) < 1e30):
        raise EegcapError(f"{name} has no usable gain in its WFDB header: mend the header")
    rails = None
    if 1 < (bits := header.adc_res[index] or 0) <= 32:
        zero = header.adc_zero[index] or 0
        rails = (zero - (1 << bits - 1), zero + (1 << bits - 1) - 1)
    if factor is None:
        return Channel(name, scale, offset, header.units[index], "misc", rails=rails)
    kind = "ecg" if _LEADS.fullmatch(name) else kind_of(name)
    return Channel(name, scale, offset, kind=kind, rails=rails)


def _annotations(
    path: Path, rate: float, labels: dict[int, str], warnings: list[str]
) -> list[tuple[float, str]]:
    """(frame, text) of each. Read here, since the library never returns from some comments."""
    found: list[list[Any]] = []  # tick, code, text
    tick = 0
    with path.open("rb") as file:
        while len(word := file.read(2)) == 2 and word != b"\0\0":
            code, count = divmod(int.from_bytes(word, "little"), 1024)
            if code <= _LAST_LABEL:
                tick += count
                found.append([tick, code, ""])
                limits.check_markers(path, len(found))
            elif code == _SKIP:
                high, low = struct.unpack("<hH", file.read(4).ljust(4, b"\0"))
                tick += (high << 16) + low
            elif code == _TEXT:
                text = decode(file.read(count + count % 2)[:count]).rstrip("\0")
                for last in found[-1:]:
                    last[2] = text
    if word != b"\0\0":
        warnings.append(f"{path.name} is cut short, so later annotations are missing.")
    events, frames_per_tick = [], 1.0
    for tick, code, text in found:
        if code == _COMMENT and tick == 0 and text.startswith("## "):
            stated = re.fullmatch(r"## time resolution: ([1-9]\d{0,8}(\.\d+)?)", text)
            frames_per_tick = rate / float(stated[1]) if stated else frames_per_tick
        elif code:
            label = f"{labels.get(code, code)} {text}".strip()
            events.append((tick * frames_per_tick, label))
    return events


def _damaged(path: Path, problem: str) -> EegcapError:
    return EegcapError(f"{path.name} is a damaged WFDB record ({problem}): copy its files again")
