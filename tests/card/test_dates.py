"""Once a cap has been told the time, each file that it writes is dated, even on its own."""

import asyncio
import os
import time
from functools import partial

import pytest

import eegcap
from eegcap import cards, log, sim, usb
from eegcap.log.scan import LogFile
from support.caps import connected, generated_eeg, virtual_time

SOAK = bool(os.environ.get("EEGCAP_SOAK"))


def each_file_alone(card):
    image = cards.CardImage(card)
    files = [LogFile(each.name, partial(image.open, each), each.size) for each in image.files()]
    return [log.read_logs(file)[0] for file in files if file.size]


@virtual_time
async def test_by_radio_for_later_files_and_later_recordings(tmp_path):
    card = tmp_path / "card.img"
    async with connected(card=card, input=generated_eeg(20)) as (virtual, cap):
        told = (await cap.synchronise()).utc(0)
        await asyncio.sleep(2)
        virtual.inject("card-out", 1)  # after which the cap begins a new file
        await asyncio.sleep(6)
        length = (await cap.stop()).samples / 250
        await asyncio.sleep(3)
        await cap.start()
        await cap.stop()
    first, later, next_one = each_file_alone(card)
    assert later.metadata["recording_id"] == first.metadata["recording_id"]
    for alone in first, later:
        assert abs((alone.start - told).total_seconds()) < 0.05
    assert 3 < (next_one.start - told).total_seconds() - length < 4.5  # a start takes most of 1 s


@pytest.mark.parametrize("board", ["esp32s3", "pico_w", "feather_nrf52840"][: 3 if SOAK else 1])
def test_by_usb(tmp_path, board):
    card = tmp_path / "card.img"
    with sim.serve_in_thread(sim.Setup(card=card, board=board, input=generated_eeg())) as virtual:
        with usb.connect(virtual.repl) as cap:
            old = len(cap.files())  # after Ctrl-C, CircuitPython may end in a second file
            before = time.time()
        for fault, files in ((None, old + 1), ("card-out", old + 2)):
            if fault:
                virtual.inject(fault, 0.5)
            while sum(each.size > 0 for each in cards.CardImage(card).files()) < files:
                time.sleep(0.1)
            if not fault:
                after = time.time()
    files = each_file_alone(card)
    undated, first, later = files[0], files[old], files[old + 1]
    assert undated.start is None and first.start == later.start == eegcap.read(card).start
    assert before - 1 < first.start.timestamp() < after + 1  # the board counts whole seconds
