import asyncio
from contextlib import asynccontextmanager

import numpy as np
import pytest
from playwright.async_api import expect

import eegcap
from eegcap import EegcapError, bci, link, sim
from eegcap.bci.conductor import Conductor
from eegcap.cli import bci_sessions
from eegcap.link import RefusedError
from support.browser import chromium
from support.imagery import CLASSES

# Notes each change of the stage, and holds back the page's reports of them for a second.
WATCH = """() => {
  const stage = document.querySelector(".bci-stage");
  window.shown = [];
  new MutationObserver(() => {
    const { state } = stage.dataset;
    const { display, rotate } = getComputedStyle(stage.querySelector(".bci-arrow"));
    const arrow = display === "none" ? null : rotate === "180deg" ? "left" : "right";
    if (state) shown.push({ state, arrow });
  }).observe(stage, { attributeFilter: ["data-state"] });
  const send = WebSocket.prototype.send;
  WebSocket.prototype.send = function (text) {
    if (text.includes('"drawn"')) setTimeout(() => send.call(this, text), 1000);
    else send.call(this, text);
  };
}"""


@asynccontextmanager
async def served(card, ages):
    async with (
        sim.serve(sim.Setup(card=card, settings={"autostart": False})) as virtual,
        link.connect(virtual.address, patience=300, timeout=120) as cap,
    ):
        mark = cap.mark

        def note_age(text, at):
            ages.append((text, asyncio.get_running_loop().time() - at))
            return mark(text, at)

        cap.mark = note_age
        yield cap


def press(page, name):
    return page.get_by_role("button", name=name, exact=True).click()


def test_a_short_experiment_in_the_browser_puts_every_cue_on_the_card(tmp_path):
    imagery = bci.load_programme("imagery")
    programme = imagery.changed(trials=6, cue_seconds=0.4, rest_seconds=0.3, break_every=4)
    endless = bci.Programme(
        states={"<b>": bci.State(seconds=3600, text="<i>wait", tone=440)}, cues=("<b>",), trials=1
    )
    ages = []

    async def main():
        async with chromium() as browser, served(tmp_path / "card.img", ages) as cap:
            async with bci.serve_experiment(cap, programme, seed=3) as experiment:
                page = await browser.open(experiment.viewer.url)
                await expect(page.locator(".bci h1")).to_have_text(programme.title)
                await page.evaluate(WATCH)
                await press(page, "Start")
                await expect(page.locator(".bci h1")).to_have_text("Break")
                assert await page.evaluate("() => document.fullscreenElement !== null")
                await expect(page.locator(".bci-averages")).to_contain_text("left (2)")
                await press(page, "Go on")
                finished = await experiment.wait()
                await expect(page.locator(".bci h1")).to_have_text("Finished")
                shown = await page.evaluate("() => shown")
                await page.close()

            async with bci.serve_experiment(cap, endless) as experiment:
                page = await browser.open(experiment.viewer.url)
                await press(page, "Start")
                await expect(page.locator(".bci-text")).to_have_text("<i>wait")
                await page.keyboard.press("Space")
                await expect(page.locator(".bci h1")).to_have_text("Paused")
                await page.reload()
                await press(page, "Resume")
                await expect(page.locator(".bci-text")).to_have_text("<i>wait")
                fields = {"score": 1.1, "trials": 1, "cue": "<b>", "sample": 0, "seconds": 0}
                experiment.show(bci.Decision(label="<b>", confidence=0.75, **fields))
                await expect(page.locator(".bci-feedback")).to_have_text("<b> 75%")
                await press(page, "Abort")
                aborted = await experiment.wait()
                await page.close()
        return shown, finished, aborted

    shown, finished, aborted = asyncio.run(main())
    assert finished == bci.Outcome(aborted=False, cues=6, unmarked=0, fault=None)
    assert aborted == bci.Outcome(aborted=True, cues=2, unmarked=0, fault=None)
    first, second = eegcap.read_all(tmp_path / "card.img")
    markers = [each for each in first.markers if each.text not in ("bci start", "bci resume")]
    planned = [step.marker for step in programme.steps(3)]
    assert [each.text for each in markers] == [each["state"] for each in shown] == planned
    assert [each["arrow"] for each in shown] == [t if t in CLASSES else None for t in planned]
    # Stamped when drawn, not when the report arrived. Load only makes them older.
    assert min(age for text, age in ages if text in CLASSES) > 0.5
    texts = [each.text for each in second.markers]
    assert texts == ["bci start", "<b>", "bci pause", "bci resume", "<b>", "bci abort"]


def test_without_a_card_run_needs_a_file_which_ctrl_c_finishes(tmp_path, capsys, monkeypatch):
    page = bci_sessions.PageOptions(bci.load_programme("jaw"), None, 0, False)

    async def main():
        announced = asyncio.Event()
        monkeypatch.setattr(bci_sessions, "announce", lambda *_: announced.set())
        async with sim.serve(sim.Setup(no_card=True)) as virtual, asyncio.timeout(120):
            with pytest.raises(EegcapError, match="nothing would be saved.*--out"):
                await bci_sessions.run(virtual.address, page, None, False)
            out = tmp_path / "session.bdf"
            running = asyncio.create_task(bci_sessions.run(virtual.address, page, out, False))
            await announced.wait()
            await asyncio.sleep(4)  # of virtual time
            running.cancel()
            await running

    sim.run_in_virtual_time(main())
    assert "Aborted after 0 cues" in capsys.readouterr().out
    assert eegcap.read(tmp_path / "session.bdf").seconds > 2


class SlowCap:
    """Acknowledges nothing until it is let go, as in a radio dropout."""

    def __init__(self, refuses=None):
        self.marks, self.reachable, self.refuses = [], asyncio.Event(), refuses

    async def mark(self, text, at):
        await self.reachable.wait()
        if text == self.refuses:
            raise RefusedError("the cap is not recording")
        self.marks.append((text, at))


def conduct(cap, actions):
    steps = bci.load_programme("jaw").changed(trials=2).steps()

    async def main():
        conductor = Conductor(cap, steps, lambda: None)
        for time, action in enumerate(actions, -len(actions)):
            if isinstance(action, int):
                conductor.drawn(action, time)
            else:
                getattr(conductor, action)(time)
        cap.reachable.set()
        return await conductor.finished()

    return asyncio.run(main())


def test_markers_keep_their_times_through_a_dropout_and_only_a_cut_cue_comes_again():
    cap = SlowCap()
    outcome = conduct(cap, ["start", 0, "pause", "start", 0, 1, "pause", "start", 2, 3, 4])
    assert [text.removeprefix("bci ") for text, _ in cap.marks] == [
        *("start", "clench", "pause", "resume", "clench", "relax"),
        *("pause", "resume", "clench", "relax", "end"),
    ]
    assert np.array_equal([at for _, at in cap.marks], range(-11, 0))
    assert (outcome.cues, outcome.unmarked) == (3, 0)


def test_a_marker_that_the_cap_refuses_is_counted():
    outcome = conduct(SlowCap(refuses="clench"), ["start", 0, 1, 2, 3, 4])
    assert (outcome.unmarked, outcome.fault) == (2, "the cap is not recording")
