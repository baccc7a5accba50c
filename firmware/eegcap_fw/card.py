"""The card as a FAT volume that may come and go."""

from micropython import const

from .errors import Refused
from .sd_card import SDCard

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .ports.interface import Port

_ENOENT = const(2)
_MOUNT_BYTES = const(3000)

_EXFAT = "the card is exFAT: format it as FAT32"
_UNFORMATTED = "the card has no FAT file system: format it as FAT32"


class Card:
    def __init__(self, port: "Port", wait: "Callable[[int], None]", garbage: "Any") -> None:
        self._port = port
        self._wait = wait
        self._garbage = garbage
        self._device: SDCard | None = None
        self._worst_stall_ms = 0
        self._open_files: dict[str, Any] = {}
        self.scratch = bytearray(4096)  # for whoever is using the card, which is one at a time
        self.volume: Any = None
        self.fault: str | None = None
        self.mounts = 0

    def mount(self) -> bool:
        port = self._port
        self.drop(None)
        self._garbage.add(_MOUNT_BYTES)
        try:
            # A new device each time: files from the last mount must never reach another card.
            self._device = SDCard(
                port.card_bus,
                port.card_select,
                wait=self._wait,
                pause_ms=port.pause_ms,
                poll=port.poll if port.polled else None,
                ticks_ms=port.ticks_ms,
                ticks_diff=port.ticks_diff,
                copy_sector=port.kernels.copy_sector,
            )
        except OSError as error:
            self.fault = error.args[-1]
            return False
        if self._is_exfat(self._device):
            self.drop(_EXFAT)
            return False
        try:
            self.volume = port.open_volume(self._device)
            self.space()
        except OSError:
            self.drop(self._device.error or _UNFORMATTED)
            return False
        self.mounts += 1
        return True

    def _is_exfat(self, device: SDCard) -> bool:
        sector: Any = memoryview(self.scratch)[:512]
        if device.readblocks(0, sector):
            return False
        # In a boot sector, or as the type of the first partition, which NTFS shares.
        return sector[3:8] == b"EXFAT" or (sector[0] not in (0xEB, 0xE9) and sector[450] == 7)

    def drop(self, fault: "str | None") -> None:
        """Let go of the card without touching it."""
        if self._device:
            self._worst_stall_ms = self.worst_stall_ms()
            self._device.close(self._open_files.values())
            self._open_files.clear()
            self._port.close_volume()
        self._device = self.volume = None
        self.fault = fault

    def blame(self, error: OSError) -> Refused:
        """Drop the card if the error shows it to be at fault. Returns what to tell the user."""
        if error.args[0] == _ENOENT:
            return Refused("the card has no such file: list them with ls")
        if self._device and self._device.error:
            self.drop(self._device.error)
        return Refused(
            self.fault or "the card's file system gave %s: check it on a computer" % error
        )

    def require(self) -> "Any":
        if not self.volume:
            raise Refused(self.fault or "the card is not ready: try again")
        return self.volume

    def open(self, name: str, mode: str) -> "Any":
        """A file that may stay open for long. There is one for each mode."""
        file = self._open_files[mode] = self.volume.open(name, mode)
        return file

    def space(self) -> "tuple[int, int, int]":
        """Sectors a cluster, then free and all clusters."""
        facts = self.volume.statvfs("/")
        return facts[0] >> 9, facts[3], facts[2]

    def worst_stall_ms(self) -> int:
        return max(self._worst_stall_ms, self._device.worst_stall_ms if self._device else 0)
