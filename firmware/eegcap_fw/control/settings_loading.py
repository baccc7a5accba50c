"""A page: the settings at boot, from the card's file or a saved `config`, whichever is newer."""

import json

from ..messages import brief
from .settings_names import FILE_NAMES, SAVED_VERSION
from .settings_store import check, merge, plan_return

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..card.card import Card
    from .operator import Operator


def load(operator: "Operator") -> None:
    """Call before recording, since it may write to flash."""
    settings, card = operator.settings, operator.card
    saved = _read_saved(operator)
    settings.kept, settings.file_mark = saved.get("settings", {}), saved.get("file")
    settings.source = "saved" if set(settings.kept) - {"calibration"} else "defaults"
    settings.error = None
    if getattr(operator.port.board, "SETTINGS", None):
        try:
            check(operator, {})
        except ValueError as error:  # they are for another number of channels
            settings.error = "the board file's SETTINGS were not used: %s" % error
            operator.port.board.SETTINGS = None
    try:
        if card.volume and not _take_file(operator, bool(saved)):
            settings.error = _misnamed_file(card) or settings.error
    except OSError as error:
        card.blame(error)
    try:
        plan = plan_return(operator)
    except (ValueError, TypeError) as error:  # as when a second chip has been added
        settings.error = "the saved settings were not used: %s" % error
        settings.kept, settings.source = {}, "defaults"
        plan = plan_return(operator)
    operator.heap.load("control.settings_keeping").adopt(operator, plan, False)


def _read_saved(operator: "Operator") -> "dict[str, Any]":
    try:
        saved = json.loads(operator.port.load_saved())
        if saved["version"] == SAVED_VERSION and isinstance(saved["settings"], dict):
            return saved
    except (ValueError, TypeError, KeyError):
        pass
    return {}


def _take_file(operator: "Operator", was_saved: bool) -> bool:
    """False if there is none."""
    settings, volume = operator.settings, operator.card.volume
    for name in FILE_NAMES:
        try:
            file = volume.open(name, "rb")
            break
        except OSError:
            pass
    else:
        return False
    # A calibration belongs to the chip, so it outlasts the file.
    calibration = {name: settings.kept[name] for name in settings.kept if name == "calibration"}
    chosen, source, hasher = calibration, "defaults", operator.port.sha256(b"")
    with file:
        for size in (1,) + (512,) * 16:
            hasher.update(file.read(size))
        file.seek(0)
        try:
            changes = operator.heap.load("control.settings_text", 3000).parse_stream(file)
            from_file = merge(operator, chosen, changes)
            check(operator, from_file)
            chosen, source = from_file, "card"
        except (ValueError, TypeError, OverflowError, RuntimeError, MemoryError) as error:
            cause = "the cap ran out of memory: shorten it" if type(error) is MemoryError else error
            settings.error = "%s was not used: %s" % (FILE_NAMES[0], brief(str(cause)))
    mark = hasher.digest()[:8].hex()
    if mark != settings.file_mark:
        if was_saved and settings.file_mark != "":  # or putting the old file back would revive it
            try:
                operator.heap.load("control.settings_keeping").store(operator, calibration, "")
            except OSError:  # recording matters more
                pass
        settings.kept, settings.source, settings.file_mark = chosen, source, mark
    return True


def _misnamed_file(card: "Card") -> "str | None":
    for entry in card.heap.load("card.volume").entries(card):
        name = entry[0].upper()
        meant = "SETTIN" in name or name.startswith(("SETIN", "SETTN", "SETTG", "SETUP", "CONFIG"))
        if meant and name[0] not in ".~" and not ("OLD" in name or "BAK" in name or "OFF" in name):
            return "%s was not used: rename it to %s" % (entry[0][:64], FILE_NAMES[0])
    return None
