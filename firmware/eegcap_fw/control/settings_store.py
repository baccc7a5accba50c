"""Where the settings come from: the card's file or a saved `config`, whichever changed last."""

import json
import sys

from ..errors import Refused
from ..events import encode
from .settings import check_rate, merge, resolve

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..ports.interface import Port
    from .settings import Settings

SAVED_VERSION = 1
FILE_NAMES = ("SETTINGS.TXT", "SETTINGS.TXT.TXT")  # the second is what Notepad may make of it

_MOST_BYTES = 1600  # of JSON, so that they fit a reply


class SettingsStore:
    def __init__(self, port: "Port") -> None:
        self._port = port
        self._channels = 8
        self._file_mark: str | None = None  # tells whether the card's file has changed
        self._kept: Settings = {}
        self.trial: Settings | None = None  # in force instead, until the connection ends
        self.source = "defaults"
        self.error: str | None = None

    def load(self, volume: "Any", channels: int) -> None:
        """Call before recording, since it may write to flash."""
        self._channels = channels
        saved = self._read_saved()
        self._kept = saved.get("settings", {})
        self._file_mark = saved.get("file")
        self.source = "saved" if set(self._kept) - {"calibration"} else "defaults"
        self.error = self.trial = None
        data = self._read_file(volume)
        if data is not None:
            self._take_file(data, bool(saved))
        try:
            self._check(self._kept, False)
            self._use(self._kept)
        except (ValueError, TypeError) as error:  # as when a second chip has been added
            self.error = "the saved settings were not used: %s" % error
            self._kept, self.source = {}, "defaults"
            self._use(self._kept)

    def _take_file(self, data: bytes, was_saved: bool) -> None:
        from .settings_text import parse_file

        calibration = {"calibration": self._kept.get("calibration")}  # belongs to the chip
        chosen, source = merge({}, calibration, self._channels), "defaults"
        try:
            from_file = merge(chosen, parse_file(data), self._channels)
            self._check(from_file, False)
            chosen, source = from_file, "card"
        except (ValueError, TypeError, OverflowError, RuntimeError, MemoryError) as error:
            self.error = "%s was not used: %s" % (FILE_NAMES[0], str(error)[:600])
        package = __name__.rpartition(".")[0]
        del sys.modules[package + ".settings_text"]  # frees its heap
        delattr(sys.modules[package], "settings_text")
        mark = self._port.sha256(data).digest()[:8].hex()
        if mark != self._file_mark:
            if was_saved and self._file_mark != "":  # or putting the old file back would revive it
                self._save(merge({}, calibration, self._channels), "")
            self._kept, self.source, self._file_mark = chosen, source, mark

    def _read_saved(self) -> "dict[str, Any]":
        try:
            saved = json.loads(self._port.load_saved())
            if saved["version"] == SAVED_VERSION and isinstance(saved["settings"], dict):
                return saved
        except (ValueError, TypeError, KeyError):
            pass
        return {}

    def _read_file(self, volume: "Any") -> "bytes | None":
        for name in FILE_NAMES if volume else ():
            try:
                with volume.open(name, "rb") as file:
                    return file.read(min(volume.stat(name)[6], 8193))
            except OSError:
                pass
        return None

    def plan(self, changes: "Settings", defaults: bool, save: bool, bench: bool) -> "Settings":
        """What would be chosen after these changes. Raises ValueError, and changes nothing."""
        base = self._kept if save or self.trial is None else self.trial
        if defaults:
            base = {name: base[name] for name in base if name == "calibration"}
        chosen = merge(base, changes, self._channels)
        if bench and not save:
            chosen["bench"] = True
        self._check(chosen, bench or (not save and base.get("bench", False)))
        return chosen

    def differs(self, chosen: "Settings", save: bool) -> bool:
        if self.trial is None and self.error is None:
            return resolve(chosen, self._channels)[0] != self.values
        if self.trial is None:
            return chosen != self._kept
        return save or chosen != self.trial

    def adopt(self, chosen: "Settings | None", save: bool) -> None:
        """Put a plan in force, or with None end a trial. Not while recording."""
        if save and chosen is not None:
            self._save(chosen, self._file_mark)
            self._kept, self.source, self.error = chosen, "saved", None
        self.trial = None if save else chosen
        self._use(self._kept if self.trial is None else self.trial)
        if self.trial is not None and self.values == resolve(self._kept, self._channels)[0]:
            self.trial = None  # undone by hand, so the connection's end needn't split a recording

    def _check(self, chosen: "Settings", bench: bool) -> None:
        if chosen.get("bench") and not bench:
            raise ValueError("bench is never kept: pass it with a config that is not saved")
        values = resolve(chosen, self._channels)[0]
        check_rate(values["rate"], self._port.board, self._channels)
        if len(encode(values)) > _MOST_BYTES:
            raise ValueError("the settings are too long: shorten the names or the subject")

    def _use(self, chosen: "Settings") -> None:
        self.values, self.image = resolve(chosen, self._channels)
        self.file_sectors = self.values["file_megabytes"] * 2048
        self.stop_millivolts = int(self.values["battery_stop_volts"] * 1000 + 0.5)

    def _save(self, chosen: "Settings", file_mark: "str | None") -> None:
        try:
            document = {"version": SAVED_VERSION, "settings": chosen, "file": file_mark}
            self._port.store_saved(encode(document))
        except OSError as error:
            if file_mark != "":  # at boot, recording matters more
                raise Refused("the board's flash gave %s: free some of it" % error)
