"""The serial port's bytes, on the virtual cap in modelled time. test_commands.py has BrainFlow."""

import asyncio
import os
import termios
import tty
from contextlib import asynccontextmanager, suppress

import numpy as np
import pytest

import eegcap
from eegcap import bridges
from eegcap.bridges import cyton
from eegcap.bridges.cyton_commands import Board, Splitter
from eegcap.bridges.cyton_packets import Decimator
from support.bridges import connected, place_in, until
from support.caps import generated_eeg, now, virtual_time

EEG = generated_eeg()


class Program:
    def __init__(self, port):
        """As BrainFlow does, it empties the port."""
        self.port = port if isinstance(port, int) else os.open(port, os.O_RDWR | os.O_NOCTTY)
        os.set_blocking(self.port, False)
        termios.tcflush(self.port, termios.TCIOFLUSH)
        self._data = b""

    def send(self, command):
        os.write(self.port, command.encode())

    async def ask(self, command):
        self.send(command)
        await until(lambda: self._read().endswith(b"$$$"))
        reply, self._data = self._data, b""
        return reply.decode().removesuffix("$$$")

    async def packets(self, count):
        await until(lambda: len(self._read()) >= 33 * count)
        data, self._data = self._data[: 33 * count], self._data[33 * count :]
        packets = np.frombuffer(data, np.uint8).reshape(count, 33).astype(np.int64)
        assert (packets[:, 0] == 0xA0).all() and (packets[:, 32] >> 4 == 0xC).all()
        return packets

    def _read(self):
        with suppress(BlockingIOError):
            while data := os.read(self.port, 4096):
                self._data += data
        return self._data


def codes_in(packets):
    codes = packets[:, 2:26].reshape(-1, 8, 3) @ [1 << 16, 1 << 8, 1]
    return ((codes ^ 1 << 23) - (1 << 23)).T


@asynccontextmanager
async def serving(options=(), **setup):
    notes = []
    async with (
        connected(**{"input": EEG, **setup}) as (sim, cap),
        bridges.serve([cap], cyton=True, notify=notes.append, **dict(options)) as running,
    ):
        await asyncio.sleep(1)
        yield sim, cap, running.serial_ports[cap.name], notes


@virtual_time
async def test_an_outage_loses_nothing_and_the_counter_skips_a_gap():
    async with serving(faults=["radio-out@3+6", "cpu-stall@14+0.1"]) as (_, _, path, _):
        program = Program(path)
        assert (await program.ask("v")).startswith("OpenBCI V3")
        program.send("b")
        packets = await program.packets(4000)
    steps, codes = np.diff(packets[:, 1]) % 256, codes_in(packets)
    [after] = np.flatnonzero(steps != 1) + 1
    resumed = place_in(EEG.codes(), codes[:, after:])
    lost = resumed - place_in(EEG.codes(), codes[:, :after]) - after
    assert packets[0, 1] == 0 and resumed > 14 * 250 and steps[after - 1] == lost + 1


@virtual_time
async def test_a_slow_reader_gets_whole_packets_and_a_killed_one_leaves_nothing(monkeypatch):
    monkeypatch.setattr(cyton, "_MOST_QUEUED_BYTES", 33 * 250)
    async with serving() as (_, _, path, notes):
        program = Program(path)
        program.send("b")
        await until(lambda: any("too slowly" in each for each in notes))
        await asyncio.sleep(0.3)
        packets = await program.packets(2500)
        [after] = np.flatnonzero(np.diff(packets[:, 1]) % 256 != 1) + 1
        parts = np.split(codes_in(packets), [after], axis=1)
        assert place_in(EEG.codes(), parts[1]) > place_in(EEG.codes(), parts[0]) + after

        await asyncio.sleep(4)
        os.close(program.port)
        await asyncio.sleep(0.5)
        program = Program(path)
        await asyncio.sleep(0.5)
        assert (await program.ask("v")).startswith("OpenBCI V3")


