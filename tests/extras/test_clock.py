"""A DS3231 dates recordings, and a host sets it."""

import asyncio
from datetime import UTC, datetime, timedelta

import pytest

import eegcap
from eegcap.sim import Fault
from eegcap.sim.device.clock import Clock
from eegcap.sim.device.ds3231 import Ds3231
from eegcap.sim.device.i2c import I2cBus
from eegcap_fw.extras import ds3231
from support.caps import connected, virtual_time
from support.own_boards import cases, field_board
from support.virtual_cap import assert_whole, eeg, events, record

LEAP_NIGHT = datetime(2028, 2, 29, 23, 59, 58, tzinfo=UTC)
AT_POWER_ON = {"clock_ns": int(LEAP_NIGHT.timestamp()) * 10**9}


class Master:
    def __init__(self, part):
        self.bus = I2cBus([part])

    def writeto(self, address, sent):
        assert self.bus.start(address << 1) and all(map(self.bus.write, sent))

    def readfrom_mem_into(self, address, register, into):
        self.writeto(address, [register])
        assert self.bus.start(address << 1 | 1)
        into[:] = [self.bus.read() for _ in into]


def test_the_calendar_holds_in_both_of_the_chips_modes():
    first, last = (int(datetime(year, 1, 1, tzinfo=UTC).timestamp()) for year in (2025, 2100))
    for seconds in [*range(first, last, 41 * 86_400 + 3671), int(LEAP_NIGHT.timestamp()), last - 1]:
        assert ds3231.read_seconds(Master(Ds3231(Clock(), seconds * 10**9, False, True))) == seconds
        master = Master(chip := Ds3231(Clock(), None, False, True))
        assert ds3231.read_seconds(master) == 0
        ds3231.write_seconds(master, seconds, int)
        assert chip.state() == {"clock_ns": seconds * 10**9, "clock_stopped": False}
        assert ds3231.read_seconds(master) == seconds and not master.bus.violations
    master.writeto(0x68, [0, 0, 0, 0, 1, 0x30, 0x02, 0x26])
    assert "illogical" in master.bus.violations[0]


@pytest.mark.parametrize("like", cases(["esp32s3"], ["feather_nrf52840"]))
def test_recordings_are_dated_across_a_power_cut(like, tmp_path):
    board, faults = field_board(tmp_path, like, "CLOCK"), ["power-cut@2+3"]
    run, _ = record(tmp_path, input=eeg(6), board=board, parts=AT_POWER_ON, faults=faults)
    on_ns = 0
    for boot, recording in zip(run.boots, eegcap.read_all(tmp_path / "card.img"), strict=True):
        true = LEAP_NIGHT + timedelta(seconds=(on_ns + boot["sample_zero_ns"]) / 1e9)
        assert abs(recording.start - true).total_seconds() < 0.52
        assert not boot["parts"]["i2c_violations"]
        on_ns += boot["now_ns"] + 3e9


@pytest.mark.parametrize(
    ("setup", "said"),
    [
        ({"parts": AT_POWER_ON | {"clock_stopped": True}}, "has lost the time"),
        ({"faults": [Fault("clock-out", -1)]}, "does not answer"),
    ],
)
def test_a_clock_that_cannot_be_trusted_gives_no_date(setup, said, tmp_path):
    board = field_board(tmp_path, parts="CLOCK")
    _, recording = record(tmp_path, input=(source := eeg(1)), board=board, **setup)
    assert_whole(recording, source)
    assert recording.start is None and said in events(recording, "error")[0].text


@virtual_time
async def test_a_host_sets_it_while_recording(tmp_path):
    board = field_board(tmp_path, parts="CLOCK")
    async with connected(board=board, parts={"clock_ns": None}) as (served, cap):
        assert "lost the time" in (await cap.status()).extra_faults[0]
        await asyncio.sleep(8)
        status, report, fit = await cap.status(), await served.report(), cap.clock()
        told = served.loop_time(report["now_ns"]) + fit.utc_offset
    assert (status.extra_faults, status.lost_frames) == ([], 0)
    clock = report["parts"]["clock"]
    assert not clock["clock_stopped"] and abs(clock["clock_ns"] / 1e9 - told) < 0.3
