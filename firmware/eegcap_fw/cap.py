"""The main loop. What else `cap` offers at the REPL is in `control.repl`."""

from micropython import const

from .control.operator import SILENCE_US
from .timebase import TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .control.operator import Operator

_NAP_MS = const(8)
_MOST_ERRORS = const(5)  # within a minute


class Cap:
    """`make_cap` has found the chip and mounted the card. `run` does the rest."""

    def __init__(self, operator: "Operator") -> None:
        self._operator = operator
        self._port, self._recorder = operator.port, operator.recorder
        self._uptime = operator.recorder.uptime
        self._load = operator.heap.load
        self._errors = self._card_ms = self._fed = self._step = self._led = 0
        self._send: Any = None

    def run(self) -> None:
        """Record and serve the radio until Ctrl-C, then close the recording."""
        operator, port = self._operator, self._port
        operator.running = True
        port.take_charge()
        try:
            self._load("control.running").start_up(operator)
            while not port.interrupted:
                try:
                    self._loop()
                except Exception as error:
                    for _ in range(_MOST_ERRORS):  # another may come while the card is remounted
                        self._errors += 1
                        try:
                            self._mend(error)
                            break
                        except Exception:
                            pass
                    if self._errors >= _MOST_ERRORS:
                        raise
            self._shut_down("Ctrl-C")
        except KeyboardInterrupt:
            while True:
                try:
                    self._mend(None)
                    self._shut_down("Ctrl-C")
                    break
                except (
                    KeyboardInterrupt
                ):  # as it will come while a stalled card keeps a user waiting
                    pass
        except Exception:
            self._shut_down("the firmware failed")
            raise
        finally:
            operator.running = operator.wanted = False
            port.capture(None)
            self._led = 0
            port.set_led(0)
            port.hand_back()
        print("eegcap stopped. Try cap.status(), cap.ls(), cap.configure(rate=500) or cap.run()")

    def _mend(self, error: "Exception | None") -> None:
        recorder, self._send = self._recorder, None
        if recorder.id:
            if not error:  # it ends here, or a slow mend could overrun the log's buffer
                recorder.ring.lock()
            elif recorder.converting:
                recorder.ring.unlock()
            recorder.writer.rescue()
        self._operator.heap.collect()
        self._load("control.running").survive(self._operator, error)

    def _shut_down(self, reason: str) -> None:
        self._send = None
        if self._recorder.id:  # it ends here, before loading pages can cost it a frame
            self._recorder.ring.lock()
        self._load("control.running").shut_down(self._operator, reason)
        self._operator.end_trial()  # not from that page, since it needs the room

    def _loop(self) -> None:
        """Its frame is made only once, so it can afford locals, which are quick to reach."""
        operator, port, recorder, uptime = self._operator, self._port, self._recorder, self._uptime
        heap, card = operator.heap, operator.card
        link: Any = operator.link
        buffer, ticks_us, sleep_ms = card.buffer, port.ticks_us, port.sleep_ms
        if operator.field:
            sleep_ms = operator.field.rest
        on_air = link is not None  # an object's truth takes two look-ups that fail
        if on_air:
            inbox, sender = link.inbox, link.sender
            self._send = sender.send
        second_at = uptime.ticks
        while not port.interrupted:
            if ticks_us() - uptime.ticks & TICKS >= recorder.rest_us - 1000:
                self._burst()
            if card.next != buffer.sector:
                card.write_blocks()
            if recorder.id and (
                uptime.ticks - recorder.good_ticks + SILENCE_US & TICKS > 2 * SILENCE_US
                or not recorder.converting
            ):
                operator.watch_chips()
            if on_air and (link.busy or sender.ready or inbox.command is not None or inbox.hung_up):
                link.serve()
            if uptime.ticks - second_at & TICKS >= 1_000_000:
                second_at = uptime.ticks - (uptime.ticks - second_at & TICKS) % 1_000_000
                operator.each_second()
                if on_air:
                    link.each_second()
                if not operator.seconds % 60:
                    self._errors = 0
            if heap.room < heap.least:
                heap.collect()
            rest_ms = (recorder.rest_us - (ticks_us() - uptime.ticks & TICKS)) // 1000
            if on_air and link.busy and rest_ms > _NAP_MS:
                rest_ms = _NAP_MS
            sleep_ms(rest_ms if rest_ms > 0 else 0)

    def _burst(self, card_ms: int = -1) -> None:
        """All that can't wait for the card. Also the card's `wait`, to save a level of calls."""
        now, recorder, uptime = self._port.ticks_us(), self._recorder, self._uptime
        if card_ms < 0 or (
            now - uptime.ticks & TICKS >= recorder.rest_us and self._operator.running
        ):
            if now >> 20 != self._fed:  # about once a second
                self._fed = now >> 20
                self._port.feed_watchdog()
            uptime.update(now)
            while self._step != now >> 17 & 15:  # a rest may outlast a step, but skips no blink
                self._step = self._step + 1 & 15
                if self._operator.pattern >> self._step & 1 != self._led:
                    self._led ^= 1
                    self._port.set_led(self._led)  # on a Pico W, a message to the radio chip
                    break
            recorder.rest_us = recorder.burst_us
            if recorder.id:
                if card_ms != self._card_ms:
                    self._card_ms, recorder.writer.packer.may_learn = card_ms, card_ms < 0
                recorder.pack()
                now = recorder.writer.publish(now)
                if now < recorder.rest_us:
                    recorder.rest_us = now
            if self._send:
                self._send()
        elif self._send and self._operator.link.busy:  # type: ignore[union-attr]
            self._send()
        if card_ms > 0:
            self._port.sleep_ms(4)
        elif not card_ms:
            self._port.pause_ms(1)

    def __getattr__(self, name: str) -> "Any":
        return getattr(self._load("control.repl").Repl(self._operator), name)
