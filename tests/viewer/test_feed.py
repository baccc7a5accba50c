"""What the server sends a page: columns, gaps, spectra and contacts."""

import asyncio
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegcap import Channel, Event, Gap, Recording, filters, link, synth, view
from eegcap.check import impedance_over_time
from eegcap.check.impedance import CARRIER_HZ
from eegcap.view.analysis import analyse
from eegcap.view.history import HISTORY_SECONDS, History
from eegcap.view.pen import Filters, Pen, extremes
from eegcap.view.recorded import RecordedTrack
from support.view_client import Refused, ScriptedCap, client

CHANNELS = [Channel("C3"), Channel("C4")]


def fit(time_of_sample_0, rate):
    return link.ClockFit(anchor_sample=0, anchor_time=time_of_sample_0, rate=rate, utc_offset=0)


@given(st.integers(0, 1000), st.floats(0.05, 20), st.floats(0, 1))
def test_a_column_spans_exactly_what_the_line_between_samples_does(seed, width, offset):
    values = np.random.default_rng(seed).normal(size=(1, 100))
    edges = np.arange(offset, 99, width)[:40]
    for (low, high), start, stop in zip(
        extremes(values, edges)[:, 0], edges[:-1], edges[1:], strict=True
    ):
        points = [start, stop, *range(int(np.ceil(start)), int(stop) + 1)]
        line = np.interp(points, np.arange(100), values[0])
        assert (low, high) == pytest.approx((line.min(), line.max()))


@given(st.lists(st.integers(1, 300), min_size=1, max_size=6))
def test_columns_are_the_same_however_they_are_cut_into_strips(counts):
    track = RecordedTrack(synth.eeg(seconds=20, channels=2))
    whole, pieces = (Pen(track, Filters("eeg", "50"), 0.007, 100) for _ in range(2))
    strips = [pieces.draw(pieces.column + count) for count in counts]
    np.testing.assert_allclose(np.concatenate(strips), whole.draw(pieces.column), atol=1e-3)


@pytest.mark.parametrize("band", ["eeg", "eeg-slow", "alpha", "2-20"])
def test_a_window_midway_matches_the_whole_recording_filtered(band):
    recording = synth.eeg(seconds=90, channels=3, **synth.TYPICAL)
    expected = filters.apply(recording, band=band, notch="auto", reference="average")
    pen = Pen(RecordedTrack(recording), Filters(band, "auto", True), 0.02, 3000)
    wanted = extremes(expected.microvolts(), np.arange(3000, 3501) * 5.0)
    np.testing.assert_allclose(pen.draw(3500), wanted, atol=0.1)


def test_a_filter_that_the_rate_forbids_says_so_over_unfiltered_traces():
    pen = Pen(RecordedTrack(synth.eeg(seconds=5)), Filters("1-400"), 0.02, 0)
    assert pen.steps[0].startswith("unfiltered, because at 250 samples a second")
    assert np.isfinite(pen.draw(10)).all()


def test_any_window_of_28_hours_costs_only_its_own_samples():
    samples, spike, loaded = 28 * 3600 * 1000, 27 * 3600 * 1000 + 123_457, []

    def load(start, stop):
        loaded.append(stop - start)
        return np.tile((np.arange(start, stop) == spike) * 500.0, (2, 1))

    recording = Recording(
        name="night",
        rate=1000,
        channels=CHANNELS,
        samples=samples,
        load=load,
        gaps=[Gap(spike + 5000, 1)],
        events=[Event(at, "marker", "tick") for at in range(0, samples, 10_000)],
    )

    async def check():
        async with view.serve([recording]) as viewer, client(viewer.url) as page:
            tracemalloc.start()
            columns = await page.look(start=27 * 3600, seconds=300, columns=1000)
            await page.until(lambda: page.latest.get("analysis"))
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            assert np.flatnonzero(columns[0, :, 1] == 500).tolist() == [411]
            (notes,) = page.latest["notes"]["tracks"]
            assert notes["holes"] == [[97328.457, 97328.458, "lost"]]
            assert len(notes["flags"]) == 31
            assert sum(loaded) < 340_000 and peak < samples // 3
            found = await page.ask("flags", before=97200, backwards=True)
            assert (found["count"], found["flags"][0][0]) == (9720, 97190)

    asyncio.run(check())


