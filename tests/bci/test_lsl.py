import asyncio

import pytest

from eegcap import EegcapError, bci

PATIENCE_SECONDS = 120


def test_decisions_reach_an_inlet(local_lsl):
    outlet = bci.DecisionOutlet("EEG-1", "decisions")
    [info] = local_lsl.resolve_byprop("name", "decisions", timeout=PATIENCE_SECONDS)
    inlet = local_lsl.StreamInlet(info)
    inlet.open_stream(PATIENCE_SECONDS)
    before = local_lsl.local_clock()
    outlet.push(
        bci.Decision(
            label="右", confidence=0.8125, score=1.5, trials=1, cue="", sample=0, seconds=0
        )
    )
    sample, stamp = inlet.pull_sample(PATIENCE_SECONDS)
    assert (info.type(), sample) == ("Markers", ["右", "0.8125"])
    assert before <= stamp <= local_lsl.local_clock()


class Marks(asyncio.Queue):
    async def mark(self, text, at):
        self.put_nowait((text, at))


@pytest.mark.parametrize(("kind", "sent", "text"), [("string", "left", "left"), ("int32", 2, "2")])
def test_another_programs_cues_become_markers_at_their_own_time(local_lsl, kind, sent, text):
    outlet = local_lsl.StreamOutlet(
        local_lsl.StreamInfo(f"it's {kind}", "Markers", 1, 0, kind, "x")
    )

    async def main():
        cap = Marks()
        async with asyncio.TaskGroup() as group:
            task = group.create_task(
                bci.forward_cues(cap, f"it's {kind}", timeout=PATIENCE_SECONDS)
            )
            assert await asyncio.to_thread(outlet.wait_for_consumers, PATIENCE_SECONDS)
            now = asyncio.get_running_loop().time()
            outlet.push_sample([sent], local_lsl.local_clock() - 1000)
            marked, at = await cap.get()
            task.cancel()
        assert marked == text and at == pytest.approx(now - 1000, abs=10)

    asyncio.run(main())


def test_a_missing_stream_of_cues_is_named(local_lsl):
    with pytest.raises(EegcapError, match="no LSL stream is named nothing"):
        asyncio.run(bci.forward_cues(Marks(), "nothing", timeout=0.1))
