"""The cap: its parts, the main loop, and the methods that the radio and the REPL call."""

import json
import os

from ads1299 import ADS1299Error
from ads1299.settings import spread
from micropython import const

from . import VERSION, status, status_led
from .battery import Battery
from .card import Card
from .card_files import CardFiles
from .card_log import CardLog
from .control.settings import safe_rate
from .control.settings_store import SettingsStore
from .errors import Refused
from .events import encode
from .frontend import Frontend
from .garbage import Garbage
from .impedance import ImpedanceSchedule
from .link import Link
from .log_buffer import affordable_buffer
from .ports import open_port
from .recorder import Recorder
from .timebase import TICKS, Uptime

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Document = dict[str, Any]

# Waking costs as much as packing 20 frames, but the stream's delay is half the time between.
_BURST_US = const(128_000)
_POLLED_BURST_US = const(48_000)  # there, work in bytecode adds to the delay
_BURST_FRAMES = const(32)
_NAP_MS = const(8)
_RESTATE_SECONDS = const(300)
_MOST_ERRORS = const(5)  # within a minute


class Cap:
    """Making one finds the chip and mounts the card. `run` does the rest."""

    def __init__(self, board: "Any") -> None:
        self.port = port = open_port(board)
        self.boot_id = os.urandom(4).hex()
        self.name, self._key = _read_identity()
        self.uptime = Uptime(port.ticks_us())
        self.garbage = Garbage()
        self.frontend = Frontend(port)
        self.frontend.find()
        self.buffer = affordable_buffer(packs=not port.polled)
        self.recorder = Recorder(self)
        if self.frontend.driver:
            self.recorder.prepare()  # big buffers first, while the heap has room in one piece
        self.card = Card(port, self._wait_for_card, self.garbage)
        self.card_log = CardLog(self)
        self.files = CardFiles(self)
        self.settings = SettingsStore(port)
        self.battery = Battery(port.battery_millivolts)
        self._impedance = ImpedanceSchedule(self)
        self._led = status_led.StatusLed(port.set_led)
        self._link: Link | None = None
        self._running = self._wanted = False  # the main loop; a recording
        self._burst_us = self._rest_us = _BURST_US
        self._second_at = self.uptime.ticks
        self._seconds = self._restate_at = self._first_sector = self._errors = 0
        self._settings_event = b""
        self.card.mount()
        self.settings.load(self.card.volume, self.frontend.channels)

    def run(self) -> None:
        """Record and serve the radio until Ctrl-C, then close the recording."""
        port = self.port
        self._wanted = self._wanted or self.settings.values["autostart"]
        self._running = True
        port.take_charge()
        try:
            self._start_up()
            while not port.interrupted:
                try:
                    self._loop()
                except Exception as error:
                    self._survive(error)
            self._shut_down("Ctrl-C")
        except KeyboardInterrupt:
            while not self._shut_down_after_interrupt():
                pass
        except Exception:
            self._shut_down("the firmware failed")
            raise
        finally:
            self._running = self._wanted = False
            port.capture(None)
            port.set_led(0)
            port.hand_back()
        print("eegcap stopped. Try cap.status(), cap.ls(), cap.configure(rate=500) or cap.run()")

    def _start_up(self) -> None:
        print("eegcap %s on %s, named %s" % (VERSION, self.port.board.TITLE, self.name))
        try:
            if self._key:
                self._link = Link(self, self.name, self._key)
            else:
                print("the radio is off, for want of a key: run eegcap deploy")
        except (OSError, MemoryError) as error:  # the card is the record
            print("the radio is off (%r): see Memory in docs/install.md" % error)
        self.uptime.update(self.port.ticks_us())
        self._second_at = self.uptime.ticks
        self.battery.measure(self.settings.stop_millivolts)
        self._apply(None)
        for problem in (self.frontend.fault, self.card.fault, self.settings.error):
            if problem:
                print(problem)

    def _shut_down_after_interrupt(self) -> bool:
        """False if Ctrl-C came again, as it will while a stalled card keeps its user waiting."""
        try:
            self._mend()
            self._shut_down("Ctrl-C")
        except KeyboardInterrupt:
            return False
        return True

    def _shut_down(self, reason: str) -> None:
        link, self._link = self._link, None
        try:
            self.stop(reason)
            if self.settings.trial is not None:
                self.settings.adopt(None, False)
        finally:
            if link:
                link.close()

    def _loop(self) -> None:
        """Its frame is made only once, so it can afford locals, which are quick to reach."""
        port, link, uptime = self.port, self._link, self.uptime
        recorder, buffer, card_log = self.recorder, self.buffer, self.card_log
        ticks_us, sleep_ms, burst = port.ticks_us, port.sleep_ms, self._burst
        while not port.interrupted:
            if ticks_us() - uptime.ticks & TICKS >= self._rest_us - 1000:
                burst()
            if card_log.next != buffer.sector:
                card_log.write_blocks()
            if recorder.id:
                recorder.watch_chip(uptime.ticks)
            if link:
                link.serve()
            if uptime.ticks - self._second_at & TICKS >= 1_000_000:
                self._each_second()
            if self.garbage.due:
                self.garbage.collect(recorder.await_frame)
            rest_ms = (self._rest_us - (ticks_us() - uptime.ticks & TICKS)) // 1000
            if link and link.busy and rest_ms > _NAP_MS:
                rest_ms = _NAP_MS
            sleep_ms(rest_ms if rest_ms > 0 else 0)

    def _burst(self) -> None:
        """All that can't wait for the card."""
        now, recorder, uptime = self.port.ticks_us(), self.recorder, self.uptime
        if now >> 20 != uptime.ticks >> 20:  # about once a second
            self.port.feed_watchdog()
        uptime.update(now)
        self._led.show(now)
        self._rest_us = rest_us = self._burst_us
        if recorder.id:
            recorder.pack()
            left_us = recorder.writer.publish(now)
            if left_us < rest_us:
                self._rest_us = left_us
        if self._link:
            self._link.send()

    def _wait_for_card(self, waited_ms: int) -> None:
        if self._running and self.port.ticks_us() - self.uptime.ticks & TICKS >= self._rest_us:
            self._burst()
        elif self._link and self._link.busy:
            self._link.send()
        if waited_ms:
            self.port.sleep_ms(4)
        else:
            self.port.pause_ms(1)

    def _each_second(self) -> None:
        now = self.uptime.ticks
        self._second_at = now - (now - self._second_at & TICKS) % 1_000_000
        self._seconds += 1
        recorder, battery = self.recorder, self.battery
        battery.measure(self.settings.stop_millivolts)
        if recorder.id:
            if battery.millivolts and (self._seconds % 60 == 1 or battery.empty):
                recorder.writer.add_battery(battery.millivolts)
            if self._seconds >= self._restate_at:
                self._restate_at = self._seconds + _RESTATE_SECONDS
                recorder.writer.add_event(None, self._settings_event)
            self._impedance.tend(self._seconds)
            if battery.empty:
                self.stop("the battery is empty")
        elif self.frontend.fault and not self._seconds & 1:
            self.garbage.add(3000)
            if not self.frontend.driver and self.frontend.find():
                self.settings.load(self.card.volume, self.frontend.channels)
            self._apply(None)
        if not self._seconds % 60:
            self._errors = 0
        self.card_log.tend()
        if self._link:
            self._link.tend()
        self._led.pattern = self._choose_pattern()

    def _choose_pattern(self) -> int:
        if self.battery.empty:
            return status_led.BATTERY_LOW
        if self.frontend.fault:
            return status_led.CHIP_FAULT
        if self.card.fault:
            return status_led.NO_CARD
        if not self.recorder.id:
            return status_led.STOPPED
        return status_led.BAD_SETTINGS if self.settings.error else status_led.RECORDING

    def _survive(self, error: Exception) -> None:
        self._mend()
        self.recorder.note("error", text="the firmware met %s" % repr(error)[:200])
        self._errors += 1
        if self._errors >= _MOST_ERRORS:
            raise error
        print("eegcap goes on after", repr(error))

    def _mend(self) -> None:
        """Put right what an exception may have left half done."""
        self.garbage.due = True
        if self.recorder.id:
            self.recorder.writer.rescue()
            if self.recorder.converting:
                self.recorder.ring.unlock()
        if self.card.volume or not self.card.fault:
            self.card.mount()  # FatFs, or the last mount, may have been in the middle of something

    def _apply(self, previous: "bytes | None") -> None:
        """Program the chip, and begin a recording if one is wanted."""
        frontend, settings, recorder = self.frontend, self.settings, self.recorder
        if not frontend.driver:
            return
        try:
            frontend.program(settings.image)
        except ADS1299Error as error:
            frontend.fault = str(error)
            return
        frontend.fault = None
        if not (self._wanted and self._running):
            frontend.driver.standby()
            return
        rate = settings.values["rate"]
        recorder.prepare()
        self._settings_event = encode(self._describe_segment(previous))
        longest_us = _POLLED_BURST_US if self.port.polled else _BURST_US
        self._burst_us = self._rest_us = min(longest_us, _BURST_FRAMES * 1_000_000 // rate)
        self._first_sector = self.buffer.sector
        self.card_log.open_early()
        self._seconds, self._restate_at = 0, 2  # again soon, in case the first block is damaged
        self.garbage.collect(recorder.await_frame)
        self.uptime.update(self.port.ticks_us())
        self._second_at = self.uptime.ticks
        gains = list(spread("gain", settings.values["gain"], frontend.channels))
        recorder.start(settings.image, rate, gains)
        recorder.writer.add_event(0, self._settings_event)
        if settings.error:
            recorder.note("settings_error", 0, text=settings.error)
        self._impedance.tend(0)
        self._led.pattern = self._choose_pattern()

    def _describe_segment(self, previous: "bytes | None") -> "Document":
        return {
            "kind": "settings",
            "settings": self.settings.values,
            "registers": self._registers(),
            "board": self.port.board.NAME,
            "firmware": VERSION,
            "name": self.name,
            "packer": self.recorder.writer.packer.NAME,
            "previous": previous and previous.hex(),
        }

    def _registers(self) -> "list[str]":
        registers = self.frontend.registers
        return [bytes(registers[at : at + 24]).hex() for at in range(0, len(registers), 24)]

    def restate_settings(self, file_sector: int) -> None:
        """A file begins at this sector. Unless the recording does too, it needs the settings."""
        if file_sector > self._first_sector:
            self._restate_at = 0

    def start(self) -> "Document | None":
        """Begin a recording, unless one is running. At the REPL, it begins with `run`."""
        if self.battery.empty:
            raise Refused("the battery is empty: charge it")
        self._wanted = True
        if self._running and not self.recorder.id:
            self._apply(None)
            if not self.recorder.id:
                raise Refused(self.frontend.fault)
        return self.recorder.describe()

    def stop(self, reason: str = "stopped") -> None:
        self._wanted = False
        self.recorder.stop(reason)
        self.card_log.write_blocks()

    def mark(self, text: str, sample: "int | None" = None, id: "str | None" = None) -> int:
        """Log a marker at `sample`, or at the newest one, and say where it went."""
        recorder = self.recorder
        if not recorder.id:
            raise Refused("the cap is not recording: start it first")
        if sample is None:
            recorder.pack()
            sample = max(0, recorder.writer.next_sample() - 1)
        recorder.note("marker", sample, text=text, id=id)
        return sample

    def configure(
        self,
        changes: "Document | None" = None,
        *,
        defaults: bool = False,
        save: bool = True,
        bench: bool = False,
        **more: "Any",
    ) -> "Document":
        """Change settings, and return them all. A running recording goes on as a new one."""
        settings = self.settings
        more.update(changes or {})
        if more or defaults:
            self.garbage.add(12_000)
            save = save and not bench
            chosen = settings.plan(more, defaults, save, bench)
            if settings.differs(chosen, save):
                self._adopt(chosen, save)
        else:
            self._read_registers()
        limit = safe_rate(self.port.board, self.frontend.channels)
        warnings = [settings.error] if settings.error else []
        if settings.values["rate"] > limit:
            warnings.append(
                "this board is estimated to sustain %d SPS with %d channels: expect gaps, or %s"
                % (
                    limit,
                    self.frontend.channels,
                    "lower the rate" if limit >= 250 else "use one chip",
                )
            )
        return {
            "settings": settings.values,
            "registers": self._registers(),
            "channels": self.frontend.channels,
            "settings_from": settings.source if settings.trial is None else "unsaved",
            "warnings": warnings,
            "recording": self.recorder.describe(),
        }

    def end_trial(self) -> None:
        """Go back from settings that were not saved."""
        if self.settings.trial is not None:
            self._adopt(None, False)

    def _adopt(self, chosen: "Document | None", save: bool) -> None:
        previous = self.recorder.id
        self.recorder.stop("the settings changed")
        self.card_log.write_blocks()
        try:
            self.settings.adopt(chosen, save)
        finally:
            self._apply(previous)

    def _read_registers(self) -> None:
        frontend, recorder = self.frontend, self.recorder
        if recorder.converting:
            recorder.await_frame()
            recorder.ring.lock()
            frontend.driver.read_registers(frontend.registers)
            recorder.ring.unlock()
        elif not recorder.id:
            self._apply(None)

    def status(self) -> "Document":
        if not self._running:
            self.battery.measure(self.settings.stop_millivolts)
        return status.describe(self)

    def ls(self, after: str = "", most: int = 100) -> "list[Document]":
        """The card's recordings, by name."""
        return self.files.listing(after, most)

    def rm(self, name: str) -> None:
        self.files.remove(name)


def _read_identity() -> "tuple[str, bytes]":
    try:
        with open("/identity.json") as file:
            identity = json.load(file)
        return identity["name"], bytes.fromhex(identity["key"])
    except (OSError, ValueError, KeyError, TypeError):
        return "eegcap", b""