def test_a_recording_that_goes_missing_is_reported():
    def load(start, stop):
        raise FileNotFoundError("card.img")

    async def check():
        recording = replace(synth.eeg(seconds=5), load=load)
        async with view.serve([recording]) as viewer, client(viewer.url) as page:
            await page.ask("window", start=0, seconds=5, columns=50)
            assert "card.img" in (await page.until(lambda: page.latest.get("problem")))["text"]

    asyncio.run(check())


@given(st.randoms(), st.integers(0, 10**9))
def test_the_history_accounts_for_every_sample_in_any_order(random, first):
    history = History(link.Segment("a", 1, CHANNELS[:1], first=first), fit(0, 1))
    cuts = sorted({0, *(random.randrange(1, 500) for _ in range(30))})
    pieces = list(zip(cuts, cuts[1:], strict=False))
    pieces.sort(key=lambda piece: piece[0] + random.choice([0, 0, 60, 300]))
    fates = np.full(500, "awaited")
    for start, stop in pieces:
        fates[start:stop] = fate = random.choice(["here", "here", "lost"])
        if fate == "lost":
            history.lose(first + start, stop - start)
        else:
            history.add(first + start, np.arange(start, stop)[None] * 1.0)
        low, high = history.first - first, history.stop - first
        assert high - low == min(high, HISTORY_SECONDS)
        told = np.full(500, "here", fates.dtype)
        for hole in history.holes():
            told[round(hole.start) - first : round(hole.stop) - first] = hole.kind
        assert told[low:high].tolist() == fates[low:high].tolist()
        expected = np.where(fates == "here", np.arange(500), np.nan)
        expected[:low] = np.nan
        np.testing.assert_array_equal(history.read(first, first + 500)[0], expected)


def test_a_refill_is_filtered_as_if_it_had_never_been_missing():
    codes = np.random.default_rng(1).integers(-100, 100, (2, 2500))

    async def check():
        start = round(asyncio.get_running_loop().time()) - 10
        caps = [ScriptedCap(name, 250, CHANNELS, fit(start, 250)) for name in ("cut", "whole")]
        caps[0].send(0, codes[:, :1000])
        caps[0].send(1500, codes[:, 1500:])
        caps[1].send(0, codes)
        async with view.serve(caps) as viewer, client(viewer.url) as page:

            def holes():
                told = page.latest.get("notes", {"tracks": [{"holes": []}]})["tracks"][0]["holes"]
                return [each for each in told if each[1] is not None]

            await page.ask("window", start=start, seconds=10, columns=100, band="eeg")
            assert await page.until(holes) == [[start + 4, start + 6, "awaited"]]
            middle = 10 * start + 50
            assert np.isnan(page.drawn(0)[middle]).all()
            caps[0].send(1000, codes[:, 1000:1500], refilled=True)
            await page.until(lambda: not holes() and np.isfinite(page.drawn(0)[middle]).all())
            np.testing.assert_equal(page.drawn(0), page.drawn(1))

    asyncio.run(check())


def test_caps_with_different_clocks_show_one_pulse_in_one_column():
    async def check():
        now = round(asyncio.get_running_loop().time())
        caps = []
        for name, rate, error, age in (("a", 250, 0.005, 100.3), ("b", 1000, -0.005, 61.7)):
            cap = ScriptedCap(name, rate, CHANNELS, fit(now - age, rate * (1 + error)))
            codes = np.zeros((2, round(cap.fit.sample_at(now))), int)
            codes[:, round(cap.fit.sample_at(now - 2.005))] = 100
            cap.send(0, codes)
            caps.append(cap)
        async with view.serve(caps) as viewer, client(viewer.url) as page:
            await page.ask("window", start=now - 5, seconds=5, columns=500)
            await page.until(lambda: page.drawn(1))
            for track in range(2):
                peaks = [at for at, each in page.drawn(track).items() if each[0, 1] == 100]
                assert peaks == [100 * now - 201]

            caps[0].connected = False
            with pytest.raises(Refused, match="^a: out of reach$"):
                await page.ask("mark", text="both", at=now - 1)
            assert caps[1].marks == [("both", now - 1)]

    asyncio.run(check())


