"""Markers from another program's real outlet."""

import asyncio
import secrets
import time
from contextlib import asynccontextmanager

import pytest

from eegcap import EegcapError, bridges
from support.bridges import PATIENCE_SECONDS, until


class Cap:
    name = "ada"

    def __init__(self, refusal=None):
        self.marks, self._refusal = [], refusal

    async def mark(self, text, at):
        if self._refusal:
            raise EegcapError(self._refusal)
        self.marks.append((text, at))


@pytest.fixture
def name():
    return f"it's {secrets.token_hex(3)}"


@asynccontextmanager
async def recording(caps, name):
    notes = []
    async with asyncio.TaskGroup() as group:
        task = group.create_task(bridges.record_markers(caps, name, notify=notes.append))
        yield notes
        task.cancel()


async def heard_outlet(pylsl, name, kind="string", rate=0):
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, rate, kind, "x"))
    await until(outlet.have_consumers)
    return outlet


@pytest.mark.parametrize(
    ("kind", "rate", "sent", "text"),
    [
        ("string", 0, "left", "left"),
        ("int32", 100, 1234567, "1234567"),
        ("string", 0, "右" * 100, "右" * 66),
    ],
    ids=["text", "number", "long"],
)
def test_a_marker_reaches_every_cap_at_its_own_time(local_lsl, name, kind, rate, sent, text):
    async def main():
        caps = [Cap("it has stopped"), Cap(), Cap()]
        async with recording(caps, name) as notes:
            outlet = await heard_outlet(local_lsl, name, kind, rate)
            await until(lambda: notes)
            then = time.monotonic() - 20
            outlet.push_sample([sent], local_lsl.local_clock() - 20)
            await until(lambda: caps[2].marks)
        assert caps[1].marks == caps[2].marks == [(text, pytest.approx(then, abs=5))]
        assert f"warning: ada may lack the marker {text!r}: it has stopped" in notes

    asyncio.run(main())


def test_the_other_computers_clock_is_corrected_for(local_lsl, name, monkeypatch):
    """One computer has one clock, so LSL's measurement is moved by as much as the stamps."""
    measure = local_lsl.StreamInlet.time_correction
    monkeypatch.setattr(local_lsl.StreamInlet, "time_correction", lambda *a: measure(*a) - 5000)

    async def main():
        cap = Cap()
        async with recording([cap], name) as notes:
            outlet = await heard_outlet(local_lsl, name)
            await until(lambda: notes)
            then = time.monotonic()
            outlet.push_sample(["right clock"], local_lsl.local_clock() + 5000 - 20)
            outlet.push_sample(["wrong clock"], time.time())
            await until(lambda: len(cap.marks) == 2)
        assert cap.marks[0][1] == pytest.approx(then - 20, abs=5)
        assert then <= cap.marks[1][1] <= time.monotonic()
        assert "placed at their arrival" in notes[-1]

    asyncio.run(main())


@pytest.mark.parametrize("lsl_rejoins", [False, True])
def test_the_program_may_start_late_and_run_twice(local_lsl, name, lsl_rejoins):
    name = name.replace("'", "") if lsl_rejoins else name  # a quote breaks LSL's own search

    async def main():
        cap = Cap()
        async with recording([cap], name) as notes:
            await until(lambda: notes)
            assert f"no LSL stream is named {name}" in notes[0]
            for run in (1, 2):
                outlet = await heard_outlet(local_lsl, name)
                await until(lambda: len(notes) > run)  # noqa: B023 - awaited at once
                outlet.push_sample([f"run {run}"])
                await until(lambda: len(cap.marks) >= run)  # noqa: B023 - awaited at once
                await asyncio.sleep(1)  # for a double, if there is one
                del outlet
        assert [text for text, _ in cap.marks] == ["run 1", "run 2"]

    asyncio.run(main())


def test_a_signal_and_a_stream_that_never_comes_are_refused(local_lsl, name):
    with pytest.raises(EegcapError, match=f"no LSL stream is named {name}"):
        asyncio.run(bridges.record_markers([Cap()], name, timeout=0.1))
    outlet = local_lsl.StreamOutlet(local_lsl.StreamInfo(name, "EEG", 8, 250, "float32", "x"))
    with pytest.raises(EegcapError, match="is a signal"):
        asyncio.run(bridges.record_markers([Cap()], name, timeout=PATIENCE_SECONDS))
    assert not outlet.have_consumers()
