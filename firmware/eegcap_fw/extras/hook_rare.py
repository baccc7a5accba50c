"""A page: readying a user's hook for a recording, and all that is said of it."""

from array import array

from micropython import const

from .. import protocol
from ..messages import encode

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .hook import Hook

_MOST_FAILURES = const(3)
_MOST_DOCUMENTS = const(16)


def begin(hook: "Hook", channels: int) -> None:
    hook.codes, hook.numbers = array("i", range(channels)), bytes(range(channels))
    if not hook.least_free:  # a tight heap is not the hook's fault
        hook.least_free = min(hook.heap.needed_bytes, hook.heap.free_bytes // 2)
    hook.said, hook.documents, hook.has_missed = [], {}, False
    hook.index = hook.lost = hook.second = hook.markers = 0


def word_marker(hook: "Hook", text: str) -> bytes:
    if len(hook.documents) == _MOST_DOCUMENTS:
        hook.documents.clear()
    kept = text[: protocol.MAX_MARKER_BYTES]
    while len(kept.encode()) > protocol.MAX_MARKER_BYTES:
        kept = kept[: len(kept) * 3 // 4]
    if kept != text:
        say(hook, "had a marker cut short: keep it to 200 bytes")
    hook.documents[text] = document = encode({"kind": "marker", "text": kept})
    return document


def fail(hook: "Hook", error: BaseException) -> None:
    hook.failures += 1
    if not isinstance(error, MemoryError):
        cause = error.args[0] if error is hook.pacer.overrun else "raised " + repr(error)[:200]
    elif hook.strict:
        cause = "allocates memory, which would cost an ESP32 frames"
    else:
        cause = "takes too much memory"
    if hook.function and hook.failures < _MOST_FAILURES:
        say(hook, cause)
    else:
        hook.function = None
        hook.complain("hook", "the hook is off, since it %s: mend it, and deploy" % cause)


def say(hook: "Hook", text: str) -> None:
    """Once a recording."""
    if text not in hook.said:
        hook.said.append(text)
        hook.complain(None, "the hook " + text)
