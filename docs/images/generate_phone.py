"""Remake phone.png: the phone page in headless Chromium, on a virtual cap with generated EEG.

    python docs/images/generate_phone.py

It needs what the tests need.
"""

import asyncio
import io
import os
import sys
import tempfile
from pathlib import Path

from PIL import Image

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))

from eegcap import sim
from eegcap.phone import write_site
from support.browser import chromium
from support.phone import HEIGHT, WIDTH, hosted, phone_near

MARGIN = 12


async def screenshots(folder: Path) -> list[bytes]:
    write_site(folder)
    setup = sim.Setup(name="virtual", settings={"subject": "01"})
    async with (
        chromium() as browser,
        hosted(folder) as host,
        sim.serve(setup) as board,
        phone_near(browser, board.address) as phone,
    ):
        shoot = phone.page.screenshot
        await phone.enrol(host.url, board.name)
        await phone.connect()
        await asyncio.sleep(6)
        board.change_chip({"electrodes_off": [3]})
        await phone.shows("#contact-summary", "C3")
        pictures = [await shoot()]
        board.change_chip({"electrodes": {}})
        await phone.shows("#contact-summary", "8 good")
        await phone.tap("Night")
        await asyncio.sleep(6)
        await phone.tap("lights off")
        await phone.shows("#marked", "✓")
        pictures.append(await shoot())
        await phone.tap("Night")
        await phone.tap("Traces")
        await asyncio.sleep(2)
        await phone.bluetooth.close()
        await asyncio.sleep(5)
        pictures.append(await shoot())
        await phone.tap("Bedside")
        await phone.tap("Stop")
        await phone.answer("Stop")
        await phone.tap("Recordings")
        await phone.saved_file("Save", folder / "saved.eeg")
        await phone.shows("#list", "✓")
        return [*pictures, await shoot()]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["EEGCAP_CONFIG"] = scratch  # the virtual cap's key stays out of the user's store
        shots = asyncio.run(screenshots(Path(scratch, "site")))
    sheet = Image.new("RGB", (len(shots) * (WIDTH + MARGIN) - MARGIN, HEIGHT), "white")
    for index, shot in enumerate(shots):
        sheet.paste(Image.open(io.BytesIO(shot)), (index * (WIDTH + MARGIN), 0))
    small = sheet.quantize(256, dither=Image.Dither.NONE)
    small.save(Path(__file__).with_name("phone.png"), optimize=True)
