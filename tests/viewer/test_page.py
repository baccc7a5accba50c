"""The page in Chromium, on recordings."""

import asyncio
import re
from dataclasses import replace

import pytest
import segno
from aiohttp import web
from aiohttp.test_utils import TestServer
from playwright.async_api import expect

import eegcap
from eegcap import Event, Gap, link, synth, view
from eegcap.bids import Dataset
from support.view_client import ScriptedCap
from support.view_page import ink, state, trace, until

MARKUP = "<img src=x onerror=alert(1)>"
NIGHT = replace(
    synth.eeg(seconds=28 * 3600, channels=["Fp1", "O1", MARKUP], mains=200),
    name=MARKUP,
    gaps=[Gap(250 * 90_002, 300)],
    events=[Event(250, "marker", "first"), Event(250 * 90_005, "marker", MARKUP)],
    warnings=[MARKUP],
)


def test_a_recording_is_read_by_keyboard_alone(in_browser):
    async def check(browser):
        async with view.serve([synth.ecg(seconds=20), NIGHT]) as viewer:
            page = await browser.open(viewer.url)
            await expect(page.locator("#status")).to_contain_text("28:00:00")
            await expect(page.locator("#status")).to_contain_text("300 samples lost")
            await expect(page.locator("#caption")).to_contain_text("Notch at 50 Hz")
            before = await until(lambda: ink(page))
            await page.keyboard.press("ArrowUp")
            await until(lambda: ink(page), lambda now: now != before)

            await page.keyboard.press("n")
            await expect(page.locator("#go-to")).to_have_value("25:00:00")
            await expect(page.locator("#holes")).to_have_text("Gaps here: 1.2 s lost.")
            times = (await until(lambda: trace(page), len))[:, 0]
            assert not any((times > 90_002.02) & (times < 90_003.18))
            assert times[0] == pytest.approx(90_000, abs=0.02)
            for key, start in (("PageDown", "25:00:10"), ("End", "27:59:50"), ("Home", "0:00")):
                await page.keyboard.press(key)
                await expect(page.locator("#go-to")).to_have_value(start)
            await page.keyboard.press("+")
            await expect(page.locator("#seconds")).to_have_value("5")

            await page.locator("#open-markers").press("Enter")
            await page.keyboard.type("IMG")
            await expect(page.locator("#marker-list li span")).to_have_text([MARKUP])
            await page.keyboard.press("Tab")
            await page.keyboard.press("Enter")
            await expect(page.locator("#go-to")).to_have_value("25:00:03")
            await expect(page.locator("#warnings")).to_have_text(MARKUP)
            assert await page.locator("img[src=x]").count() == 0

            await page.select_option("#source", index=0)
            await expect(page.locator("#caption")).to_contain_text("0.5 to 100 Hz")
            await until(lambda: state(page), lambda now: now["scale"] >= 500)

    in_browser(check)


def test_the_page_says_that_it_is_loading_then_reads_out_what_is_pointed_at(in_browser):
    async def check(browser):
        async with view.serve([NIGHT]) as viewer:
            page, held = await browser.open("about:blank"), []
            await page.route("**/main.js", lambda route: held.append(route))
            await page.goto(viewer.url, wait_until="commit")
            await expect(page.locator("#loading")).to_be_visible()
            await until(lambda: asyncio.sleep(0, held))
            await held[0].continue_()
            await expect(page.locator("#loading")).to_be_hidden()
            await until(lambda: ink(page))
            await page.hover("#traces")
            await expect(page.locator("#readout")).to_have_text(re.compile(r"O1 at 0:04.*\d µV"))

    in_browser(check)


def test_the_page_fits_a_phone_and_names_every_control(in_browser):
    async def check(browser):
        async with view.serve([NIGHT], listen="127.0.0.1") as viewer:
            page = await browser.open(viewer.guest_urls[0], 340, 640)
            await until(lambda: ink(page))
            await expect(page.locator("#read-only")).to_be_visible()
            await expect(page.locator("#head .symbol")).to_have_text(["!", "!", "!"])
            await expect(page.locator("#contact-summary")).to_contain_text("O1: mains hum")
            assert await page.evaluate("() => document.documentElement.scrollWidth") <= 340
            unnamed = await page.locator("button, input, select").evaluate_all(
                "(all) => all.filter((each) => !(each.ariaLabel || each.labels.length"
                " || (each.matches('button') && each.textContent))).map((each) => each.outerHTML)"
            )
            assert unnamed == []

            owner = await browser.open(viewer.url)
            await owner.click("#open-share")
            picture = await owner.get_attribute("#links img", "src")
            assert picture == segno.make_qr(viewer.guest_urls[0]).svg_data_uri(
                scale=5, light="white"
            )
            await owner.check("#grant")
            await expect(page.locator("#read-only")).to_be_hidden()

    in_browser(check)


