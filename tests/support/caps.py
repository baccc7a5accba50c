"""A virtual cap with a host connected to it, in modelled time."""

import asyncio
import functools
from contextlib import asynccontextmanager

import numpy as np

from eegcap import Channel, Recording, link
from eegcap.sim import Setup, run_in_virtual_time, serve
from support.logs import eeg_like

_LONGEST_SECONDS = 900  # modelled; a test that hangs would otherwise run for ever


def virtual_time(test):
    """Makes a plain test of an async one."""

    async def limited(*arguments, **options):
        async with asyncio.timeout(_LONGEST_SECONDS):
            await test(*arguments, **options)

    @functools.wraps(test)
    def run(*arguments, **options):
        run_in_virtual_time(limited(*arguments, **options))

    return run


def now():
    return asyncio.get_running_loop().time()


def generated_eeg(seconds=90, channels=8):
    names = [Channel.ads1299(f"E{number}", 24) for number in range(channels)]
    return Recording.from_array(eeg_like(250 * seconds, channels), 250, names)


@asynccontextmanager
async def connected(radio=None, patience=60, **setup):
    """Yields the served cap and the link to it. `radio` holds the options of the modelled link."""
    setup.setdefault("input", generated_eeg())
    async with (
        serve(Setup(**setup), link=radio) as sim,
        link.connect(sim.address, seed=1, patience=patience) as cap,
    ):
        yield sim, cap


def assert_same_codes(recording, source, first=0):
    """Outside its gaps, the recording holds the source's codes from `first` on."""
    expected = source.codes(first, first + recording.samples)
    for start, count in recording.gaps:
        expected[:, start : start + count] = 0
    np.testing.assert_array_equal(recording.codes(), expected)
