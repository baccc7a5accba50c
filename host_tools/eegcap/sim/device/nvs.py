"""`esp32.NVS`: ESP-IDF's store of small values, which appends to flash that is already erased."""

import json

import vfs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .world import World

_FILE = "/.nvs"
_NOT_FOUND = -0x1102
_ENTRY_BYTES = 32
_PAGE_ENTRIES = 126
_FREE_PAGES = 4  # after which each new page must first be erased
# Estimates, from a flash chip's typical times.
_READ_NS = 200_000
_ENTRY_NS = 400_000
_ERASE_NS = 45_000_000


def nvs_class(world: "World") -> "Any":
    files = vfs.VfsPosix(world.config["flash"])

    def stored() -> "dict[str, Any]":
        try:
            with files.open(_FILE, "r") as file:
                return json.load(file)
        except OSError:
            return {"entries": 0}

    class NVS:
        def __init__(self, namespace: str) -> None:
            self._prefix = namespace + "/"

        def get_blob(self, key: str, buffer: bytearray) -> int:
            with world.heap:
                world.cpu.spend(_READ_NS)
                text = stored().get(self._prefix + key)
                if text is None:
                    raise OSError(_NOT_FOUND, "ESP_ERR_NVS_NOT_FOUND")
                if len(text) > 2 * len(buffer):
                    raise OSError(-0x110C, "ESP_ERR_NVS_INVALID_LENGTH")
                buffer[: len(text) // 2] = bytes.fromhex(text)
                return len(text) // 2

        def set_blob(self, key: str, value: bytes) -> None:
            with world.heap:
                values, entries = stored(), 2 + -(-len(value) // _ENTRY_BYTES)
                page = values["entries"] // _PAGE_ENTRIES
                values["entries"] += entries
                values[self._prefix + key] = bytes(value).hex()
                with files.open(_FILE, "w") as file:
                    json.dump(values, file)
                erases = values["entries"] // _PAGE_ENTRIES > max(page, _FREE_PAGES - 1)
                world.cpu.stall(entries * _ENTRY_NS + erases * _ERASE_NS)

        def commit(self) -> None:
            """ESP-IDF has written it already."""

    return NVS
