"""`bluetooth` on the emulated board, which has no radio chip. This file runs on the board.

It hands each call to the virtual cap's model of BTstack, through registers at an address where
an RP2040 has nothing, and keeps on the real heap what BTstack would keep there. Like the real
module, it allocates nothing for an event, or for a notification that goes straight out.
"""

import json
import sys

from machine import Pin, mem32
from uctypes import addressof, bytes_at

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FLAG_READ = const(0x02)
FLAG_WRITE_NO_RESPONSE = const(0x04)
FLAG_WRITE = const(0x08)
FLAG_NOTIFY = const(0x10)
FLAG_INDICATE = const(0x20)

# radio.py repeats these. Scheduled callbacks run at jumps, so none may come within a call.
_CALL = const(0x30000000)
_ADDRESS = const(0x30000004)
_SIZE = const(0x30000008)
_ANSWER = const(0x30000010)
_METHOD = const(0)
_NOTIFY = const(1)
_READ = const(2)
_NEXT_EVENT = const(3)
_OUT_OF_MEMORY = const(4)
_WAKE_PIN = const(24)  # as from a Pico W's radio chip
_CONNECTION = const(64)
_BYTES = const(1)
_REFUSED = const(2)
_QUEUE_ENTRY_BYTES = const(16)  # with a list's own 16, what BTstack's binding adds to a value


def UUID(value: "Any") -> "Any":
    return {"uuid": value}


class _BLE:
    def __init__(self) -> None:
        self._handler: Any = None
        self._queue: Any = None  # of notifications, each linked to the one before
        self._queued = 0
        self._values: Any = None
        self._pair: Any = [_CONNECTION, 0]
        self._peer = (_CONNECTION, 1, b"\xc0\0\0\0\0\1")
        Pin(_WAKE_PIN, Pin.IN).irq(self._take_events, Pin.IRQ_RISING)

    def __getattr__(self, name: str) -> "Any":
        def method(*arguments: "Any", **options: "Any") -> "Any":
            text = repr((name, arguments, options))
            mem32[_ADDRESS] = addressof(text)
            mem32[_SIZE] = len(bytes(text, "utf-8"))
            mem32[_CALL] = _METHOD
            kind, answer = mem32[_CALL], bytes_at(_ANSWER, mem32[_SIZE])
            if kind < 0:
                raise OSError(-kind)
            if kind == _REFUSED:
                raise ValueError(str(answer, "utf-8"))
            if name == "gatts_set_buffer":
                self._values = (self._values, bytearray(arguments[1]))
            return answer if kind == _BYTES else json.loads(answer)

        return method

    def irq(self, handler: "Any") -> None:
        self._handler = handler

    def gatts_read(self, handle: int) -> bytes:
        mem32[_CALL] = _READ | handle << 4
        return bytes_at(_ANSWER, mem32[_SIZE])

    def gatts_notify(self, connection: int, handle: int, data: "Any" = None) -> None:
        if data is None:
            data = self.gatts_read(handle)
        mem32[_ADDRESS] = addressof(data)
        mem32[_SIZE] = len(data)
        mem32[_CALL] = _NOTIFY | handle << 4 | connection << 16
        queued_bytes = mem32[_CALL]
        if queued_bytes < 0:
            raise OSError(-queued_bytes)
        if queued_bytes:
            try:
                # A list, because that can be made to give its memory back at once.
                self._queue = [self._queue] * ((queued_bytes + _QUEUE_ENTRY_BYTES + 3) // 4)
            except MemoryError:
                mem32[_CALL] = _OUT_OF_MEMORY
            self._queued += 1

    def _take_events(self, _: "Any") -> None:
        result = 0
        while True:
            mem32[_CALL] = _NEXT_EVENT | result << 4
            event = mem32[_CALL]
            kind, number, result = event & 0xFF, event >> 8, 0
            if not kind:
                break
            self._pair[1] = number
            try:
                if self._handler:
                    result = self._handler(kind, self._peer if kind < 3 else self._pair) or 0
            except BaseException as error:
                print("Unhandled exception in IRQ callback handler")
                sys.print_exception(error)  # type: ignore[attr-defined]
                self._handler = None
        while self._queued > number:  # which counts the leaked ones too
            sent, self._queue = self._queue, self._queue[0]
            sent.clear()
            self._queued -= 1


_ble = _BLE()


def BLE() -> _BLE:
    return _ble
