"""The fits on made-up clocks, for the spans and faults that a virtual cap would take long over."""

import random

import pytest

from eegcap.link.control.clock_fit import DeviceClock, SampleClock

INTERVAL = 0.03


def ping(clock, sent, device_time_of):
    arrived = (sent // INTERVAL + 1) * INTERVAL
    return clock.add(sent, device_time_of(arrived), arrived + INTERVAL)


@pytest.mark.parametrize("ppm", [-100, 0, 100])
def test_the_device_clock_follows_a_drifting_crystal_for_an_hour(ppm):
    clock, chance, now = DeviceClock(), random.Random(ppm), 0.0
    while now < 3600:
        now += chance.uniform(0.25, 0.75)
        assert ping(clock, now, lambda host: 77 + host * (1 + ppm / 1e6)) == 0
    host_time, stretch = clock.host_time(77 + now * (1 + ppm / 1e6))
    assert host_time == pytest.approx(now, abs=0.0005)
    assert (1 / stretch - 1) * 1e6 == pytest.approx(ppm, abs=2)


@pytest.mark.parametrize("step", [-500, 3600], ids=["the cap restarted", "the host slept"])
def test_a_step_in_either_clock_starts_the_fit_afresh(step):
    clock, chance = DeviceClock(), random.Random(1)
    times = sorted(chance.uniform(0, 100) for _ in range(200))
    jumps = [ping(clock, now, lambda host: 500 + host + step * (host > 50)) for now in times]
    assert [round(jump) for jump in jumps if jump] == [step]
    assert clock.host_time(600 + step)[0] == pytest.approx(100, abs=0.002)


def test_late_reads_and_a_restarted_chip_do_not_bend_the_sample_clock():
    clock, chance, period = SampleClock(250), random.Random(2), 1 / 251.25
    for sample in range(0, 20_000, 125):
        late = 0.003 if sample % 2000 == 0 else chance.uniform(0, 0.0002)
        clock.add(sample, sample * period + late + 0.0123 * (sample > 18_000))
    sample, device_time, fitted = clock.line()
    assert device_time == pytest.approx(sample * period + 0.0123, abs=0.0003)
    assert fitted == pytest.approx(period, rel=1e-5)
