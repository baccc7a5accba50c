"""What the tests of the bridges share."""

import asyncio
import time
from contextlib import asynccontextmanager

import numpy as np

from eegcap import group
from eegcap.sim import Setup, serve
from support.caps import generated_eeg

PATIENCE_SECONDS = 120  # real ones, on a loaded machine


@asynccontextmanager
async def connected(**setup):
    """A virtual cap, and the link to it as `eegcap stream` makes it."""
    setup.setdefault("input", generated_eeg())
    async with serve(Setup(**setup)) as sim, group.connect([sim.address], seed=1) as [cap]:
        yield sim, cap


async def until(condition, pause=0.02):
    async with asyncio.timeout(PATIENCE_SECONDS):
        while not (result := condition()):
            await asyncio.sleep(pause)
    return result


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def open_inlet(pylsl, name):
    [info] = pylsl.resolve_byprop("name", name, timeout=PATIENCE_SECONDS)
    inlet = pylsl.StreamInlet(info)
    inlet.open_stream(PATIENCE_SECONDS)
    return inlet


def pull(inlet, count):
    """Values (channels, count) and their time stamps."""
    values, stamps = zip(*(inlet.pull_sample(PATIENCE_SECONDS) for _ in range(count)), strict=True)
    return np.array(values).T, np.array(stamps)


def place_in(source, codes):
    """Where in the source these codes begin. They must follow it exactly from there."""
    [first] = np.flatnonzero((source == codes[:, :1]).all(axis=0))
    np.testing.assert_array_equal(codes, source[:, first : first + codes.shape[1]])
    return first
