"""The page in Chromium, through Web Bluetooth and the radio, on a virtual cap's firmware."""

import asyncio
import math
import subprocess
import time
from contextlib import asynccontextmanager
from types import SimpleNamespace

import numpy as np
import pytest
from playwright.async_api import expect

import eegcap
from eegcap import cards, link, sim
from eegcap.phone import enrolment_link, write_site
from eegcap_fw import protocol
from support import logs, need_tool
from support.brokers import free_port, make_certificate, mosquitto
from support.caps import assert_same_codes, generated_eeg
from support.phone import WIDTH, hosted, phone_near
from support.view_page import until

MARKUP = "<img src=x onerror=alert(1)> é" + "W" * 30
EEG = generated_eeg(seconds=300, channels=4)
FILL_STORAGE = """async () => {
  const { transact } = await import("./saving/database.js");
  for (let size = 1 << 18, key = 0; size > 100; key++) {
    const fill = (store) => store("chunks").put(new Blob([new Uint8Array(size)]), key);
    await transact("readwrite", fill).catch(() => (size >>= 1));
  }
}"""
SCENE = "async () => (await import('./screens/traces.js')).scene().groups[0]?.holes ?? []"


@asynccontextmanager
async def bedside(browser, site, radio=None, phone=None, room=None, **setup):
    """An enrolled phone beside a cap that is not recording."""
    setup["settings"] = {"autostart": False, **setup.get("settings", {})}
    async with (
        hosted(site) as host,
        sim.serve(sim.Setup(channels=4, **setup), link=radio) as board,
        phone_near(browser, board.address, **(phone or {})) as phone,
    ):
        if room:  # before the first write, since Chromium remembers what was free then
            await phone.set_room(host, room)
        await phone.enrol(host.url, board.name)
        yield phone, board, host


def file_on(card, name):
    with cards.CardImage(card) as image, image.open(name) as file:
        return file.read()


async def assert_fits(page):
    """Nothing sticks out sideways, and each control has a name and room for a finger."""
    faults = await page.locator("main, button, input, select").evaluate_all(
        """(all, width) => all.filter((each) => {
          const { right, height } = each.getBoundingClientRect();
          if (each.matches("main")) return each.scrollWidth > width;
          const named = each.ariaLabel || each.labels.length || each.textContent;
          return height && (right > width || height < 44 || !named);
        }).map((each) => each.outerHTML)""",
        WIDTH,
    )
    assert faults == []


def test_the_bridge_refuses_what_the_specification_does(in_browser, site):
    careless = """async () => {
      const { PROTOCOL } = await import("./constants.js");
      const refusal = (work) => work.then(() => "allowed", (error) => error.name);
      const choose = () =>
        navigator.bluetooth.requestDevice({ filters: [{ services: [PROTOCOL.SERVICE_UUID] }] });
      const found = [await refusal(choose())];
      document.querySelector("h1").onclick = async () => {
        const server = await (await choose()).gatt.connect();
        found.push(await refusal(server.getPrimaryService(PROTOCOL.DATA_UUID)));
        const service = await server.getPrimaryService(PROTOCOL.SERVICE_UUID);
        const credit = await service.getCharacteristic(PROTOCOL.CREDIT_UUID);
        const write = () => refusal(credit.writeValueWithoutResponse(Uint8Array.of(0)));
        found.push(...(await Promise.all([write(), write()])));
        server.disconnect();
        await server.connect();
        window.found = [...found, await write()];
      };
    }"""

    async def check(browser):
        async with bedside(browser, site) as (phone, _, _):
            await phone.page.evaluate(careless)
            await phone.page.tap("h1")
            assert await until(lambda: phone.page.evaluate("() => window.found")) == [
                *("SecurityError", "SecurityError"),  # no gesture, and a service not declared
                *("allowed", "NetworkError", "InvalidStateError"),
            ]
            await until(lambda: asyncio.sleep(0, len(phone.bluetooth.misuses) == 4))
            phone.bluetooth.misuses.clear()

    in_browser(check)


