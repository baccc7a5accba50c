"""The header of an EDF or BDF file, checked."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from pathlib import Path

from eegcap import edf_format
from eegcap.edf_format import BDF, EDF, FILE_FIELDS, HEADER_BYTES, SIGNAL_FIELDS, Flavour
from eegcap.errors import EegcapError
from eegcap.sources.limits import CHUNK_VALUES, MAX_RECORD_BYTES, check_channels
from eegcap.sources.text import decode
from eegcap.sources.units import positive_number

_DATE_AND_TIME = re.compile(rb"[ \d]\d\D[ \d]\d\D(?:[ \d]\d|yy)[ \d]\d\D[ \d]\d\D[ \d]\d")
_DATE_AT = 168
_FIRST_YEAR = 1985


@dataclass(frozen=True)
class Signal:
    fields: dict[str, str]
    record_samples: int
    offset: int  # bytes into a record

    @property
    def label(self) -> str:
        return self.fields["label"]

    @property
    def holds_annotations(self) -> bool:
        return self.label.lower() in ("edf annotations", "bdf annotations")


@dataclass(frozen=True)
class Header:
    path: Path
    flavour: Flavour
    fields: dict[str, str]
    signals: list[Signal]
    record_bytes: int
    record_seconds: float
    stated_records: int  # -1 if the recorder never closed the file

    @property
    def size(self) -> int:
        return HEADER_BYTES * (len(self.signals) + 1)

    @property
    def is_ours(self) -> bool:
        return self.fields["recording"].split()[4:5] == [edf_format.EQUIPMENT]

    @property
    def measured_rate(self) -> float | None:
        found = re.search(rf" {edf_format.RATE_TAG}(\S+)", self.fields["recording"])
        return positive_number(found[1]) if found and self.is_ours else None

    def start(self, warnings: list[str]) -> datetime | None:
        """EDF+ has the date twice. Its own field counts, as it has the century."""
        words = self.fields["recording"].upper().split()
        if words[:2] == ["STARTDATE", "X"]:
            return None
        day, short = _full_date(words), _short_date(self.fields["date"])
        if day and short and f"{day:%d%m%y}" != f"{short:%d%m%y}":
            warnings.append(f"The header has two dates: {day} is used, and not {short}.")
        day = day or short
        zone = UTC if self.is_ours and edf_format.UTC_TAG in words else None
        try:
            hour, minute, second = map(int, re.findall(r"\d+", self.fields["time"]))
            return datetime.combine(day, time(hour, minute, second), zone) if day else None
        except ValueError:
            return None

    def records(self, first: int, end: int) -> Iterator[tuple[int, int, bytes]]:
        """(first record, count, bytes) in batches. The bytes start 4 before the record."""
        step = max(1, 4 * CHUNK_VALUES // self.record_bytes)
        with self.path.open("rb") as file:
            for at in range(first, end, step):
                count = min(step, end - at)
                file.seek(self.size + at * self.record_bytes - 4)
                data = file.read(count * self.record_bytes + 4)
                if len(data) < count * self.record_bytes + 4:
                    raise EegcapError(f"{self.path.name} shrank while it was open: open it again")
                yield at, count, data


def _full_date(words: list[str]) -> date | None:
    with suppress(ValueError):
        title, spelled = words[:2]
        day, month, year = spelled.split("-")
        if title == "STARTDATE" and len(year) == 4:
            return date(int(year), edf_format.MONTHS.index(month) + 1, int(day))
    return None


def _short_date(field: str) -> date | None:
    with suppress(ValueError):
        day, month, year = map(int, re.findall(r"\w+", field))
        return date(_FIRST_YEAR + (year - _FIRST_YEAR) % 100, month, day)
    return None


def is_edf(head: bytes) -> bool:
    if head.startswith(BDF.version):
        return True
    if not head.startswith((EDF.version, b"0" + bytes(7))):
        return False
    # A column of numbers can start the same way, but has line ends.
    return bool(_DATE_AND_TIME.match(head, _DATE_AT)) or b"\n" not in head[:HEADER_BYTES]


def read_header(path: Path) -> Header:
    with path.open("rb") as file:
        data = file.read(HEADER_BYTES)
        flavour = BDF if data.startswith(BDF.version) else EDF
        (fields,) = _fields(path, data, FILE_FIELDS, 1)
        count = whole_number(path, fields, "signals")
        check_channels(path, count)
        described = _fields(path, file.read(count * HEADER_BYTES), SIGNAL_FIELDS, count)
    if whole_number(path, fields, "header_bytes") != HEADER_BYTES * (count + 1):
        raise damaged(path, f"the header's size does not suit {count} signals")
    signals, offset = [], 0
    for each in described:
        samples = whole_number(path, each, "record_samples")
        if samples < 1:
            raise damaged(path, f"{each['label']} has no samples in a record")
        signals.append(Signal(each, samples, offset))
        offset += samples * flavour.sample_bytes
    if offset > MAX_RECORD_BYTES:
        raise damaged(path, f"a record has {offset} bytes, and the limit is {MAX_RECORD_BYTES}")
    seconds = number(path, fields, "record_seconds")
    return Header(
        path, flavour, fields, signals, offset, seconds, whole_number(path, fields, "records")
    )


def number(path: Path, fields: dict[str, str], name: str) -> float:
    try:
        value = float(fields[name].replace(",", "."))
    except ValueError:
        value = math.nan
    if not abs(value) < 1e30:
        raise damaged(path, f"its {name.replace('_', ' ')} field is {fields[name]!r}")
    return value


def whole_number(path: Path, fields: dict[str, str], name: str) -> int:
    value = number(path, fields, name)
    if not value.is_integer():
        raise damaged(path, f"its {name.replace('_', ' ')} field is {fields[name]!r}")
    return int(value)


def damaged(path: Path, problem: str) -> EegcapError:
    return EegcapError(f"{path.name} is a damaged EDF or BDF file ({problem}): copy it again")


def _fields(path: Path, data: bytes, widths: dict[str, int], count: int) -> list[dict[str, str]]:
    if len(data) < count * HEADER_BYTES:
        raise damaged(path, "it ends inside its header")
    rows: list[dict[str, str]] = [{} for _ in range(count)]
    at = 0
    for name, width in widths.items():
        for row in rows:
            row[name] = decode(data[at : at + width]).strip(" \x00")
            at += width
    return rows
