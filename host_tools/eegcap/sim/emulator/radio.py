"""Joins frozen/bluetooth.py, on the emulated board, to the virtual cap's model of BTstack."""

import ast
import json
import re
from collections import deque
from collections.abc import Callable
from typing import Any

from eegcap.sim.emulator.messages import Kind
from eegcap.sim.emulator.processor import Processor

# As in frozen/bluetooth.py.
_METHOD, _NOTIFY, _READ, _NEXT_EVENT, _OUT_OF_MEMORY = range(5)
_JSON, _BYTES, _REFUSED = range(3)
_WAKE_PIN = 24
_PEER_EVENTS = (1, 2)  # connection and disconnection, whose data never changes

_WAKE_AGAIN_NS = 2_000_000  # MicroPython's queue of callbacks may have been full
_UUID = "uuid"


class RadioBridge:
    def __init__(self, processor: Processor, radio: Any, crash: Callable[[str], None]) -> None:
        self._processor = processor
        self._radio = radio
        self._clock = radio.world.clock
        self._crash = crash
        self._module = radio.modules()["bluetooth"]
        self._ble = self._module.BLE()
        self._ble.irq(self._run_handler)
        self._scheduled: deque[Callable[[], Any]] = deque()
        self._handler_results: list[int] = []
        self._in_handler = False
        self._queued: deque[tuple[int, int, bytes]] = deque()  # these have copies on the heap
        self._leaked = 0
        processor.listeners[Kind.RADIO] = self._on_call
        processor.send(Kind.INPUT, 2 * _WAKE_PIN)

    def schedule(self, callback: Callable[[Any], Any], argument: Any) -> bool:
        """Run it as soon as the board's interpreter takes a scheduled callback."""
        self._scheduled.append(lambda: callback(argument))
        if len(self._scheduled) == 1:
            self._wake()
        return True

    def reset(self) -> None:
        """A soft reset switches Bluetooth off, and empties the heap."""
        self._ble.active(False)
        self._queued.clear()
        self._leaked = 0

    def _wake(self) -> None:
        if self._scheduled:
            self._processor.send(Kind.INPUT, 2 * _WAKE_PIN + 1)
            self._processor.send(Kind.INPUT, 2 * _WAKE_PIN)
            self._clock.call_at(self._clock.now + _WAKE_AGAIN_NS, self._wake)

    def _answer(self, number: int, payload: bytes = b"") -> None:
        self._processor.send(Kind.ANSWER, number, payload)

    def _on_call(self, call: int, data: bytes) -> None:
        kind, handle, connection = call & 15, call >> 4 & 0xFFF, call >> 16
        if kind == _NEXT_EVENT and self._in_handler:
            self._handler_results.append(call >> 4)
        elif kind == _NEXT_EVENT:
            self._give_events()
        elif kind == _OUT_OF_MEMORY:
            self._crash("BTstack had no heap for a notification, and wrote through NULL")
        else:
            try:
                if kind == _NOTIFY:
                    self._answer(self._notify(connection, handle, data))
                elif kind == _READ:
                    self._answer(_BYTES, self._ble.gatts_read(handle))
                else:
                    self._call_method(data.decode())
            except OSError as error:
                self._answer(-error.args[0])
            except (AttributeError, SyntaxError, TypeError, ValueError) as error:
                self._answer(_REFUSED, str(error).encode())

    def _notify(self, connection: int, handle: int, value: bytes) -> int:
        """Returns the bytes that went into the queue on the heap."""
        queue = self._radio.stack.heap_queue
        length = len(queue)
        self._ble.gatts_notify(connection, handle, value)
        if len(queue) <= length:
            return 0
        self._queued.append(queue[-1])
        return max(1, len(queue[-1][2]))

    def _call_method(self, text: str) -> None:
        # A bytearray shows as a call, which is no literal.
        text = re.sub(r"bytearray(?=\(b['\"])", "", text)
        name, arguments, options = ast.literal_eval(text)
        result = getattr(self._ble, name)(*self._with_uuids(arguments), **options)
        if isinstance(result, bytes):
            self._answer(_BYTES, result)
        else:
            self._answer(_JSON, json.dumps(result, default=list).encode())

    def _with_uuids(self, value: Any) -> Any:
        if isinstance(value, dict):
            return self._module.UUID(value[_UUID])
        if isinstance(value, (list, tuple)):
            return [self._with_uuids(each) for each in value]
        return value

    def _give_events(self) -> None:
        while self._scheduled:
            self._scheduled[0]()
            self._scheduled.popleft()
        waiting = {id(each) for each in self._radio.stack.heap_queue}
        sent = {id(each) for each in self._radio.outgoing}
        while self._queued and id(self._queued[0]) not in waiting:
            if id(self._queued.popleft()) not in sent:
                self._leaked += 1
        self._answer((self._leaked + len(self._queued)) << 8)

    def _run_handler(self, event: int, data: tuple[Any, ...]) -> int:
        """The firmware's handler may call the stack, so the board runs on from in here."""
        self._answer(event | (0 if event in _PEER_EVENTS else data[1] << 8))
        self._in_handler = True
        self._processor.send(Kind.IN_RADIO_HANDLER, 1)
        while not self._handler_results:
            self._processor.step()
        self._in_handler = False
        self._processor.send(Kind.IN_RADIO_HANDLER, 0)
        return self._handler_results.pop()
