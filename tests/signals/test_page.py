import asyncio
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from eegcap import Channel, EegcapError, Event, Gap, Recording, report, synth
from eegcap.report import words
from support.browser import chromium

MARKUP = '<script>alert(1)</script><img src=x> {{7*7}} $\\frac$ "&amp; 仰卧'


def full_session():
    """Something for every section, and markup wherever a user's text goes."""
    brain = synth.eeg(seconds=200, **synth.TYPICAL)
    values = np.vstack([brain.microvolts(), synth.ecg(seconds=200).microvolts()])
    values[:, 1000:1500] += 100 * np.sin(2 * np.pi * np.arange(500) / 8)
    values[2] = 0
    channels = [*brain.channel_names, Channel(MARKUP * 3, kind="ecg")]
    channels[2] = MARKUP
    events = [
        *brain.events,
        *(Event(at, "impedance", data={"on": at < 1500, "na": 6}) for at in (1000, 1500)),
        *(Event(at, "battery", data={"volts": 4 - at / 1e5}) for at in (0, 40_000)),
        Event(300, "marker", MARKUP),
        Event(400, "marker", "w" * 300),
        Event(500, "card", MARKUP),
        Event(600, "lead_off", data={"positive": [3], "negative": []}),
    ]
    return Recording.from_array(
        values,
        250,
        channels,
        name=MARKUP,
        gaps=[Gap(2000, 100)],
        events=sorted(events, key=lambda event: event.sample),
        warnings=[MARKUP],
        metadata={"subject": MARKUP},
    )


def test_the_page_in_a_browser(tmp_path):
    path = tmp_path / "page.html"
    report.write_report(full_session(), path, traces_at=0)

    async def look(browser, width):
        page = await browser.open(path.as_uri(), width=width)
        assert await page.locator("script, img:not([src^='data:']), link, a").count() == 0
        assert await page.inner_text("h1") == MARKUP
        assert f"Subject {MARKUP}" in await page.inner_text("header")
        assert await page.locator("section").evaluate_all("all => all.map(each => each.id)") == [
            *("summary", "channels", "traces", "heart", "alpha"),
            *("spectrum", "artefacts", "recorder", "events"),
        ]
        summary = await page.inner_text("#summary")
        for text in ("8 of the 9 channels", f"Flat on {MARKUP}", "50 Hz", "60.0 bpm", "3.60 V"):
            assert text in summary
        assert "tone is the impedance check's" in await page.inner_text("#traces")
        assert "Lilac: a gap" in await page.inner_text("#alpha")
        events = await page.text_content("#events")
        assert MARKUP in events and "positive input of 3" in events and "0:00:08.00" in events
        assert await page.evaluate("document.documentElement.scrollWidth") == width
        return await page.evaluate("[...document.images].map(each => each.naturalWidth)")

    async def look_at_both():
        async with chromium() as browser:
            return await look(browser, 1100), await look(browser, 360)

    wide, narrow = asyncio.run(look_at_both())
    assert len(wide) == 10
    assert 0 < min(narrow) <= max(narrow) < min(wide)


@pytest.mark.parametrize(
    "recording",
    [
        Recording.from_array([[1.0]], 250, ["a"]),
        Recording.from_array(np.zeros((40, 600)), 30, [f"E{row}" for row in range(40)]),
        replace(synth.eeg(seconds=5, channels=1), gaps=[Gap(0, 1250)]),
    ],
    ids=["one sample", "flat", "all gap"],
)
def test_a_recording_with_nothing_in_it_gets_a_page_that_says_so(recording, tmp_path):
    found = report.write_report(recording, tmp_path / "page.html")
    assert words.headline(found).startswith("Poor recording")
    assert words.headline(found) in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_a_few_missing_samples_are_never_rounded_to_none():
    found = report.analyse(replace(synth.eeg(), gaps=[Gap(9, 1)]))
    assert "but under 0.1% of the samples are missing" in words.headline(found)


def test_the_picture_of_traces_shades_gaps(tmp_path):
    def shaded_share(recording):
        report.write_traces(recording, tmp_path / "traces.png", start=10, overwrite=True)
        pixels = np.array(Image.open(tmp_path / "traces.png").convert("RGB"), int)
        return (abs(pixels - (0xD9, 0xC7, 0xEE)).max(-1) < 8).any(0).mean()

    session = synth.eeg(**synth.TYPICAL)
    assert shaded_share(session) < 0.01
    assert shaded_share(replace(session, gaps=[Gap(3000, 500)])) == pytest.approx(0.19, abs=0.02)
    with pytest.raises(EegcapError, match="exists"):
        report.write_traces(session, tmp_path / "traces.png")
    with pytest.raises(EegcapError, match="start can't be 60"):
        report.write_traces(session, tmp_path / "late.png", start=60)
