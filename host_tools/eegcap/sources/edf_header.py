"""The header of an EDF or BDF file, checked."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from eegcap import edf_format
from eegcap.edf_format import BDF, EDF, FILE_FIELDS, HEADER_BYTES, SIGNAL_FIELDS, Flavour
from eegcap.errors import EegcapError
from eegcap.sources.limits import MAX_RECORD_BYTES, check_channels
from eegcap.sources.text import decode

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
    def start(self) -> datetime | None:
        words = self.fields["recording"].split()
        if words[:2] == ["Startdate", "X"]:
            return None
        zone = UTC if self.is_ours and edf_format.UTC_TAG in words else None
        try:
            day, month, short_year = re.findall(r"\w+", self.fields["date"])
            hour, minute, second = map(int, re.findall(r"\d+", self.fields["time"]))
            if full := re.match(r"Startdate \d\d-\w{3}-(\d{4})", self.fields["recording"]):
                year = int(full[1])
            else:
                year = _FIRST_YEAR + (int(short_year) - _FIRST_YEAR) % 100
            return datetime(year, int(month), int(day), hour, minute, second, tzinfo=zone)
        except ValueError:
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
