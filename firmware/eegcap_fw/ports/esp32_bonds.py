"""NimBLE's bonds, kept so that a computer asks its user to pair only once.

They are in ESP-IDF's store of small values, which writes one in about 2 ms. A file would take 45.
"""

from esp32 import NVS

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_GET_SECRET = const(29)
_SET_SECRET = const(30)
_SLOTS = const(7)  # our identity, and two for each computer. NimBLE then drops the oldest.
_LONGEST = const(128)
_EMPTY = b"\0"


class Bonds:
    def __init__(self) -> None:
        self._store = NVS("eegcap")
        self._secrets = [_EMPTY] * _SLOTS  # each is its kind, the size of its key, key and value
        self.unsaved = 0  # a bit a slot
        buffer = bytearray(_LONGEST)
        for slot in range(_SLOTS):
            try:
                self._secrets[slot] = bytes(buffer[: self._store.get_blob(str(slot), buffer)])
            except OSError:
                pass

    def on_event(self, event: int, data: "Any") -> "Any":
        if event != _GET_SECRET and event != _SET_SECRET:
            return None
        key = data[2 if event == _GET_SECRET else 1]
        start = bytes((data[0],)) + (bytes((len(key),)) + bytes(key) if key else b"")
        found = [each for each in self._secrets if each.startswith(start)]
        if event == _GET_SECRET:
            index = 0 if key else data[1]
            return found[index][2 + found[index][1] :] if index < len(found) else None
        if not found and not (data[2] and _EMPTY in self._secrets):
            return False
        slot = self._secrets.index(found[0] if found else _EMPTY)
        self._secrets[slot] = start + bytes(data[2]) if data[2] else _EMPTY
        self.unsaved |= 1 << slot
        return True

    def save(self, most: int = _SLOTS) -> None:
        for slot in range(_SLOTS):
            if most and self.unsaved >> slot & 1:
                most -= 1
                self.unsaved &= ~(1 << slot)
                try:
                    self._store.set_blob(str(slot), self._secrets[slot])
                    self._store.commit()
                except OSError:  # the store is full, so this bond lasts until a reset
                    pass
