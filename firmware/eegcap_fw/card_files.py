"""The recordings on the card, for listing, reading and removing."""

from micropython import const

from . import log_format as fmt
from .errors import Refused

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from .cap import Cap

_REGULAR_FILE = const(0x8000)
_LONGEST_NAME = const(40)
_TEST_FILE = "CARDTEST.TMP"
_TEST_WRITES = const(16)


def _is_log_name(name: str) -> bool:
    plain = not any(each < " " or each in '/\\:*?"<>|' for each in name)
    return plain and len(name.encode()) <= _LONGEST_NAME and name.upper().endswith(fmt.FILE_SUFFIX)


class CardFiles:
    def __init__(self, cap: "Cap") -> None:
        self._cap = cap
        self._card = cap.card

    def entries(self) -> "Iterator[Any]":
        """(name, type, 0, size) of each file in the top folder that is named like a log."""
        for entry in self._card.require().ilistdir("/"):
            self._cap.port.poll()
            self._cap.garbage.add(160)
            if entry[1] == _REGULAR_FILE and entry[0][-4:].upper() == fmt.FILE_SUFFIX:
                yield entry

    def listing(self, after: str, most: int) -> "list[dict[str, Any]]":
        chosen: list[tuple[str, int]] = []
        try:
            for name, _, _, size in self.entries():
                if name > after and (len(chosen) < most or name < chosen[-1][0]):
                    if _is_log_name(name):
                        chosen.append((name, size))
                        self._cap.port.poll()
                        chosen.sort()
                        del chosen[most:]
            return [self._describe(name, size) for name, size in chosen]
        except OSError as error:
            raise self._card.blame(error)

    def _describe(self, name: str, size: int) -> "dict[str, Any]":
        self._cap.card_log.write_blocks()  # each open scans the folder, and the log can't wait
        with self._card.require().open(name, "rb") as file:
            head = file.read(fmt.GAINS_AT)
        self._cap.garbage.add(600)
        entry: dict[str, Any] = {"name": name, "size": size, "id": None, "sector": None}
        if len(head) == fmt.GAINS_AT and head.startswith(fmt.MAGIC):
            entry["id"] = head[fmt.RECORDING_ID_AT : fmt.SECTOR_AT].hex()
            entry["sector"] = int.from_bytes(head[fmt.SECTOR_AT : fmt.FIRST_SAMPLE_AT], "little")
            entry["rate"] = head[fmt.RATE_AT] | head[fmt.RATE_AT + 1] << 8
            entry["channels"] = head[fmt.CHANNELS_AT]
        running = self._cap.recorder.id
        entry["open"] = name.upper() == self._cap.card_log.file_name or bool(
            running and entry["id"] == running.hex()
        )
        return entry

    def _volume_for(self, name: str) -> "Any":
        if not _is_log_name(name):
            raise ValueError("give a recording's bare name, such as CAP00012.EEG")
        return self._card.require()

    def open(self, name: str) -> "tuple[Any, int]":
        """A file to read, and its size."""
        volume = self._volume_for(name)
        self._cap.card_log.leave_mounted()
        try:
            return self._card.open(name, "rb"), volume.stat(name)[6]
        except OSError as error:
            raise self._card.blame(error)

    def remove(self, name: str) -> None:
        volume = self._volume_for(name)
        try:
            if self._describe(name, 0)["open"]:
                raise Refused("that file belongs to the running recording: stop it first")
            volume.remove(name)
        except OSError as error:
            raise self._card.blame(error)
        self._cap.card_log.room_was_made()

    def measure_speed(self, between: "Callable[[], None]") -> "dict[str, int]":
        """Write and read a file as the log would. `between` keeps the log itself going."""
        volume, scratch, port = self._card.require(), self._card.scratch, self._cap.port
        speeds = {}
        try:
            for action, mode in (("write", "wb"), ("read", "rb")):
                spent_ms = 1
                with volume.open(_TEST_FILE, mode) as file:
                    for _ in range(_TEST_WRITES):
                        began = port.ticks_ms()
                        if mode == "wb":
                            scratch[:4] = b"test"  # so that recovery can't take it for a block
                            file.write(scratch)
                            file.flush()
                        else:
                            file.readinto(scratch)
                        spent_ms += port.ticks_diff(port.ticks_ms(), began)
                        between()
                speeds[action + "_bytes_per_second"] = (
                    _TEST_WRITES * len(scratch) * 1000 // spent_ms
                )
            volume.remove(_TEST_FILE)
        except OSError as error:
            raise self._card.blame(error)
        speeds["worst_stall_ms"] = self._card.worst_stall_ms()
        return speeds
