"""Recording on the emulated board, with or without a host that streams."""

import asyncio
import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

import eegcap
from eegcap import link, sim
from support.virtual_cap import eeg

MOST_STACK = 7_000  # bytes
SMALL_HEAP = 104_000
MOST_LOAD = 0.5  # at 2,000 SPS

_PATIENCE = 600  # modelled seconds beyond the input's, for a host that is behind


@dataclass
class Measured:
    source: eegcap.Recording
    recordings: list  # on the card
    streamed: eegcap.Recording | None  # the host's file
    console: str
    boots: list  # the models' reports; with a host, only the last boot's

    def _worst(self, name):
        return max(boot[name] or 0 for boot in self.boots)

    @property
    def peak_heap(self):
        """Bytes that a collection would not have freed."""
        return self._worst("peak_heap_bytes")

    @property
    def peak_stack(self):
        return self._worst("peak_stack_bytes")

    @property
    def worst_stack(self):
        """If the deepest interrupt had landed in the deepest call."""
        return self._worst("worst_stack_bytes")

    @property
    def load(self):
        """The share of the time awake, from the first conversion to the last."""
        return self._worst("cpu_load")


def measure(
    folder, seconds=None, rate=250, channels=8, *, stream=False, radio=None, during=None, **setup
):
    """`setup` is that of `sim.Setup`, such as `heap` and `faults`, and `radio` the link's options.

    With `stream`, a host saves the whole input. `await during(served, cap)` also gets a host.
    """
    source = setup.pop("input", None) or eeg(seconds or 10, rate, channels)
    card, copy = folder / "card.img", folder / "streamed.eeg"
    setup |= {"seconds": seconds} if setup.get("repeat") else {}
    setup.setdefault("board", "pico_w")
    setup = sim.Setup(card=card, emulate=True, input=source, rate=rate, **setup)
    if stream or during:
        console, boots = sim.run_in_virtual_time(_with_host(setup, radio, stream and copy, during))
    else:
        run = sim.run(setup)
        console, boots = run.console, run.boots
    recordings = []
    with suppress(eegcap.EegcapError):  # the console tells why
        recordings = eegcap.read_all(card)
    return Measured(
        source, recordings, eegcap.read(copy) if copy.exists() else None, console, boots
    )


async def _with_host(setup, radio, copy, during):
    seconds = setup.input.seconds
    async with sim.serve(setup, link=radio) as served:
        try:
            async with (
                asyncio.timeout(seconds + _PATIENCE),
                link.connect(served.address, seed=1, patience=60) as cap,
                asyncio.TaskGroup() as tasks,
            ):
                if copy:
                    tasks.create_task(cap.record(copy, seconds=seconds, from_start=True))
                if during:
                    tasks.create_task(during(served, cap))
        except Exception as error:
            error.add_note(f"The board printed:\n{served.console}")
            raise
        served.type("\x03")
        async with asyncio.timeout(30):
            while not served.console.endswith(">>> "):
                await asyncio.sleep(0.1)
        return served.console, [await served.report()]


def assert_sound(measured, injected=False):
    """What every scenario must show. Only an `injected` MemoryError may have been printed."""
    console = measured.console
    errors = [line for line in console.splitlines() if re.search(r"Error\b|FATAL|processor", line)]
    assert all(injected and "MemoryError" in line for line in errors), console
    assert injected or not re.search("Traceback|exception", console), console
    assert measured.peak_stack <= MOST_STACK
    for boot in measured.boots:
        assert boot["worst_stack_bytes"] <= boot["stack_bytes"]
        assert boot["ended"] != "crash", console


def assert_true(recording, source, first=0):
    """Each sample is the input's, from `first` on, or lies in a gap. The input holds at its end."""
    assert recording.samples > 0
    kept = np.ones(recording.samples, bool)
    for start, count in recording.gaps:
        kept[start : start + count] = False
    places = np.minimum(first + np.flatnonzero(kept), source.samples - 1)
    np.testing.assert_array_equal(recording.codes()[:, kept], source.codes()[:, places])


def assert_lossless(measured):
    """On the card and, if a host streamed, in its file."""
    (recording,) = measured.recordings
    for copy in filter(None, (recording, measured.streamed)):
        assert copy.samples >= measured.source.samples and not copy.gaps
        assert_true(copy, measured.source)
    for boot in measured.boots:
        assert (boot["chip_violations"], boot["card_violation"]) == ([], "")
