"""The operations of docs/protocol.md: checks of their arguments, then calls on the cap."""

from .. import protocol
from ..errors import Refused
from .fetch import FileFetch, MemoryFetch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..cap import Cap
    from .sender import Sender

    Document = dict[str, Any]

_LISTED_FILES = 12
_REMEMBERED_MARKERS = 64


class _Unknown(Refused):
    code = "unknown"


def _field(document: "Any", name: str, kind: type, default: "Any" = ...) -> "Any":
    value = document.get(name) if isinstance(document, dict) else None
    if value is None and default is not ...:
        return default
    if type(value) is not kind:
        raise ValueError("%s must be a %s" % (name, kind.__name__))
    return value


def _number(document: "Any", name: str, limit: int, default: "Any" = ...) -> "Any":
    value = _field(document, name, int, default)
    if value is not None and not 0 <= value < limit:
        raise ValueError("%s must be from 0 to %d" % (name, limit - 1))
    return value


def _decimal(document: "Document", name: str) -> str:
    """Text that is safe to copy into the log as a JSON number."""
    text = _field(document, name, str)
    parts = text.split(".")
    digits = all(part and not part.strip("0123456789") for part in parts)
    if not digits or len(parts) > 2 or len(text) > 32 or (text[0] == "0" and len(parts[0]) > 1):
        raise ValueError("%s must be a plain decimal number, as a string" % name)
    return text


class Commands:
    def __init__(self, cap: "Cap", sender: "Sender") -> None:
        self._cap = cap
        self._sender = sender
        # These outlast a connection, since that is when a marker is sent twice.
        self._marker_ids: list[str] = []
        self._marker_samples: list[int] = []

    def obey(self, command: "Document", counter: int) -> "Document":
        method = "_op_" + _field(command, "op", str)[:16]
        if method not in dir(Commands):  # `getattr` would keep each unknown name for good
            raise _Unknown("this firmware has no such op: install the host's version on the cap")
        command["counter"] = counter
        return getattr(self, method)(command) or {}

    def _op_status(self, _: "Document") -> "Document":
        return self._cap.status()

    def _op_config(self, command: "Document") -> "Document":
        return self._cap.configure(
            defaults=_field(command, "defaults", bool, False),
            save=_field(command, "save", bool, True),
            bench=_field(command, "bench", bool, False),
            changes=_field(command, "set", dict, None),
        )

    def _op_start(self, _: "Document") -> "Document":
        return {"recording": self._cap.start()}

    def _op_stop(self, _: "Document") -> "Document":
        self._cap.stop()
        return {"recording": None}

    def _op_mark(self, command: "Document") -> "Document":
        checked = []
        for marker in _field(command, "markers", list):
            name, text = _field(marker, "id", str), _field(marker, "text", str)
            if len(name) > 24 or len(text.encode()) > protocol.MAX_MARKER_BYTES:
                raise ValueError("a marker's id has up to 24 characters, and its text 200 bytes")
            sample = _number(marker, "sample", 1 << 48, None)
            if _number(marker, "serial", 256, None) not in (None, self._cap.recorder.serial):
                sample = None
            checked.append((name, text, sample))
            self._cap.port.poll()
        return {"samples": [self._mark_once(*marker) for marker in checked]}

    def _mark_once(self, name: str, text: str, sample: "int | None") -> int:
        ids, samples = self._marker_ids, self._marker_samples
        if name in ids:
            return samples[ids.index(name)]
        sample = self._cap.mark(text, sample, name)
        if len(ids) == _REMEMBERED_MARKERS:
            del ids[0], samples[0]
        ids.append(name)
        samples.append(sample)
        return sample

    def _op_clock(self, command: "Document") -> None:
        recorder = self._cap.recorder
        sample = _number(command, "sample", 1 << 48)
        event = '{"kind":"clock","utc":%s,"rate":%s}' % (
            _decimal(command, "utc"),
            _decimal(command, "rate"),
        )
        if not recorder.id or _number(command, "serial", 256) != recorder.serial:
            raise Refused("that recording has ended: fit the clock again")
        recorder.writer.add_event(sample, event.encode())

    def _op_stream(self, command: "Document") -> "Document":
        return {
            "sector": self._sender.stream(_field(command, "on", bool)),
            "recording": self._cap.recorder.describe(),
            "boot": self._cap.boot_id,
        }

    def _op_fetch(self, command: "Document") -> "Document":
        cap, sender = self._cap, self._sender
        ranges = _field(command, "ranges", list)
        if len(ranges) > protocol.MAX_FETCH_RANGES:
            raise ValueError("ask for up to %d ranges" % protocol.MAX_FETCH_RANGES)
        for each in ranges:
            pair = type(each) is list and len(each) == 2 and type(each[0]) is type(each[1]) is int
            if not pair or min(each) < 0 or sum(each) > protocol.FETCH_SPAN:
                raise ValueError("a range is [offset, length], within 65,536 bytes")
            cap.port.poll()
        ranges = [each for each in ranges if each[1]]
        name = _field(command, "file", str, None)
        sector = _number(command, "sector", 1 << (30 if name is None else 23))
        request = (command["counter"], sector, ranges)
        if name is None:
            sender.fetch = MemoryFetch(cap.buffer, *request)
            return {"oldest": cap.buffer.oldest(), "end": cap.buffer.sector}
        file, size = cap.files.open(name)
        sender.fetch = FileFetch(file, cap.card.scratch, sender.capacity, *request)
        return {"size": size}

    def _op_ls(self, command: "Document") -> "Document":
        files = self._cap.ls(_field(command, "after", str, ""), _LISTED_FILES + 1)
        return {"files": files[:_LISTED_FILES], "more": len(files) > _LISTED_FILES}

    def _op_rm(self, command: "Document") -> None:
        self._cap.rm(_field(command, "file", str))
        if isinstance(self._sender.fetch, FileFetch):  # its clusters may be free now
            self._sender.fetch.abandon()

    def _op_card_test(self, _: "Document") -> "Document":
        return self._cap.files.measure_speed(self._cap.card_log.write_blocks)
