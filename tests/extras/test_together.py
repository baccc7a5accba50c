"""Several extras on the boards that have the least time or heap to spare."""

import asyncio

from support.caps import connected, virtual_time
from support.own_boards import field_board
from support.virtual_cap import assert_whole, eeg, events, record

PARTS = "BUTTON TRIGGER CLOCK MOTION"


@virtual_time
async def test_a_hosts_commands_cost_an_esp32_no_frame(tmp_path):
    async with connected(board=field_board(tmp_path, parts=PARTS)) as (_, cap):
        for number in range(8):
            await cap.mark(str(number))
            await asyncio.sleep(0.2)
            status = await cap.status()
    assert (status.lost_frames, status.extra_faults) == (0, [])


def test_what_the_heap_cannot_hold_is_left_out_and_named(tmp_path):
    board = field_board(tmp_path, "esp32", PARTS, hook="def on_sample(*_): pass")
    _, recording = record(tmp_path, input=(source := eeg(1)), board=board, faults=["trigger@0.5"])
    assert_whole(recording, source)
    assert any("HOOK is off, since the heap is full" in e.text for e in events(recording, "error"))
    assert len(recording.markers) == 1