def test_a_night_with_the_page_offline(in_browser, site, tmp_path):
    card, saved, times = tmp_path / "card.img", tmp_path / "saved.eeg", {}

    async def check(browser):
        async with bedside(browser, site, card=card, input=EEG, name="a/b <i>") as night:
            phone, board, host = night
            page = phone.page
            assert page.url == host.url and board.key.hex() not in "".join(host.requests)
            await expect(page.locator("#offline")).to_contain_text("works offline")
            debugger = await page.context.new_cdp_session(page)
            assert not (await debugger.send("Page.getAppManifest"))["errors"]
            await phone.tap("Night")
            await host.server.close()
            await page.context.set_offline(True)
            await page.reload()
            await expect(page.locator("body")).to_have_css("background-color", "rgb(0, 0, 0)")

            await phone.connect()
            await phone.shows("#state", "Not recording")
            await phone.shows("#battery", " V")
            await phone.shows("#room", "GB free")
            await phone.tap("Subject: none ✎")
            await phone.answer("Set", "x" * 65)
            await phone.shows("#question-problem", "up to 64 characters")
            await phone.answer("Set", MARKUP)
            await phone.shows("#subject", MARKUP)
            await phone.tap("Start")
            await phone.shows("#state", "● Recording")
            await phone.tap("Mark…")
            await phone.answer("Mark", "é" * 101)
            await phone.shows("#question-problem", "202 bytes")
            await phone.answer("Mark", MARKUP)
            await phone.shows("#marked", "✓ Marked “<img")
            # Not its `sample_zero_ns`, which stops waiting for a recording that starts late.
            chip = await board.report()
            zero = board.loop_time(chip["now_ns"] - chip["conversions"] * chip["period_ns"])
            times["start"] = zero + time.time() - asyncio.get_running_loop().time()
            await assert_fits(page)

            board.inject("radio-out", 10)
            await phone.shows("#link", "Out of reach")
            await phone.shows("#state", "Was recording")
            before = time.time()
            await phone.tap("awake")
            times["awake"] = before, time.time()
            await phone.shows("#marked", "1 marker waiting")
            await phone.shows("#marked", "✓ Marked “awake”")
            await phone.tap("Traces")
            await phone.shows("#caption", "The card has what the radio missed")
            holes = await until(lambda: page.evaluate(SCENE), lambda now: now[0][2] == "missed")
            assert holes[0][1] - holes[0][0] > 9
            await assert_fits(page)

            await phone.tap("Bedside")
            await phone.tap("Stop")
            await phone.answer("Stop")
            await phone.shows("#state", "Not recording")
            await phone.tap("Recordings")
            await phone.shows("#list", MARKUP)
            assert await phone.saved_file("Save", saved) == "a_b__i_-CAP00001.EEG"
            await phone.shows("#list", "✓ Verified")
            await assert_fits(page)
            assert await page.locator("img, i").count() == 0

    in_browser(check)
    assert saved.read_bytes() == file_on(card, "CAP00001.EEG")
    eegcap.write(eegcap.read(saved), tmp_path / "night.bdf")
    recording, exported = eegcap.read(saved), eegcap.read(tmp_path / "night.bdf")
    assert recording.samples > 2500 and not recording.gaps
    np.testing.assert_array_equal(
        exported.codes(0, recording.samples), EEG.codes(0, recording.samples)
    )
    assert [each.text for each in exported.markers] == [MARKUP, "awake"]
    assert recording.metadata["subject"] == MARKUP
    assert exported.start.timestamp() == pytest.approx(times["start"], abs=0.5)
    earliest, latest = times["awake"]
    assert earliest - 0.5 < times["start"] + exported.markers[1].sample / 250 < latest + 0.5


