import asyncio
import json
from contextlib import asynccontextmanager
from dataclasses import replace

import numpy as np
import pytest

from eegcap import EegcapError, bci, link, sim
from eegcap.bci.programme_file import feedback_programme
from eegcap.cli import bci_sessions
from support.imagery import CLASSES, cues_of, imagery, trained
from support.live_imagery import motor_live_and_offline, replay_live


@pytest.fixture(scope="module")
def model():
    return trained(imagery(effect=8)).model


def test_live_decisions_equal_offline_ones_through_a_radio_dropout(model):
    session = imagery(14, effect=8, seed=1)
    session = replace(session, events=cues_of(session)[2:])  # they come before the clock is fitted
    offline = model.scores(bci.cut_trials([session], CLASSES).microvolts)
    live = replay_live(session, model, faults=["radio-out@9+5"])
    assert [each.sample for each in live] == pytest.approx(
        [e.sample for e in session.events], abs=2
    )
    assert [each.score for each in live] == pytest.approx(offline, abs=0.3)
    assert [each.label for each in live] == [CLASSES[int(score > 0)] for score in offline]


def test_live_decisions_agree_with_offline_ones_on_real_imagery(shared_data):
    live, offline = motor_live_and_offline(shared_data, "S001", 0)
    assert len(live) == 15
    assert np.mean([each.score > 0 for each in live] == (offline > 0)) >= 0.95


def test_the_command_prints_decisions_and_refuses_another_montage_or_rate(model, capsys):
    async def main():
        async with sim.serve(sim.Setup(input=imagery(8), settings={"autostart": False})) as virtual:

            def live(chosen):
                rule = {"every": 1, "trials": 2}
                return bci_sessions.live(
                    virtual.address, chosen, rule, None, None, lsl=False, json_lines=True, count=2
                )

            await live(model)
            with pytest.raises(EegcapError, match="made for 500 samples a second.*has 250"):
                await live(replace(model, rate=500))
            with pytest.raises(EegcapError, match="needs the channels Cz, but .* Fp1, Fp2"):
                await live(replace(model, channels=("Cz", *model.channels[1:])))
            async with link.connect(virtual.address) as cap:
                assert (await cap.status()).recording is None  # as it was found

    sim.run_in_virtual_time(asyncio.wait_for(main(), 120))
    first, second = map(json.loads, capsys.readouterr().out.splitlines())
    assert second["sample"] - first["sample"] == 500
    assert first["label"] in CLASSES and 0.5 <= first["confidence"] <= 1 and first["trials"] == 2


def test_the_command_ends_with_its_page_after_the_last_cues_decision(model, capsys, monkeypatch):
    page = bci_sessions.PageOptions(feedback_programme(CLASSES, 1), None, 0, False)
    serve = bci.serve_experiment

    @asynccontextmanager
    async def one_cue_and_then_the_end(cap, *arguments, **options):
        async with serve(cap, *arguments, **options) as experiment:
            await asyncio.sleep(2)  # of virtual time
            await cap.mark("left")
            experiment.abort()
            yield experiment

    async def main():
        async with sim.serve(sim.Setup(input=imagery(8))) as virtual:
            options = {"lsl": False, "json_lines": True, "count": None}
            await bci_sessions.live(virtual.address, model, {}, page, None, **options)

    monkeypatch.setattr(bci, "serve_experiment", one_cue_and_then_the_end)
    sim.run_in_virtual_time(asyncio.wait_for(main(), 120))
    assert json.loads(capsys.readouterr().out)["cue"] == "left"