def test_a_link_that_fails_for_good_ends_the_wait():
    async def check():
        cap = ScriptedCap("a", 250, CHANNELS, fit(0, 250))
        cap.items.put_nowait(link.RefusedError("wrong key"))
        async with view.serve([cap]) as viewer:
            with pytest.raises(link.RefusedError, match="wrong key"):
                await viewer.wait()

    asyncio.run(check())


def test_band_powers_and_contacts_of_known_signals():
    times = np.arange(2500) / 250
    noise = np.random.default_rng(0).normal(size=2500)
    alpha = 20 * np.sin(2 * np.pi * 10 * times) + 30_000
    signals = {
        "good": alpha,
        "flat": 0.14 * noise,
        "railed": np.full(2500, 187_499.9),
        "noisy": 600 * noise,
        "mains hum": alpha + 200 * np.sin(2 * np.pi * 60 * times),
        "lead off": alpha,
        "impedance": alpha,
        "switched off": 0 * noise,
    }
    channels = [Channel.ads1299(name, 24) for name in signals]
    recording = Recording.from_array(
        (np.array(list(signals.values())) / channels[0].scale).astype(int),
        250,
        channels,
        gaps=[Gap(1000, 10)],
        events=[Event(5, "lead_off", data={"positive": [6], "negative": []})],
        metadata={"settings": {"enabled": [True] * 7 + [False]}},
    )
    track = RecordedTrack(recording)
    ohms = np.array([5e3, *[np.nan] * 5, 3e5, np.nan])
    result = analyse(track, 0, 10, top_hz=70, leads_off=track.leads_off(10), ohms=ohms)
    assert [each["word"] for each in result["contacts"]] == list(signals)
    assert result["bands"]["alpha"][0] == pytest.approx(20**2 / 2, rel=0.01)
    assert result["bands"]["beta"][0] < 0.1
    assert np.argmax(result["decibels"][4]) * result["step"] == 60
    assert not track.leads_off(0)


@pytest.mark.parametrize(
    "recording",
    [
        Recording.from_array(np.zeros((1, 0)), 250, ["empty"]),
        Recording.from_array([[1.0]], 250, ["one sample"]),
        Recording.from_array([np.arange(40.0)], 0.5, ["slow"]),
        Recording.from_array([np.arange(999)], 250, [Channel("Status", unit="", kind="misc")]),
        Recording.from_array([np.zeros(999)], 250, ["all lost"], gaps=[Gap(0, 999)]),
    ],
    ids=lambda recording: recording.channel_names[0],
)
def test_odd_recordings_are_shown_as_far_as_they_go(recording):
    async def check():
        async with view.serve([recording]) as viewer, client(viewer.url) as page:
            await page.ask("window", start=0, seconds=100, columns=100, band="auto", mains="auto")
            await page.until(lambda: page.latest.get("analysis"))
            assert len(page.drawn(0)) == np.ceil(max(recording.samples - 1, 0) / recording.rate)

    asyncio.run(check())


def test_a_recording_shows_the_impedance_last_measured_and_hides_its_carrier():
    carrier = 500 * np.sin(2 * np.pi * CARRIER_HZ * np.arange(5000) / 250) * [[1], [20]]
    carrier[:, :1000] = carrier[:, 1500:] = 0
    switches = [(1000, True), (1500, False)]
    recording = Recording.from_array(
        carrier,
        250,
        CHANNELS,
        events=[Event(at, "impedance", data={"on": on, "na": 6}) for at, on in switches],
        metadata={"settings": {"impedance": 60}},
    )
    track = RecordedTrack(recording)
    assert track.ohms(3) is None and track.ohms(1000) is None
    np.testing.assert_allclose(track.ohms(15), impedance_over_time(recording)[-1].ohms, rtol=0.01)
    assert np.abs(Pen(track, Filters("eeg"), 0.1, 50).draw(59)[:, 0]).max() < 1
    assert np.abs(Pen(track, Filters(), 0.1, 50).draw(59)[:, 0]).max() > 450
