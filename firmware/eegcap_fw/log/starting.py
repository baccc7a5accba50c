"""A page: beginning and ending a recording, and starting its chips."""

import os
from struct import pack_into

from micropython import const

from .. import log_format as fmt
from ..capture.chip_bus import START, STOP, tell
from ..capture.ring import CHIP_BYTES, HEAD, LAST_EDGE, SLOTS, TAIL
from ..capture.sample_clock import SampleClock
from ..timebase import small
from .buffer import ENDS_RECORDING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..capture.chips import Chips
    from .recorder import Recorder

# Waking costs as much as packing 20 frames, but the stream's delay is half the time between.
# So is the time that the work takes, which is why slower boards wake sooner.
_BURST_US = {"scheduled": 154_000, "hard": 136_000, "polled": 92_000}
_BURST_FRAMES = const(60)  # at 2000 SPS, the rest of the ring must outlast two writes
_MOST_SLICE_FRAMES = const(80)
_ROOMY_BLOCK = const(2560)
SETTLING_PERIODS = const(4)  # from START to the first DRDY


def fit(recorder: "Recorder", chips: "Chips", rate: int) -> None:
    """Build the ring and the packer, once the chips are known."""
    writer, channels = recorder.writer, chips.channels // chips.count
    # At 1000 SPS, half a ring is over before a Pico has loaded a page from its flash.
    capture = recorder.port.board.CAPTURE
    halves = capture == "scheduled" or (capture == "hard" and rate == 250)
    # Either the heap is tight, or two chips leave an ESP32 less time to collect all that is in it.
    hurried = capture == "scheduled" and chips.count > 1 and rate == 250
    if hurried or (halves and len(writer.block) < _ROOMY_BLOCK):
        ring = recorder.make_ring(recorder.port, chips.count, channels, SLOTS // 2)
    else:
        ring = recorder.make_ring(recorder.port, chips.count, channels)
    recorder.ring = writer.ring = ring
    stride = chips.count * CHIP_BYTES
    offsets = tuple(range(4, stride, CHIP_BYTES))
    writer.packer = recorder.make_packer(ring.frames, stride, offsets, channels, writer.block)
    writer.pack, recorder.plain_run = writer.packer.pack, ring.plain_run


def begin(recorder: "Recorder", sector: int, rate: int, gains: "list[int]") -> None:
    port = recorder.port
    recorder.clock = SampleClock(rate)
    recorder.first_sector, recorder.rate, recorder.lost_frames = sector, rate, 0
    recorder.serial = recorder.serial % 255 + 1
    recorder.period_us = port.period_us = 1_000_000 // rate
    recorder.slice = _MOST_SLICE_FRAMES
    if port.board.CAPTURE != "hard":  # no other handler runs in a slice: keep it under a period
        recorder.slice = max(1, min(_MOST_SLICE_FRAMES, 80_000 // (rate * len(gains))))
    # A read is less than a period late, or it would have been of the next frame.
    recorder.longest_us = recorder.period_us * 5 // 2 + (1000 if port.polled else 0)
    frames = min(_BURST_FRAMES, (recorder.ring.mask + 1) * 9 // 16)
    recorder.burst_us = min(_BURST_US[port.board.CAPTURE], frames * recorder.period_us)
    name = os.urandom(fmt.RECORDING_ID_BYTES)
    header = bytearray(fmt.GAINS_AT + (len(gains) + 1) // 2)
    pack_into("<4sBBH6s", header, 0, fmt.MAGIC, fmt.VERSION, len(gains), rate, name)
    for channel, gain in enumerate(gains):
        header[fmt.GAINS_AT + channel // 2] |= fmt.GAINS.index(gain) << 4 * (channel & 1)
    recorder.writer.begin_recording(header, rate)
    recorder.id = name


def start_chips(recorder: "Recorder", chips: "Chips") -> None:
    """Start converting: after a fault, in step with the old conversions, so indices hold."""
    clock, port, uptime = recorder.clock, recorder.port, recorder.uptime
    port.capture(recorder.ring.read)
    began = _now(recorder)
    tell(chips, None, STOP)
    start_us = min(_now(recorder) - began, 2000)  # as long as START will take
    if clock.known:
        due = clock.time_of(clock.sample_at(_now(recorder) + start_us) + 2) - start_us
        while _now(recorder) < due:
            pass
    tell(chips, None, START)
    ended = _now(recorder)
    state = recorder.ring.state
    state[TAIL] = state[HEAD]  # frames that were too few to be timed
    state[LAST_EDGE] = port.count_edges()
    recorder.ring.unlock()
    uptime.update(port.ticks_us())
    recorder.converting, recorder.placed, recorder.good_ticks = True, False, uptime.ticks
    recorder.starts += 1
    recorder.rest_us = 0  # what was planned at another rate could outlast the ring
    if clock.known:
        clock.restarted()
        first = clock.sample_at(ended) + SETTLING_PERIODS
        _lose_until(recorder, first)
        recorder.last_ticks = uptime.ticks + small(clock.time_of(first - 1) - uptime.value())


def end(recorder: "Recorder", document: bytes) -> None:
    """The ring is locked and packed."""
    if not recorder.converting and recorder.clock.known:
        _lose_until(recorder, recorder.clock.sample_at(_now(recorder)))
    recorder.writer.add_event(None, document)
    recorder.writer.close_block(ENDS_RECORDING)
    recorder.id, recorder.unbroken, recorder.converting = None, 0, False


def _lose_until(recorder: "Recorder", sample: int) -> None:
    count = small(sample - recorder.writer.next_sample())
    if count > 0:
        recorder.add_gap(count, fmt.GAP_CHIP)


def _now(recorder: "Recorder") -> int:
    return recorder.uptime.at(recorder.port.ticks_us())
