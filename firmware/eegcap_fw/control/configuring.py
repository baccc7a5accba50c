"""A page: `start`, `stop`, and `config`, which reads the settings and may change them."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .operator import Operator

    Document = dict[str, Any]


def start(operator: "Operator", _: "Document") -> "Document":
    operator.heap.load("control.recording").start(operator)
    return {"recording": operator.heap.load("control.commands").describe(operator.recorder)}


def stop(operator: "Operator", _: "Document") -> "Document":
    operator.heap.load("control.recording").stop(operator, "stopped")
    return {"recording": None}


def config(operator: "Operator", command: "Document") -> "Document":
    field = operator.heap.load("control.commands").field
    changes, defaults = field(command, "set", dict, {}), field(command, "defaults", bool, False)
    save, bench = field(command, "save", bool, True), field(command, "bench", bool, False)
    del field  # so that its page can go
    heap = operator.heap
    only_reads = not (changes or defaults)
    if not only_reads:
        save = save and not bench
        if operator.link:  # no small heap holds a transfer as well, and its host will ask again
            operator.link.sender.fetch = None
            if operator.card.read_file:
                operator.card.read_file.close()
                operator.card.read_file = None
        try:
            plan = heap.load("control.settings_store").plan(
                operator, changes, defaults, save, bench
            )
        finally:  # its garbage depends on the changes, and the recording may go on
            heap.room = -1
        if plan:
            heap.load("control.recording").adopt(operator, plan, save)
    elif not operator.recorder.id:
        heap.load("control.recording").apply(operator, None)
    return heap.load("control.settings_reply", 1000).reply(operator, only_reads)
