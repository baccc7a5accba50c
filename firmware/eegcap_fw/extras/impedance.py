"""Switches the impedance carrier on and off during a recording. The host does the measuring."""

from micropython import const

from ..capture.chip_bus import WREG, tell
from ..capture.chips import REGISTERS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..capture.chips import Chips
    from ..log.recorder import Recorder

_MEASURING_SECONDS = const(2)
_SWITCH_BYTES = const(600)  # of garbage, for each chip
_LOFF = const(0x04)
_CH1SET = const(0x05)
_LOFF_SENSP = const(0x0F)
_CARRIER_31_HZ = const(0x02)


class ImpedanceSchedule:
    """For one recording. `every` is seconds, or "continuous"."""

    def __init__(
        self, chips: "Chips", recorder: "Recorder", image: bytearray, every: "Any", nanoamps: int
    ) -> None:
        self._chips, self._recorder, self._image = chips, recorder, image
        self._every, self._nanoamps = every, nanoamps
        self._on = False
        self._starts = 0

    def each_second(self, seconds: int) -> None:
        recorder = self._recorder
        if not recorder.converting:
            return
        on = self._every == "continuous" or seconds % self._every < _MEASURING_SECONDS
        # A restart of the chip has put its registers back.
        if on != self._on or (on and self._starts != recorder.starts):
            self._starts, self._on = recorder.starts, on
            for chip in range(self._chips.count):
                recorder.heap.spend(_SWITCH_BYTES)
                self._switch(chip, on)
            recorder.note("impedance", on=on, hz=31.25, na=self._nanoamps)

    def _switch(self, chip: int, on: bool) -> None:
        image, at = self._image, chip * REGISTERS
        values = [image[at + _LOFF], image[at + _LOFF_SENSP], image[at + _LOFF_SENSP + 1]]
        if on:
            # Current in the reference would add to every channel.
            values = [values[0] & 0xFC | _CARRIER_31_HZ, 0, 0]
            for channel in range(self._chips.channels // self._chips.count):
                setting = image[at + _CH1SET + channel]
                if not setting & 0x87:  # powered, and on its electrode
                    values[1 + (setting >> 3 & 1)] |= 1 << channel  # with SRB2, that is on N
        for step in (0, 1, 2) if on else (2, 1, 0):  # so that no DC flows in between
            address = (_LOFF, _LOFF_SENSP, _LOFF_SENSP + 1)[step]
            self._recorder.await_frame()
            self._recorder.ring.lock()  # one register at a time, so that no frame is missed
            try:
                tell(self._chips, chip, WREG | address, 0, values[step])
            finally:
                self._recorder.ring.unlock()