@virtual_time
async def test_codes_are_scaled_to_the_gain_that_the_program_assumes():
    source = generated_eeg(seconds=20, channels=4)
    async with serving(input=source, channels=4, settings={"gain": 12}) as (_, _, path, _):
        program = Program(path)
        program.send("b")
        codes = codes_in(await program.packets(250))
    assert not codes[4:].any() and not (codes % 2).any()
    place_in(source.codes(), codes[:4] // 2)


@virtual_time
async def test_a_programs_settings_reach_the_chip_and_end_with_it():
    async with serving(board="pico2_w", settings={"gain": 12}) as (sim, cap, path, notes):
        before = (await cap.config()).registers
        program = Program(path)
        assert await program.ask("x3035110X") == "Success: Channel set for 3"
        assert await program.ask("z201Z") == "Success: Lead off set for 2"
        assert await program.ask("~5") == "Success: Sample rate is 500Hz"
        assert (await program.ask("~0")).startswith("Failure")
        await until(lambda: any("changed" in each for each in notes))
        sim.inject("radio-out", 5)  # with which the cap drops what isn't saved
        await asyncio.sleep(12)
        settings = (await cap.config()).settings
        assert (settings["rate"], settings["srb1"], settings["lead_off_hz"]) == (500, True, 31.25)
        assert "CH3SET, 07, 35, 0, 0, 1, 1, 0, 1, 0, 1" in await program.ask("?")
        assert settings["lead_off_p"] == [False, True] + [False] * 6

        program.send("b")
        began, square = now(), codes_in(await program.packets(1000))[2] * 4.5e6 / 6 / 2**23
        assert now() - began == pytest.approx(2, abs=0.3)
        assert np.ptp(square) == pytest.approx(3750, rel=0.03)
        os.close(program.port)
        await asyncio.sleep(3)
        assert (await cap.config()).registers[0][:18] == before[0][:18]


@virtual_time
async def test_markers_and_time_stamps(tmp_path):
    async with serving(card=tmp_path / "card.img", clock_error=0.005) as (sim, _, path, _):
        program = Program(path)
        await asyncio.sleep(9)  # the clock fit's first seconds are coarser
        assert await program.ask("/4") == "Success: marker"
        assert await program.ask("<") == "Time stamp ON"
        program.send("b`s")  # this "s" is a marker, and doesn't stop the packets
        packets = await program.packets(500)
        report = await sim.report()
        indices = place_in(EEG.codes(), codes_in(packets)) + np.arange(500)
        true = sim.loop_time(report["sample_zero_ns"]) + indices * report["period_ns"] / 1e9
    assert packets[:, 27].tolist() == [115] + [0] * 499
    assert packets[:, 28:32] @ [1 << 24, 1 << 16, 1 << 8, 1] == pytest.approx(1000 * true, abs=4)
    assert [each.text for each in eegcap.read(tmp_path / "card.img").markers] == ["115"]


@virtual_time
async def test_a_daisy_gives_every_sample_on_request_and_can_be_removed():
    source = generated_eeg(seconds=20, channels=16)
    async with serving(input=source) as (_, _, path, _):
        program = Program(path)
        assert "Daisy" in await program.ask("v")
        await program.ask("~6")
        program.send("b")
        codes = codes_in(await program.packets(500))
        place_in(source.codes(), np.vstack([codes[:, 1::2], codes[:, ::2]]))
        os.close(program.port)
        await asyncio.sleep(0.5)
        program = Program(path)
        assert await program.ask("c") == "daisy removed"
        program.send("b")
        place_in(source.codes()[:8], codes_in(await program.packets(250)))


def test_a_port_that_exists_is_served():
    """In real time, since pyserial writes in a thread."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)

    async def main():
        async with serving({"serial": [os.ttyname(theirs)]}):
            program = Program(ours)
            assert await program.ask("V") == "v3.1.2"
            program.send("b")
            place_in(EEG.codes(), codes_in(await program.packets(100)))

    asyncio.run(main())


@pytest.mark.parametrize(("rate", "factor"), [(500, 2), (1000, 4), (500, 4)])
def test_a_faster_cap_is_filtered_before_samples_are_dropped(rate, factor):
    def gain(share):
        """Against the ideal result, for a tone at a share of the lower rate."""
        tone = np.cos(2 * np.pi * share * np.arange(4000) / factor)[None]
        decimator, edges = Decimator(rate, factor), [3, 4, 11, 500, 501, 4000]
        pieces = [decimator.add(a, tone[:, a:b]) for a, b in zip(edges, edges[1:], strict=False)]
        first = next(index for index, values in pieces if values.size)
        values = np.hstack([values for _, values in pieces])[0, 20:]
        ideal = tone[0, ::factor][first + 20 :][: len(values)]
        return values @ ideal / (ideal @ ideal)

    assert [gain(share) for share in (0, 0.04, 0.2, 0.36)] == pytest.approx([1] * 4, abs=0.001)
    assert max(abs(gain(share)) for share in np.linspace(0.51, 0.99, 25)) < 0.001


def test_commands_may_come_in_pieces_and_wrong_ones_change_nothing():
    splitter, board = Splitter(), Board(daisy_fitted=False, fastest_rate=1000)
    assert list(splitter.feed(b"x10", 0)) == []
    assert list(splitter.feed(b"60110X~~x1X\xffx2", 0.5)) == ["x1060110X", "~~", "x1X", "\xff"]
    assert list(splitter.feed(b"s", 2)) == ["s"]
    for command in ("x1X", "x1090110X", "xA060110X", "x10601100", "z1Z", "z921Z", "~9", "/9"):
        assert board.obey(command).startswith("Failure")
    assert board.obey("C") == "no daisy to attach!8" and board.obey("\xff") is None
    assert board == Board(daisy_fitted=False, fastest_rate=1000)
