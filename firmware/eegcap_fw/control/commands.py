"""A page: where each operation of docs/protocol.md is, and what the operations share."""

from ..messages import Refused

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..log.recorder import Recorder
    from .operator import Operator

# Each op is a function of its name, which takes the operator and the command.
_PAGES = {
    "status": "control.status",
    "config": "control.configuring",
    "start": "control.configuring",
    "stop": "control.configuring",
    "mark": "control.markers",
    "clock": "control.markers",
    "stream": "control.streaming",
    "fetch": "control.streaming",
    "ls": "control.files",
    "rm": "control.files",
    "card_test": "control.card_test",
}


def find(operator: "Operator", op: "Any") -> "Any":
    if type(op) is not str:
        raise ValueError("op must be a str")
    if op not in _PAGES:
        text = "this firmware has no such op: install the host's version on the cap"
        raise Refused(text, "unknown")
    operator.card.write_blocks()  # a small log's buffer would not outlast all of a command's pages
    return getattr(operator.heap.load(_PAGES[op]), op), operator


def field(document: "Any", name: str, kind: type, default: "Any" = ...) -> "Any":
    value = document.get(name) if isinstance(document, dict) else None
    if value is None and default is not ...:
        return default
    if type(value) is not kind:
        raise ValueError("%s must be a %s" % (name, kind.__name__))
    return value


def number(document: "Any", name: str, limit: int, default: "Any" = ...) -> "Any":
    value = field(document, name, int, default)
    if value is not None and not 0 <= value < limit:
        raise ValueError("%s must be from 0 to %d" % (name, limit - 1))
    return value


def describe(recorder: "Recorder") -> "dict[str, Any] | None":
    """The running recording, as replies give it."""
    if not recorder.id:
        return None
    recorder.pack()
    recorder.fix_clock()
    return {
        "id": recorder.id.hex(),
        "serial": recorder.serial,
        "sector": recorder.first_sector,
        "samples": recorder.writer.next_sample(),
        "rate": recorder.rate,
        "measured_rate": "%d.%03d"
        % divmod((10**15 // recorder.clock.period_ns + 500) // 1000, 1000),
    }
