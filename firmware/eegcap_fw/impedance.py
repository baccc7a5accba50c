"""Switches the impedance carrier on and off during a recording. The host does the measuring."""

from ads1299 import ADS1299Error
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .cap import Cap

_MEASURING_SECONDS = const(2)


class ImpedanceSchedule:
    def __init__(self, cap: "Cap") -> None:
        self._cap = cap
        self._on = False
        self._starts = self._serial = 0

    def tend(self, seconds: int) -> None:
        """Call each second of a recording."""
        cap = self._cap
        recorder, every = cap.recorder, cap.settings.values["impedance"]
        if every == "off" or not recorder.converting:
            return
        if self._serial != recorder.serial:
            self._serial, self._on = recorder.serial, False
        wanted = every == "continuous" or seconds % every < _MEASURING_SECONDS
        # A restart of the chip has put its registers back.
        if wanted != self._on or (wanted and self._starts != recorder.starts):
            self._starts, self._on = recorder.starts, wanted
            self._switch(wanted)

    def _switch(self, on: bool) -> None:
        cap = self._cap
        ring = cap.recorder.ring
        for chip, address, value in cap.frontend.carrier_writes(cap.settings.image, on):
            cap.recorder.await_frame()
            ring.lock()  # one register at a time, so that no frame is missed
            try:
                chip.write_register(address, value, bench=True)
            except ADS1299Error:  # the recorder will find the chip silent, and restart it
                pass
            finally:
                ring.unlock()
        cap.recorder.note("impedance", on=on, hz=31.25, na=cap.settings.values["lead_off_na"])
