"""A long recording, and sample indices that outgrow 30 and 32 bits."""

import numpy as np
import pytest

import eegcap
from eegcap import cards
from support.virtual_cap import assert_promise_kept, eeg, events, run_with_prelude

WATCH_HEAP = """
    gc = sys.modules['device.runtime'].real_gc
    def weigh():
        gc.collect()
        print("heap", gc.mem_alloc())
        world.clock.call_at(world.clock.now + {every_ns}, weigh)
    world.clock.call_at({every_ns}, weigh)
"""
START_COUNTING_AT = """
    from eegcap_fw.log.writer import BlockWriter
    begin = BlockWriter.begin_recording
    def begin_late(self, *arguments):
        begin(self, *arguments)
        self.first.high, self.first.low = divmod({first}, 1 << 24)
        self.add_event(None, b'{{"kind":"origin"}}')
    BlockWriter.begin_recording = begin_late
"""


def test_a_long_recording_loses_nothing_and_its_heap_stays_flat(size, tmp_path):
    seconds = size(420, 28 * 3600)
    loop = eeg(61.004)  # a length that no buffer's or counter's shares a factor with
    run = run_with_prelude(
        tmp_path,
        WATCH_HEAP.format(every_ns=seconds * 10**9 // 28),
        board="pico2_w",  # a prelude gets the plain source, which an ESP32 is too slow to collect
        input=loop,
        repeat=True,
        seconds=seconds,
        clock_error=0.003,
        settings=size({"file_megabytes": 1}, {}),
    )

    (recording,) = eegcap.read_all(tmp_path / "card.img")
    assert (recording.samples, list(recording.gaps)) == (seconds * 250, [])
    codes = loop.codes()
    for start, stop in recording.spans():
        assert np.array_equal(
            recording.codes(start, stop), codes[:, np.arange(start, stop) % loop.samples]
        )
    files = cards.CardImage(tmp_path / "card.img").files()
    assert len(files) >= size(2, 4) and len(run.boots) == 1
    # The heap is shared with the models, whose buffers and queues vary by a few kB.
    heap = [int(line.split()[1]) for line in run.console.splitlines() if line.startswith("heap")]
    growth = np.median(heap[-9:]) - np.median(heap[3:12])
    assert len(heap) >= 27 and growth < 4000
    print(
        f"\n{seconds / 3600:.1f} h: {recording.samples} frames in {len(files)} files, none lost; "
        f"the heap grew by {growth:.0f} bytes"
    )


@pytest.mark.parametrize("bits", [24, 30, 32])
@pytest.mark.parametrize("board", ["esp32s3", "feather_nrf52840"])
def test_sample_indices_pass_a_power_of_two(bits, board, tmp_path):
    source, first = eeg(6), (1 << bits) - 500
    faults = ["cpu-stall@1.5+0.8", "chip-reset@3"]
    run_with_prelude(
        tmp_path, START_COUNTING_AT.format(first=first), input=source, board=board, faults=faults
    )

    recording = eegcap.read(tmp_path / "card.img")
    assert (recording.metadata["origin"], recording.samples) == (first, source.samples)
    assert len(recording.gaps) == 2 and events(recording, "end")[0].sample == source.samples
    assert_promise_kept(recording, source)