def test_each_obstacle_is_named_and_all_works_at_the_smallest_mtu(in_browser, site, tmp_path):
    async def check(browser):
        setup = {"settings": {"impedance": "continuous"}, "name": "ada"}
        electrodes = [{"ohms": ohms, "farads": 0} for ohms in (10e3, 200e3, 10e3)] + [{"off": True}]
        async with bedside(
            browser, site, {"mtu": 23}, chip={"electrodes": electrodes}, **setup
        ) as night:
            phone, board, host = night
            page, bluetooth = phone.page, phone.bluetooth
            right = enrolment_link(host.url, "ada")

            async def fails(words):
                await phone.tap("Connect")
                await phone.shows("#problem", words)

            for name, message, words in (
                ("NotFoundError", "User denied the browser permission to scan.", "was refused"),
                ("NotAllowedError", "Blocked.", "was refused"),
                ("NotFoundError", "Bluetooth adapter not available.", "Bluetooth is off"),
                ("NotFoundError", "User cancelled the requestDevice() chooser.", "bring the phone"),
            ):
                bluetooth.chooser_error = name, message
                await fails(words)
            bluetooth.chooser_error = None

            await page.goto(right[:-1])
            await phone.shows("dialog", "no whole key")
            await phone.answer("OK")
            await page.goto(right.replace(board.key.hex(), "0" * 64))
            await phone.answer("Replace")
            await fails("wrong key for ada")
            await phone.tap("More")
            await assert_fits(page)
            await phone.tap("Forget")
            await phone.answer("Forget")
            await expect(page.locator("#keys li")).to_have_count(0)
            await page.fill("#pasted", right.replace("ada", "bob"))
            await phone.tap("Enrol")
            await phone.tap("Bedside")
            await fails("no key for ada")
            await phone.enrol(host.url, "ada")

            async def fails_in_time(words):
                await phone.tap("Connect")
                while words not in await page.text_content("#problem"):
                    await page.clock.fast_forward(2000)
                    await asyncio.sleep(0.5)

            await page.clock.install()
            bluetooth.accepts_pairing = False
            await fails_in_time("Pairing with the cap failed")
            bluetooth.accepts_pairing = True

            async def walk_away():
                board.inject("radio-out", 5)
                await asyncio.sleep(0.3)

            bluetooth.on_chosen = walk_away
            await fails_in_time("The cap doesn't answer")
            await phone.shows("#link", "✓ Connected")

            await phone.tap("Start")
            await expect(page.locator("#head .symbol")).to_have_text(["✓", "!", "✓", "✕"])
            await phone.shows("#contact-summary", "Fp2: impedance · C4: lead off")
            told = await page.locator("#head title").nth(1).text_content()
            assert int(told.split(", ")[1].removesuffix(" kΩ")) == pytest.approx(200, rel=0.25)
            await phone.tap("Recordings")
            await phone.shows("#list", "still recording")
            await phone.saved_file("Save", tmp_path / "part.eeg")
            part = eegcap.read(tmp_path / "part.eeg")
            assert part.samples > 250 and not part.gaps
            await phone.tap("Bedside")
            board.inject("card-out")
            await phone.shows("#state", "✕ Not saving")

            await page.add_init_script(
                "delete navigator.bluetooth; delete Navigator.prototype.bluetooth"
            )
            await page.goto("about:blank")
            await page.goto(right)
            await phone.shows("#unsupported", "Android: Chrome")
            assert page.url == right  # to be taken to a browser that will do

    in_browser(check)


def test_a_stored_page_takes_up_a_new_version(in_browser, tmp_path, monkeypatch):
    limit = "async () => (await import('./constants.js')).PROTOCOL.MAX_MARKER_BYTES"

    async def check(browser):
        write_site(tmp_path)
        async with hosted(tmp_path) as host:
            page = await browser.open(host.url)
            await expect(page.locator("#offline")).to_contain_text("works offline")
            (old,) = await page.evaluate("() => caches.keys()")
            monkeypatch.setattr(protocol, "MAX_MARKER_BYTES", 77)
            write_site(tmp_path)
            await page.reload()
            assert await page.evaluate(limit) == 200
            await page.evaluate("async () => void (await navigator.serviceWorker.ready).update()")
            await until(lambda: page.evaluate("() => caches.keys()"), lambda now: old not in now)
            await page.goto(f"{host.url}index.html?from=home")
            assert await page.evaluate(limit) == 77

    in_browser(check)


