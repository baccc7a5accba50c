"""Every command, the self-test and a change of settings, over and over in the least heap."""

import numpy as np
import pytest

import eegcap
from eegcap import check, link, sim
from eegcap_fw.control.commands import _PAGES as OPS
from support import need_arm
from support.firmware_costs import MOST_HEAP
from support.stubbed_board import StubbedBoard
from support.virtual_cap import eeg


@pytest.fixture
def self_test():
    """The changes of settings that `eegcap check` asks for, as it makes them on a virtual cap."""
    asked = []

    async def listen():
        async with (
            sim.serve(sim.Setup(board="pico2_w")) as served,
            link.connect(served.address) as cap,
        ):
            configure = cap.configure

            async def note(changes, **options):
                asked.append({"set": changes, **options})
                return await configure(changes, **options)

            cap.configure = note
            await check.check_cap(cap)

    sim.run_in_virtual_time(listen())
    assert len(asked) > 4
    return asked


def one_round(board, number, self_test):
    """A host's whole visit. Gives the ops that it has used."""
    used = set()

    def ask(op, **arguments):
        used.add(op)
        return board.ask(op=op, **arguments)

    board.connect()
    ask("stream", on=True)
    for change in self_test:
        ask("config", **change)
    ask("card_test")
    ask("stop")
    settings = {"gain": (12, 24)[number % 2], "subject": f"subject {number:04}"}
    assert ask("config", set=settings)["settings"].items() >= settings.items()
    recording = ask("start")["recording"]
    board.run_to_frame(board.frames + 20)
    ask("mark", markers=[{"id": f"{number:04}", "text": f"round {number:04}"}])
    ask("clock", serial=recording["serial"], sample=1, utc="1800000000.5", rate="250.0")
    ask("fetch", sector=recording["sector"], ranges=[[0, 512]])
    files = (listed := ask("ls"))["files"]
    while listed["more"]:
        files += (listed := ask("ls", after=files[-1]["name"]))["files"]
    ask("fetch", file=files[0]["name"], sector=0, ranges=[[0, 512]])
    for file in files:
        if not file["open"]:
            ask("rm", file=file["name"])
    status = ask("status")
    assert (status["lost_frames"], status["card"]["fault"]) == (0, None), status
    board.disconnect()
    return used


def test_the_heap_does_not_grow(self_test, size, tmp_path):
    need_arm()
    rounds, live = size(5, 1000), []
    codes = eeg(10).codes()
    with StubbedBoard(tmp_path / "stubs", codes, counts=False) as board:
        heap = MOST_HEAP + board.stubs_heap
    codes = np.tile(codes, rounds + 1)
    with StubbedBoard(tmp_path / "arm", codes, heap=heap, counts=False) as board:
        board.run_to_frame(100)
        for number in range(rounds):
            assert one_round(board, number, self_test) == set(OPS)
            live.append(board.heap_used() - board.stubs_heap)
        board.stop()
    assert "Error" not in board.console
    # The least of several, since a stale word on the C stack can keep garbage for a while.
    # Not the very first: after 18 minutes two times become big integers, and take 64 bytes.
    span = max(2, rounds // 10)
    first, last = min(live[rounds // 4 :][:span]), min(live[-span:])
    print(f"\n{rounds} rounds: {first} B live at first, {last} at last, {max(live)} at most")
    assert last <= first
    (recording,) = eegcap.read_all(board.card_image)
    assert [each.text for each in recording.markers] == [f"round {rounds - 1:04}"]
    assert not recording.gaps
