"""A cap's samples as a Cyton's packets, at the rate and gains that the program expects."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from eegcap import link
from eegcap.bridges.cyton_commands import BOARD_CHANNELS, MARKER_MODE, RADIO_RATE, Board
from eegcap.motion import G_A_CODE, RATE, Motion
from eegcap.recording import CODE_RANGE

PACKET_BYTES = 33

_HEADER = 0xA0
_FOOTER_PLAIN, _FOOTER_RAW, _FOOTER_TIME = 0xC0, 0xC1, 0xC4
_G_AN_AUX_CODE = 0.000125
_MOST_MOTION = 12  # samples that wait for a packet
_REACH = 16  # of the low-pass filter on each side, in samples of the lower rate
_KAISER_BETA = 7
_CUTOFF = 0.87  # of the lower rate's Nyquist frequency, so that it stops from there up

Floats = NDArray[np.float64]


class Decimator:
    """Keeps each sample whose index `factor` divides, after a low-pass that is centred on it."""

    def __init__(self, rate: int, factor: int) -> None:
        self.factor = factor
        if factor == 1 or rate == RADIO_RATE:  # a Daisy's mean of two, as a real one gives
            self._taps, self._before = np.ones(factor), 0
        else:
            self._before = _REACH * factor
            distance = np.arange(-self._before, self._before + 1)
            self._taps = np.sinc(_CUTOFF * distance / factor) * np.kaiser(
                len(distance), _KAISER_BETA
            )
        self._taps = self._taps / self._taps.sum()
        self._held: Floats = np.empty((0, 0))
        self._held_from = self._next = -1

    def add(self, first: int, values: Floats) -> tuple[int, Floats]:
        """The first index at the lower rate, and the values. A gap starts it afresh."""
        if first != self._next:
            self._held = np.repeat(values[:, :1], self._before, axis=1)
            self._held_from = first - self._before
        self._next = first + values.shape[1]
        held = np.hstack([self._held, values])
        skip = -(self._held_from + self._before) % self.factor
        starts = np.arange(skip, held.shape[1] - len(self._taps) + 1, self.factor)
        index = (self._held_from + self._before + skip) // self.factor
        used = min(skip + len(starts) * self.factor, held.shape[1])
        self._held, self._held_from = held[:, used:], self._held_from + used
        return index, held[:, starts[:, None] + np.arange(len(self._taps))] @ self._taps


class Packer:
    """One run of packets, from a start command on. Their counter skips the samples of a gap."""

    def __init__(self, board: Board) -> None:
        self.clipped = False
        self.marker = 0  # for the next packet, in marker mode
        self._board = board
        self._shape: tuple[str, int] | None = None
        self._decimator = Decimator(RADIO_RATE, 1)
        self._zero: int | None = None  # the index that the counter calls 0
        self._counted = 0
        self._motion: deque[NDArray[np.int64]] = deque(maxlen=_MOST_MOTION)

    def add_motion(self, motion: Motion) -> None:
        """It comes after the EEG of its time, which is not held back for it."""
        self._motion.extend(motion.codes.T.astype(np.int64) * round(G_A_CODE / _G_AN_AUX_CODE))

    def pack(self, samples: link.Samples, fit: link.ClockFit | None) -> bytes:
        board, segment = self._board, samples.segment
        if segment.rate < board.rate:  # the cap has yet to change its rate
            return b""
        if (segment.id, board.rate) != self._shape:
            # One step of the counter tells of the pause, whose length isn't known here.
            self._counted += self._shape is not None
            self._shape, self._zero = (segment.id, board.rate), None
            self._decimator = Decimator(segment.rate, segment.rate // board.rate)
        first, values = self._decimator.add(samples.first, samples.codes.astype(float))
        if not values.size:
            return b""
        if self._zero is None:
            self._zero = first - self._counted
        indices = first + np.arange(values.shape[1])
        self._counted = int(indices[-1]) + 1 - self._zero
        seconds = fit.loop_time(indices * self._decimator.factor) if fit else np.zeros(len(indices))
        return self._frame(self._codes(values, segment), indices - self._zero, seconds)

    def _codes(self, values: Floats, segment: link.Segment) -> NDArray[np.int64]:
        """What a chip at the program's gains would give. Channels that the cap lacks are 0."""
        codes = np.zeros((self._board.channels, values.shape[1]))
        for row, (gain, channel) in enumerate(zip(self._board.gains, segment.channels)):  # noqa: B905
            assert channel.gain
            codes[row] = np.rint(values[row] * gain / channel.gain)
            if gain > channel.gain and np.abs(codes[row]).max() > CODE_RANGE[1]:
                self.clipped = True
        return codes.clip(*CODE_RANGE).astype(np.int64)

    def _frame(
        self, codes: NDArray[np.int64], numbers: NDArray[np.int64], seconds: Floats
    ) -> bytes:
        boards = len(codes) // BOARD_CHANNELS
        packets = np.zeros((len(numbers), boards, PACKET_BYTES), np.uint8)
        packets[..., 0] = _HEADER
        packets[..., 1] = (boards * numbers[:, None] + np.arange(boards)) % 256
        # BrainFlow takes an even packet for the Daisy's, and the odd one after it for the board's.
        by_packet = codes.T.reshape(-1, boards, BOARD_CHANNELS)[:, ::-1]
        packets[..., 2:26] = _big_endian(by_packet, 3).reshape(len(numbers), boards, -1)
        packets[..., 32] = _FOOTER_PLAIN
        if self._board.mode != MARKER_MODE and not self._board.time_stamps:
            self._place_motion(packets, numbers)
        if self._board.mode == MARKER_MODE:
            packets[0, :, 27], self.marker = self.marker, 0
            packets[..., 32] = _FOOTER_RAW
        if self._board.time_stamps:
            packets[..., 28:32] = _big_endian(np.rint(1000 * seconds).astype(np.int64), 4)[:, None]
            packets[..., 32] = _FOOTER_TIME
        return packets.tobytes()

    def _place_motion(self, packets: NDArray[np.uint8], numbers: NDArray[np.int64]) -> None:
        """As on a Cyton, each sample is in one packet, and the others hold zeros."""
        step = self._board.rate // RATE
        for row, number in enumerate(numbers.tolist() if self._motion else ()):
            is_behind = len(self._motion) > _MOST_MOTION // 2
            if self._motion and number % step in (0, is_behind * step // 2):
                packets[row, :, 26:32] = _big_endian(self._motion.popleft(), 2).ravel()


def _big_endian(values: NDArray[np.int64], size: int) -> NDArray[np.uint8]:
    return (values[..., None] >> 8 * np.arange(size)[::-1] & 0xFF).astype(np.uint8)
