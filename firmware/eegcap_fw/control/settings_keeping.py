"""A page: writing checked settings out, putting them in force, and saving them."""

from ..messages import Refused, encode
from .settings_names import SAVED_VERSION

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .operator import InForce, Operator
    from .settings import Settings
    from .settings_store import Plan

_MOST_BYTES = 1613  # of JSON with its key, so that they fit a reply
_SETTING_BYTES = 400  # of garbage
_PIECE_BYTES = 80
_SPARE_BYTES = 200  # enough for the self-test's settings


def in_pieces(operator: "Operator", values: "Settings") -> "list[bytes]":
    """Their JSON, for which a tight heap has no single hole. Uses `values` up."""
    pieces, before = [b""], b'{"settings":{'
    for name in sorted(values):
        operator.heap.spend(_SETTING_BYTES)
        if len(pieces[-1]) > _PIECE_BYTES:
            pieces.append(b"")
        pieces[-1] += before + encode(name) + b":" + encode(values.pop(name))
        before = b","
    pieces[-1] += b"}}"
    if sum(map(len, pieces)) > _MOST_BYTES:
        raise ValueError("the settings are too long: shorten the names or the subject")
    return pieces


def if_new(operator: "Operator", planned: "Plan", save: bool) -> "Plan | None":
    """None if that is in force."""
    settings, chosen = operator.settings, planned[0]
    as_kept = _digest_of(operator, planned[1]) == settings.kept_digest
    if settings.trial is None:
        same = chosen == settings.kept if settings.error else as_kept
        return None if same else planned
    if save:
        return planned
    if chosen == settings.trial:
        return None
    # If they are undone by hand, the connection's end needn't split a recording.
    return (None,) + planned[1:] if as_kept else planned


def _digest_of(operator: "Operator", pieces: "list[bytes]") -> bytes:
    hasher = operator.port.sha256(b"")
    for piece in pieces:
        hasher.update(piece)
    return hasher.digest()


def _write_text(settings: "InForce", pieces: "list[bytes]") -> None:
    """Over the last, if they fit. Spaces fill the rest."""
    size = sum(map(len, pieces))
    if size > len(settings.text):
        settings.text = bytearray(size + _SPARE_BYTES)
    text, end = settings.text, 0
    for piece in pieces:
        text[end : end + len(piece)] = piece
        end += len(piece)
    settings.ending = memoryview(text)[1:end]
    for at in range(end, len(text)):
        text[at] = 32


def adopt(operator: "Operator", planned: "Plan", save: bool) -> None:
    """Not while recording, since it may write to flash."""
    settings, chosen = operator.settings, planned[0]
    if save and chosen is not None:
        try:
            store(operator, chosen, settings.file_mark)
        except OSError as error:
            raise Refused("the board's flash gave %s: free some of it" % error)
        settings.kept, settings.source, settings.error = chosen, "saved", None
    _write_text(settings, planned[1])
    settings.trial, settings.image = None if save else chosen, planned[2]
    if settings.trial is None:
        settings.kept_digest = _digest_of(operator, planned[1])
    planned[1].clear()
    operator.heap.spend(3000)
    values = settings.values()
    settings.rate = values["rate"]
    settings.stop_millivolts = int(values["battery_stop_volts"] * 1000 + 0.5)


def store(operator: "Operator", chosen: "Settings", file_mark: "str | None") -> None:
    document = {"version": SAVED_VERSION, "settings": chosen, "file": file_mark}
    operator.port.store_saved(encode(document))
