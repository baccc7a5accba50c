"""Remake viewer.png: the viewer in headless Chromium, on a virtual cap with generated EEG.

    python docs/images/generate.py

It needs the `view` and `dev` extras, and `chromium` on PATH.
"""

import asyncio
import io
import os
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.async_api import async_playwright

from eegcap import link, sim, synth, view

EYES_CLOSE_SECONDS = 15
SHOT_SECONDS = 20.5


async def reach(cap: link.Cap, seconds: float) -> None:
    while not (now := (await cap.status()).recording) or now.samples < seconds * 250:
        await asyncio.sleep(0.1)


async def screenshot() -> bytes:
    eeg = synth.eeg(seconds=60, **synth.TYPICAL)
    async with (
        async_playwright() as playwright,
        await playwright.chromium.launch(executable_path=shutil.which("chromium")) as browser,
        sim.serve(sim.Setup(input=eeg, name="virtual", settings={"subject": "01"})) as virtual,
        link.connect(virtual.address, timeout=60) as cap,
        view.serve([cap]) as viewer,
    ):
        page = await browser.new_page(viewport={"width": 1366, "height": 800})
        await page.goto(viewer.url)
        await reach(cap, EYES_CLOSE_SECONDS)
        await cap.mark("eyes closed")
        await reach(cap, SHOT_SECONDS)
        return await page.screenshot()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as config:
        os.environ["EEGCAP_CONFIG"] = config  # the virtual cap's key stays out of the user's store
        picture = Image.open(io.BytesIO(asyncio.run(screenshot()))).convert("RGB")
    small = picture.quantize(256, dither=Image.Dither.NONE)
    small.save(Path(__file__).with_name("viewer.png"), optimize=True)
