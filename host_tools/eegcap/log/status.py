"""Turning status records into `lead_off` and `gpio` events.

A loose electrode flickers with the mains, a hundred times a second for hours. So only the
stretches in which each bit is set are kept, and an electrode stays off across up to a second.
"""

from array import array
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from eegcap.log.blocks import Header
from eegcap.log.decoder import read_status
from eegcap.log.events import lead_off_event
from eegcap.recording import Channel, Event

_CHIP_BITS, _GPIO_BITS, _LEAD_OFF_BITS = 24, 4, 16
_MOST_WAITING = 1 << 18


class StatusHistory:
    def __init__(self, header: Header) -> None:
        self._rate, self._chips = header.rate, -(-header.channels // 8)
        self._waiting = array("q")  # start, stop, status, start...
        self._stretches: dict[int, NDArray[np.int64]] = {}  # by bit: rows of start and stop

    def add(self, start: int, stop: int, status: bytes) -> None:
        """A status record's payload, and the samples that it holds for. Any order will do."""
        if status and stop > start:
            self._waiting.extend((start, stop, int.from_bytes(status)))
            if len(self._waiting) > _MOST_WAITING:
                self._sort_out()

    def extend(self, other: "StatusHistory") -> None:
        other._sort_out()
        for bit, stretches in other._stretches.items():
            self._merge(bit, stretches)

    def events(self, channels: Sequence[Channel], end: int) -> list[Event]:
        self._sort_out()
        flips: dict[int, int] = {}  # the bits that change at each sample
        for bit, stretches in self._stretches.items():
            for sample in stretches[stretches < end].tolist():
                flips[sample] = flips.get(sample, 0) | 1 << bit
        gpio = sum((1 << _GPIO_BITS) - 1 << chip * _CHIP_BITS for chip in range(self._chips))
        events, bits = [], 0
        for sample, changed in sorted(flips.items()):
            bits ^= changed
            status = read_status(bits.to_bytes(self._chips * _CHIP_BITS // 8), sample)
            if changed & ~gpio:
                events.append(lead_off_event(status, channels))
            if changed & gpio:
                text = f"high: {', '.join(map(str, status.gpio)) or 'none'}"
                events.append(Event(sample, "gpio", text, data={"high": list(status.gpio)}))
        return events

    def _sort_out(self) -> None:
        rows = np.array(self._waiting, np.int64).reshape(-1, 3)
        self._waiting = array("q")
        ever = int(np.bitwise_or.reduce(rows[:, 2]))
        for bit in range(ever.bit_length()):
            if ever >> bit & 1 and bit % _CHIP_BITS < _GPIO_BITS + _LEAD_OFF_BITS:
                self._merge(bit, rows[rows[:, 2] >> bit & 1 == 1, :2])

    def _merge(self, bit: int, more: NDArray[np.int64]) -> None:
        rows = np.concatenate([self._stretches.get(bit, more[:0]), more])
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        starts, stops = rows[:, 0], np.maximum.accumulate(rows[:, 1])
        apart = starts[1:] - stops[:-1] > (0 if bit % _CHIP_BITS < _GPIO_BITS else self._rate)
        self._stretches[bit] = np.column_stack(
            [starts[np.append(True, apart)], stops[np.append(apart, True)]]
        )