def test_a_download_survives_a_full_phone_bad_packets_and_dropouts(in_browser, site, tmp_path):
    card, saved = tmp_path / "card.img", tmp_path / "saved.eeg"
    long = logs.write(tmp_path / "a.eeg", logs.eeg_like(3000), packed=False)
    short = b"".join(logs.write(tmp_path / "a.eeg", logs.eeg_like(600), recording_id="ab" * 6))
    short = short[:700] + bytes(30) + short[730:]
    cards.create_image(card)
    for number, data in enumerate([b"".join(long[:-1]), long[-1], short], 1):
        cards.put_file(card, f"CAP{number:05}.EEG", data)
    air = SimpleNamespace(packets=0, bytes=0, stop_at=math.inf, corrupt_at=None)

    def meddle(data):
        if data[0] & 3 != protocol.KIND_FETCH:
            return data
        air.packets += 1
        if air.bytes >= air.stop_at:
            return None
        air.bytes += len(data) - 4
        return (
            data[:9] + bytes([data[9] ^ 1]) + data[10:] if air.packets == air.corrupt_at else data
        )

    async def stall_at(count):
        air.stop_at = count
        await until(lambda: asyncio.sleep(0, air.bytes >= count))

    async def check(browser):
        async with bedside(browser, site, {"drop": 0.03}, room=1_000_000, card=card) as night:
            phone, board, host = night
            page = phone.page
            phone.bluetooth.on_notification = meddle
            await phone.connect()
            await phone.tap("Recordings")
            await expect(page.locator("#list strong")).to_have_text(
                ["CAP00003.EEG", "CAP00001.EEG"]
            )

            await page.evaluate(FILL_STORAGE)
            await phone.tap("Save")
            await phone.shows("#list", "The phone is full")
            await phone.set_room(host, 100_000_000)
            await phone.saved_file("Save", saved)
            await phone.shows("#list", "are damaged on the card")
            assert saved.read_bytes() == short

            air.bytes = 0
            await phone.tap("Save")
            await stall_at(20_000)
            await phone.bluetooth.close()
            await phone.shows("#progress-text", "when the cap is back")
            await stall_at(63_000)
            await phone.tap("Pause")
            await phone.shows("#list", "are on this phone")

            await page.reload()
            await phone.connect()
            await phone.tap("Recordings")
            air.bytes, air.stop_at, air.corrupt_at = 0, math.inf, air.packets + 3
            await phone.saved_file("Resume", saved)
            await phone.shows("#list", "✓ Verified")
            assert saved.read_bytes() == b"".join(long) and air.bytes < 40_000

            await page.evaluate(
                "(id) => new BroadcastChannel('eegcap').postMessage(id)", board.address
            )
            await phone.shows("#problem", "Another tab")
            await phone.saved_file("Save again", saved)
            assert saved.read_bytes() == short
            await phone.tap("Free the room")
            await phone.answer("Remove")
            await expect(page.locator("#list strong")).to_have_text(["CAP00001.EEG"])

    in_browser(check)


def test_the_lab_records_and_marks_through_the_phone(in_browser, site, tmp_path):
    card, copy, port = tmp_path / "card.img", tmp_path / "lab.eeg", free_port()
    passwords = tmp_path / "passwords"
    subprocess.run(
        [need_tool("mosquitto_passwd"), "-b", "-c", passwords, "ada", "sé/1"], check=True
    )
    settings = [f"password_file {passwords}", f"listener {port} 127.0.0.1", "protocol websockets"]
    setup = {"card": card, "input": EEG, "name": "Åda #1", "settings": {"autostart": True}}

    async def check(browser):
        trusting = {"ignore_https_errors": True}
        async with bedside(browser, site, phone=trusting, **setup) as (phone, board, host):
            await phone.connect()
            for url, words in (
                ("ws://lab.example", "secure WebSocket address"),
                (f"wss://127.0.0.1:{port}", "refused the user or the password"),
            ):
                await phone.relay_to(url, user="ada", password="wrong", prefix="/ward/7/")
                await phone.shows("#relay-state", words)
            await phone.relay_to(url, password="sé/1")
            await phone.shows("#link", "Relaying")

            address = f"mqtt://ada:s%C3%A9%2F1@127.0.0.1:{broker.port}/ward/7"
            async with link.connect(address, timeout=60) as lab:
                done = asyncio.Event()
                recording = asyncio.create_task(lab.record(copy, from_start=True, stop=done))
                await phone.shows("#relay-state", "Watching: ")
                assert await lab.others() == ["the phone page"]

                await phone.bluetooth.close()
                await until(lambda: asyncio.sleep(0, not lab.connected))
                await lab.status()
                broker.stop()
                await phone.shows("#relay-state", "Trying again")
                await asyncio.to_thread(broker.start)
                await phone.shows("#relay-state", "Watching: ")
                marked.append(await lab.mark(MARKUP))
                await until(lambda: phone.app("liveTrack().flags.size"))
                await until(lab.status, lambda now: now.recording.samples > marked[0] + 400)
                done.set()
                await recording
            await phone.tap("Disconnect")
            await phone.shows("#relay-switch", "Start the relay")
            browser.errors[:] = [each for each in browser.errors if "WebSocket" not in each]

    marked = []
    with mosquitto(tmp_path, *settings, *make_certificate(tmp_path)) as broker:
        in_browser(check)
    far, on_card = eegcap.read(copy), eegcap.read(card)
    assert not far.gaps
    assert_same_codes(far, EEG)
    for each in far, on_card:
        assert [(marker.sample, marker.text) for marker in each.markers] == [(*marked, MARKUP)]
    assert far.start.timestamp() == pytest.approx(on_card.start.timestamp(), abs=0.5)
