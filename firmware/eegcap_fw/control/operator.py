"""What a running cap decides by itself, and the state that this floor's pages work on."""

import json
import os

from micropython import const

from ..timebase import elapsed
from .battery import Battery

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..capture.chips import Chips
    from ..card.card import Card
    from ..heap import Heap
    from ..log.recorder import Recorder
    from ..ports.interface import Port
    from ..radio.link import Link

# The LED's patterns: sixteen steps of 131 ms, lowest bit first.
_RECORDING = const(0x0001)  # one blink every two seconds
_NO_CARD = const(0x0005)  # two
_BAD_SETTINGS = const(0x0015)  # three
_CHIP_FAULT = const(0x5555)  # flickering
_STOPPED = const(0x00FF)  # a second on, a second off
_BATTERY_LOW = const(0x0000)

_RESTATE_SECONDS = const(300)
SILENCE_US = const(100_000)  # with no good frame, after which the chips are restarted
MARKERS = const(64)  # remembered, since a host may send one twice


class InForce:
    """The settings. `settings_keeping` fills it in."""

    kept: "dict[str, Any]"  # what the user has chosen
    trial: "dict[str, Any] | None" = None  # in force instead, until the connection ends
    kept_digest: bytes  # of `text` with no trial
    text: "Any" = b""  # JSON: an object with every setting under "settings"
    ending: "Any"  # all but its brace, to end an event or a reply with no copy
    image: bytearray  # of the chips' registers
    rate: int
    stop_millivolts: int
    source: str
    error: "str | None"
    file_mark: "str | None"  # tells whether the card's file has changed

    def values(self) -> "dict[str, Any]":
        """They take less heap as text."""
        return json.loads(self.text)["settings"]


class Operator:
    def __init__(
        self, port: "Port", heap: "Heap", chips: "Chips", recorder: "Recorder", card: "Card"
    ) -> None:
        self.port, self.heap, self.chips = port, heap, chips
        self.recorder, self.card = recorder, card
        self.idle_link: Link | None = None  # if the cap has a key
        self.link: Link | None = None  # the same, while the radio is on
        self.name = "eegcap"
        self.boot_id = os.urandom(4).hex()
        self.settings = InForce()
        self.battery = Battery(int if port.board.BATTERY is None else port.battery_millivolts)
        self.extras: tuple[Any, ...] = ()
        self.field: Any = None  # runs the extras that the board names
        self.running = self.wanted = False  # the main loop; a recording
        self.seconds = self.restate_at = self.retry_at = 0  # of the recording
        self.event_head = b""  # what leads the settings in their event
        self.clock_event: tuple[int, bytes] | None = None  # its sample, and its text
        self.boot_utc_us: int | None = None  # once a host has told the time
        self.marker_ids = bytearray(8 * MARKERS)  # their hashes
        self.marker_samples = bytearray(6 * MARKERS)
        self.markers = 0
        self.pattern = _STOPPED

    def find(self, op: "Any") -> "Any":
        return self.heap.load("control.commands").find(self, op)

    def end_trial(self) -> None:
        """Go back from settings that were not saved."""
        if self.settings.trial is not None:
            plan = self.heap.load("control.settings_store").plan_return(self)
            self.heap.load("control.recording").adopt(self, plan, False)

    def watch_chips(self) -> None:
        """Call when the last good frame seems old."""
        recorder = self.recorder
        if self.port.interrupted:
            return
        if recorder.converting:
            if elapsed(recorder.uptime.ticks, recorder.good_ticks) < SILENCE_US:
                return
            recorder.await_frame()  # it may be we who were held up
            recorder.pack()
            if (
                recorder.ring.error
                or elapsed(recorder.uptime.ticks, recorder.good_ticks) < SILENCE_US
            ):
                return
        if recorder.converting or self.seconds >= self.retry_at:
            self.heap.load("control.watching").mend_silence(self)

    def each_second(self) -> None:
        recorder, battery = self.recorder, self.battery
        self.seconds += 1
        battery.measure(self.settings.stop_millivolts)
        if recorder.id:
            if battery.millivolts and (self.seconds % 60 == 1 or battery.empty):
                recorder.writer.add_battery(battery.millivolts)
            if self.seconds >= self.restate_at or self.card.first_sector > recorder.first_sector:
                self._restate()
            if not recorder.clock.known:
                recorder.fix_clock()
            if recorder.ring.error or (self.chips.fault and recorder.unbroken):
                self.heap.load("control.watching").report(self)
            for extra in self.extras:
                extra.each_second(self.seconds)
            if battery.empty:
                self.heap.load("control.recording").stop(self, "the battery is empty")
        elif self.chips.fault and not self.seconds & 1:
            self.heap.load("control.watching").look_for_chips(self)
        if (self.card.fault or self.card.volume is None) and self.port.card_bus:
            if self.card.upkeep().should_mount(self.card):
                self.heap.load("card.mounting").mount(self.card)
        self.choose_pattern()

    def _restate(self) -> None:
        """So that each file, and what damage leaves of one, has its settings and its date."""
        self.recorder.writer.add_event(None, self.event_head, self.settings.ending)
        if self.clock_event and self.card.first_sector > self.recorder.first_sector:
            self.recorder.writer.add_event(self.clock_event[0], self.clock_event[1])
        self.restate_at, self.card.first_sector = self.seconds + _RESTATE_SECONDS, -1

    def choose_pattern(self) -> None:
        if self.battery.empty:
            self.pattern = _BATTERY_LOW
        elif self.chips.fault:
            self.pattern = _CHIP_FAULT
        elif self.card.fault and self.port.card_bus:
            self.pattern = _NO_CARD
        elif not self.recorder.id:
            self.pattern = _STOPPED
        else:
            self.pattern = _BAD_SETTINGS if self.settings.error else _RECORDING
