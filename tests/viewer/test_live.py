"""The page in Chromium, through the link and the radio, on the firmware of virtual caps."""

import os
from contextlib import AsyncExitStack, asynccontextmanager

import numpy as np
import pytest
from playwright.async_api import expect

import eegcap
from eegcap import link, sim, synth, view
from support.view_page import ink, state, trace, until

SCRIPT = "<script>window.ran = true</script>"
CH3SET = 0x07
PLOT_WIDTH = "async () => (await import('./traces.js')).chart.area.width"
NOTE_DROPOUTS = """async () => {
  const { on } = await import("./connection.js");
  on("notes", ({ tracks }) => {
    if (tracks[0].holes.length) window.dropout ??= document.getElementById("holes").textContent;
  });
}"""


@asynccontextmanager
async def viewing(browser, *setups):
    async with AsyncExitStack() as stack:
        boards = [await stack.enter_async_context(sim.serve(each)) for each in setups]
        caps = [
            await stack.enter_async_context(link.connect(b.address, timeout=60)) for b in boards
        ]
        viewer = await stack.enter_async_context(view.serve(caps))
        page = await browser.open(viewer.url, 900, 600)
        # Long, so that nothing scrolls out of sight on a slow machine. It is also less to draw.
        await page.select_option("#seconds", "60")
        page.on("dialog", lambda dialog: dialog.accept())
        yield page, boards, caps


def roughness(columns):
    return np.median(columns[:, 2] - columns[:, 1])


@pytest.mark.parametrize(
    "source", ["generated", "real"] if os.environ.get("EEGCAP_SOAK") else ["generated"]
)
def test_a_session_at_the_page(source, in_browser, request, tmp_path):
    if source == "real":
        path = request.getfixturevalue("shared_data") / "ads1299" / "gui4_blinks_jaw_alpha.txt"
        eeg = eegcap.read(path)
    else:
        eeg = synth.eeg(seconds=60, mains=300)
    card = tmp_path / "card.img"

    async def check(browser):
        setup = sim.Setup(input=eeg, repeat=True, card=card)
        async with viewing(browser, setup) as (page, [board], [cap]):
            await expect(page.locator("#status")).to_contain_text("● Recording")
            await expect(page.locator("#status")).to_contain_text("Battery")
            await expect(page.locator("#status")).to_contain_text("GB free")

            # Traces move.
            before = await until(lambda: ink(page))
            await until(lambda: ink(page), lambda now: now != before)

            # A dropout shows, and heals.
            await page.evaluate(NOTE_DROPOUTS)
            drawn = len(await until(lambda: trace(page), lambda columns: len(columns) > 10))
            board.inject("radio-out", 3)
            assert "Dropout" in await until(lambda: page.evaluate("() => window.dropout"))
            step = 60 / await page.evaluate(PLOT_WIDTH)
            await until(
                lambda: trace(page),
                lambda now: len(now) > drawn + 3 / step and np.diff(now[:, 0]).max() < 1.5 * step,
            )
            await expect(page.locator("#holes")).to_be_empty()

            # Unfiltered they are the input, hum and offset included, and a filter changes them.
            await page.select_option("#mains", "off")
            await page.select_option("#band", "")
            await expect(page.locator("#caption")).to_have_text("Unfiltered")
            raw, given = await until(lambda: trace(page, 6), len), eeg.microvolts()[6]
            assert given.min() - 0.1 < raw[:, 1].min() < raw[:, 2].max() < given.max() + 0.1
            await page.select_option("#band", "alpha")
            await expect(page.locator("#caption")).to_have_text("Band-pass 8 to 13 Hz")
            assert roughness(await until(lambda: trace(page, 6), len)) < roughness(raw) / 2

            # Markers stay text.
            await page.locator("#traces").focus()
            await page.keyboard.press("2")
            await page.keyboard.press("m")
            await page.keyboard.type(SCRIPT + "\n")
            await until(lambda: state(page), lambda now: len(now["notes"][0]["flags"]) == 2)
            await page.click("#open-markers")
            await expect(page.locator("#marker-list span")).to_have_text([SCRIPT, "eyes closed"])
            assert await page.evaluate("() => [window.ran, document.scripts.length]") == [None, 1]
            await page.keyboard.press("Escape")

            # A gain reaches the chip.
            await page.click("#open-settings")
            await page.get_by_label("Gain of channel 3").select_option("6")
            await page.click("#apply")
            await expect(page.get_by_label("CH3SET")).to_have_value("30")
            assert bytes.fromhex((await board.report())["registers"][0])[CH3SET] == 0x30

            # Closing the page leaves the cap recording.
            running = await cap.start()
            await page.close()
            later = await until(
                cap.status, lambda now: now.recording.samples > running.samples + 100
            )
            assert later.recording.id == running.id

    in_browser(check)
    first, second = eegcap.read_all(card)
    assert [each.text for each in first.markers] == ["eyes closed", SCRIPT]
    assert (first.channels[2].gain, second.channels[2].gain) == (24, 6)
    assert not first.gaps


def test_two_caps_share_the_page_and_keep_their_own_settings(in_browser, tmp_path):
    cards = [tmp_path / "ada.img", tmp_path / "bob.img"]
    setups = [
        sim.Setup(card=card, name=card.stem, clock_error=error, settings={"autostart": False})
        for card, error in zip(cards, (0.005, -0.005), strict=True)
    ]

    async def check(browser):
        async with viewing(browser, *setups) as (page, boards, caps):
            await expect(page.get_by_text("■ Stopped")).to_have_count(2)
            await page.click("#open-subjects")
            await page.select_option("#subject-cap", label="bob")
            await page.fill("#subject", "07")
            await page.keyboard.press("Enter")
            await expect(page.locator("#status > div").nth(1)).to_contain_text("Subject 07")

            await page.click("#open-settings")
            await page.fill("#settings-line", "gain=5")
            await page.click("#apply")
            await expect(page.locator("#settings-dialog .error")).to_contain_text("gain can't be 5")
            await page.fill("#settings-line", "impedance=continuous")
            await page.click("summary:text('Registers')")
            await page.get_by_label("CH3SET").fill("65")
            await page.click("#apply")
            await expect(page.get_by_label("Input of channel 3")).to_have_value("test")
            await expect(page.get_by_role("button", name="Release")).to_be_visible()
            await page.keyboard.press("Escape")

            await page.click("#start")
            for track in range(2):
                await until(lambda: trace(page, 7, track), len)  # noqa: B023 - awaited at once
            await page.get_by_role("button", name="movement").click()
            await until(
                lambda: state(page),
                lambda now: all("movement" in str(each["flags"]) for each in now["notes"]),
            )
            await expect(page.locator("#head title").first).to_contain_text("kΩ")
            await expect(page.locator("#head title").nth(2)).to_contain_text("input: test")
            async with link.connect(boards[1].address) as other, other.stream() as stream:
                await anext(aiter(stream))
                async with page.expect_event("dialog") as asked:
                    await page.click("#stop")
                assert (await asked.value).message.startswith("This ends the recording for ")
            await expect(page.get_by_text("■ Stopped")).to_have_count(2)

    in_browser(check)
    ada, bob = (eegcap.read(card) for card in cards)
    assert [each.text for each in (*ada.markers, *bob.markers)] == ["movement"] * 2
    assert (ada.metadata.get("subject") or "", bob.metadata["subject"]) == ("", "07")
