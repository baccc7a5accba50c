"""Four caps with different clocks see one train of pulses. `pytest -s` prints the figures."""

import asyncio
from contextlib import AsyncExitStack
from dataclasses import replace

import numpy as np
import pytest

import eegcap
from eegcap import Channel, Recording, group
from eegcap.sim import Setup, run_in_virtual_time, serve
from support.caps import now

RATE = 250
PULSE_SECONDS = 0.008  # the deviation of a Gaussian
PULSE_CODES = 40_000
# The board, its chip's clock error, when it is switched on, and its radio.
CAPS = {
    "ada": ("esp32s3", -0.0075, 0.0, {"interval_ms": 30}),
    "bob": ("pico_w", -0.0025, 2.3137, {"interval_ms": 15, "drop": 0.02}),
    "cy": ("esp32", 0.0025, 5.0291, {"interval_ms": 50}),
    "di": ("feather_nrf52840", 0.0075, 8.7713, {"interval_ms": 30}),
}


async def sample_zero(virtual):
    """The loop's time of the chip model's first conversion."""
    while (nanoseconds := (await virtual.report())["sample_zero_ns"]) is None:
        await asyncio.sleep(0.1)
    return virtual.loop_time(nanoseconds)


async def boot_seconds(setup, radio):
    began = now()
    async with serve(replace(setup, card=None), link=radio) as virtual:
        return await sample_zero(virtual) - began


def seen_from(pulses, zero, error):
    """The train at the moments at which a chip converts."""
    rate = RATE * (1 + error)
    times = zero + np.arange(round((pulses[-1] + 5 - zero) * rate)) / rate
    nearest = pulses[np.searchsorted((pulses[1:] + pulses[:-1]) / 2, times)]
    codes = PULSE_CODES * np.exp(-0.5 * ((times - nearest) / PULSE_SECONDS) ** 2)
    return Recording.from_array(codes.round().astype(int), RATE, [Channel.ads1299("P", 24)])


def pulse_centres(signal):
    """In samples. Those that an end cuts are left out."""
    high = np.flatnonzero(np.diff((signal > signal.max() / 2).astype(int)) == 1)
    windows = high[(high > 12) & (high < len(signal) - 16), None] + np.arange(-10, 16)
    return (signal[windows] * windows).sum(axis=1) / signal[windows].sum(axis=1)


async def record_pulses(folder, seconds):
    """Returns the pulses' true Unix times, and how much later each cap was given them."""
    setups = {
        name: Setup(
            name=name,
            board=board,
            clock_error=error,
            channels=4,
            card=folder / f"{name}.img",
            input=seen_from(np.array([1.0, 2.0]), 0, 0),
            faults=[f"radio-out@{seconds / 2}+6"] if name == "ada" else (),
        )
        for name, (board, error, _, _) in CAPS.items()
    }
    # A chip's input goes by its conversions, so we must know beforehand when the first will be.
    boots = {name: await boot_seconds(setups[name], CAPS[name][3]) for name in CAPS}
    began = now()
    pulses = began + np.cumsum(np.random.default_rng(0).uniform(0.5, 1, 2 * seconds + 100))
    async with AsyncExitStack() as stack:
        addresses, later = [], []
        for name, (_, error, delay, radio) in CAPS.items():
            await asyncio.sleep(began + delay - now())
            zero = now() + boots[name]
            setup = replace(setups[name], input=seen_from(pulses, zero, error))
            virtual = await stack.enter_async_context(serve(setup, link=radio))
            # A boot's collections vary, and this cap's whole train is later by as much.
            later.append(await sample_zero(virtual) - zero)
            addresses.append(virtual.address)
        caps = await stack.enter_async_context(group.connect(addresses, seed=1))
        recorded = await group.record(caps, folder / "all.bdf", seconds=seconds)
        assert (recorded.samples, recorded.lost_samples) == (seconds * RATE, 0)
        return pulses + caps[0].clock().utc_offset, np.array(later)


@pytest.mark.timeout(3600)
def test_merged_pulses_agree_within_one_sample(tmp_path, size):
    seconds = size(20, 600)
    pulses, later = run_in_virtual_time(record_pulses(tmp_path, seconds))

    merges = {
        "record": eegcap.read(tmp_path / "all.bdf"),
        "the cards": group.merge([tmp_path / f"{name}.img" for name in CAPS], overlap=True),
    }
    for source, merged in merges.items():
        rows = [merged.channel_names.index(f"{name}-Fp1") for name in CAPS]
        centres = np.array([pulse_centres(row) for row in merged.microvolts()[rows]])
        centres -= later[:, None] * RATE
        true = (pulses - merged.start.timestamp()) * RATE
        true = true[np.abs(true - centres[0, 0]).argmin() :][: centres.shape[1]]
        spread, error = np.ptp(centres, axis=0), np.abs(centres - true).max()
        print(
            f"\nfrom {source}: {len(spread)} pulses in {merged.seconds:.0f} s; the caps differ by "
            f"{spread.max():.3f} samples at worst, {np.median(spread):.3f} in the median and "
            f"{spread[-1]:.3f} at the last; the worst is {error:.3f} from the true time"
        )
        assert len(spread) >= seconds and spread.max() < 1 and error < 1
