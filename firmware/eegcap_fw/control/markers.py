"""A page: `mark` and `clock`, which tie a host's events and time to samples."""

from .. import protocol
from ..messages import Refused
from .commands import field, number
from .operator import MARKERS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .operator import Operator

    Document = dict[str, Any]


def log_marker(operator: "Operator", text: str, sample: "int | None", id: "str | None") -> int:
    """Log a marker at `sample`, or at the newest one, and say where it went."""
    recorder = operator.recorder
    if not recorder.id:
        raise Refused("the cap is not recording: start it first")
    if sample is None:
        recorder.pack()
        sample = max(0, recorder.writer.next_sample() - 1)
    recorder.note("marker", sample, text=text, id=id)
    return sample


def mark(operator: "Operator", command: "Document") -> "Document":
    checked = []
    for marker in field(command, "markers", list):
        name, text = field(marker, "id", str), field(marker, "text", str)
        if len(name) > 24 or len(text.encode()) > protocol.MAX_MARKER_BYTES:
            raise ValueError("a marker's id has up to 24 characters, and its text 200 bytes")
        sample = number(marker, "sample", 1 << 48, None)
        if number(marker, "serial", 256, None) not in (None, operator.recorder.serial):
            sample = None
        checked.append((name, text, sample))
        operator.port.poll()
    return {"samples": [_mark_once(operator, *marker) for marker in checked]}


def _mark_once(operator: "Operator", name: str, text: str, sample: "int | None") -> int:
    operator.heap.spend(500)
    digest = operator.port.sha256(name.encode()).digest()[:8]
    place = operator.marker_ids.find(digest)
    if place & 7:  # not there
        place = operator.markers
        sample = log_marker(operator, text, sample, name)
        operator.marker_ids[8 * place : 8 * place + 8] = digest
        operator.marker_samples[6 * place : 6 * place + 6] = sample.to_bytes(6, "little")
        operator.markers = (place + 1) % MARKERS
        return sample
    place = 6 * (place >> 3)
    return int.from_bytes(operator.marker_samples[place : place + 6], "little")


def clock(operator: "Operator", command: "Document") -> None:
    recorder, sample = operator.recorder, number(command, "sample", 1 << 48)
    utc = _decimal(command, "utc")
    event = '{"kind":"clock","utc":%s,"rate":%s}' % (utc, _decimal(command, "rate"))
    if not recorder.id or number(command, "serial", 256) != recorder.serial:
        raise Refused("that recording has ended: fit the clock again")
    operator.clock_event = sample, event.encode()
    recorder.writer.add_event(*operator.clock_event)
    recorder.fix_clock()
    if recorder.clock.known:  # for the recordings to come
        whole, _, part = utc.partition(".")
        utc_us = int(whole + (part + "000000")[:6])
        operator.boot_utc_us = utc_us - recorder.clock.time_of(sample)


def _decimal(document: "Document", name: str) -> str:
    """Text that is safe to copy into the log as a JSON number."""
    text = field(document, name, str)
    whole, point, part = text.partition(".")
    digits = whole and (part or not point) and not (whole + part).strip("0123456789")
    if not digits or len(text) > 32 or (whole[0] == "0" and len(whole) > 1):
        raise ValueError("%s must be a plain decimal number, as a string" % name)
    return text