def test_another_page_in_the_browser_gets_nothing(in_browser):
    async def blank(request):
        return web.Response(text="<link rel=icon href=data:,>", content_type="text/html")

    attempts = """async (url) => {
      const outcome = (target) => new Promise((resolve) => {
        target.onopen = target.onload = () => resolve("reached");
        target.onerror = () => resolve("refused");
      });
      const picture = Object.assign(new Image(), { src: `${url}icon.svg` });
      return Promise.all([
        outcome(new WebSocket(`${url.replace("http", "ws")}socket`)),
        outcome(picture),
        fetch(url, { mode: "no-cors" }).then(() => "reached", () => "refused"),
      ]);
    }"""

    async def check(browser):
        application = web.Application()
        application.router.add_get("/", blank)
        async with view.serve([NIGHT]) as viewer, TestServer(application) as other:
            own = await browser.open(viewer.url)
            assert await own.evaluate(attempts, viewer.url) == ["reached"] * 3
            foreign = await browser.open(str(other.make_url("/")))
            assert await foreign.evaluate(attempts, viewer.url) == ["refused"] * 3
            await foreign.close()
            browser.errors.clear()

    in_browser(check)


def test_subjects_are_added_found_and_their_recordings_opened(in_browser, tmp_path):
    dataset = Dataset(tmp_path / "study")
    recording = dataset.folder / "sub-07" / "eeg" / "sub-07_task-rest_eeg.bdf"
    dataset.add_subject("07", notes="left-handed pianist")
    recording.parent.mkdir(parents=True, exist_ok=True)
    eegcap.write(synth.eeg(seconds=12, channels=2), recording)

    async def check(browser):
        async with view.serve([NIGHT], dataset=dataset.folder) as viewer:
            page = await browser.open(viewer.url)
            await page.click("#open-subjects")
            await page.fill("[name=label]", "../08")
            await page.fill("[name=notes]", MARKUP)
            await page.keyboard.press("Enter")
            await expect(page.locator("#subjects-dialog .error")).to_contain_text("../08")
            await page.fill("[name=label]", "08")
            await page.keyboard.press("Enter")
            await expect(page.locator("#subject-list strong")).to_have_text(["07", "08"])
            await expect(page.locator("#subject-list")).to_contain_text(MARKUP)
            assert dataset.subject("08").details == {"notes": MARKUP}

            await page.fill("#subject-search", "PIANIST")
            await expect(page.locator("#subject-list strong")).to_have_text(["07"])
            await page.get_by_text("1 recording").click()
            await page.get_by_text(recording.name).click()
            await expect(page.locator("#status")).to_contain_text("2 channels at 250 SPS")
            await until(lambda: trace(page), len)

    in_browser(check)


def test_a_mode_gets_the_screen_the_stream_and_the_hosts_clock(in_browser, tmp_path):
    (tmp_path / "mode.css").write_text("#mode { color: rgb(1, 2, 3) }")
    (tmp_path / "mode.js").write_text(
        """export default async (page) => {
          await page.mark("cue", performance.now() - 50_000);
          page.socket("greeting").onmessage = ({ data }) => page.element.append(data);
        };"""
    )

    async def greet(request):
        socket = web.WebSocketResponse()
        await socket.prepare(request)
        await socket.send_str("hello")
        return socket

    async def check(browser):
        now, items = asyncio.get_running_loop().time, []
        fit = link.ClockFit(anchor_sample=0, anchor_time=now(), rate=250, utc_offset=0)
        cap = ScriptedCap("a", 250, NIGHT.channels, fit)
        mode = view.Mode(
            folder=tmp_path, routes={"greeting": greet}, on_item=lambda _, item: items.append(item)
        )
        async with view.serve([cap], mode=mode, listen="127.0.0.1") as viewer:
            opened = now()
            page = await browser.open(viewer.url)
            await expect(page.locator("#mode")).to_have_text("hello")
            await expect(page.locator("#mode")).to_have_css("color", "rgb(1, 2, 3)")
            ((text, at),) = cap.marks
            assert text == "cue" and opened < at + 50 < now()
            assert items == [cap.segment]
            await page.keyboard.press("ArrowUp")
            assert (await state(page))["scale"] == 100

    in_browser(check)
