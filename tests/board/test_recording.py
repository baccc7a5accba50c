"""The firmware keeps its promise and its budgets on a real image, whatever strikes it."""

import numpy as np
import pytest

from eegcap import cards
from eegcap.cards.edit import fill_image
from support.emulated_board import (
    MOST_LOAD,
    SMALL_HEAP,
    assert_lossless,
    assert_sound,
    assert_true,
    measure,
)
from support.virtual_cap import events

STALLS = [f"card-stall@{each}" for each in ("1+0.05", "1.6+0.25", "2.5+0.9", "4.5+2")]


@pytest.mark.parametrize(
    ("rate", "channels", "miso_idle", "heap"),
    [
        (250, 8, "low", SMALL_HEAP),
        (500, 8, "floating", None),
        (1000, 8, "high", None),
        (250, 16, "floating", None),
    ],
)
def test_card_stalls_of_50_ms_to_2_s_cost_nothing(
    rate, channels, miso_idle, heap, signal, tmp_path
):
    source = signal(8, rate, channels)
    run = measure(tmp_path, input=source, rate=rate, miso_idle=miso_idle, heap=heap, faults=STALLS)
    assert_sound(run)
    assert_lossless(run)
    assert run.recordings[0].samples == source.samples


def test_2000_samples_a_second_take_half_of_the_processor(signal, tmp_path):
    run = measure(tmp_path, input=signal(4, 2000), rate=2000)
    assert_sound(run)
    assert_lossless(run)
    assert run.load <= MOST_LOAD


def test_short_upsets_cost_nothing(signal, tmp_path):
    faults = [
        "card-out@1+1",
        "card-reject@5+1",
        "card-noise@8+2",
        "battery-low@9+2",
        "exception@11",
    ]
    run = measure(tmp_path, input=signal(13), faults=faults)
    assert_sound(run, injected=True)
    (recording,) = run.recordings
    assert (recording.samples, list(recording.gaps)) == (run.source.samples, [])
    assert_true(recording, run.source)
    assert events(recording, "card") and "memory" in events(recording, "error")[0].text.lower()


def test_what_stops_capture_leaves_true_gaps(signal, tmp_path):
    faults = ["cpu-stall@2+0.1", "chip-reset@3", "chip-halt@5+0.5"]
    run = measure(tmp_path, input=signal(8), faults=faults, clock_error=0.004)
    assert_sound(run)
    (recording,) = run.recordings
    assert [round(gap.first / 250, 1) for gap in recording.gaps] == [2, 3, 5]
    assert recording.samples == run.source.samples
    assert_true(recording, run.source)


def test_capture_resumes_after_an_exception_in_its_handler(signal, tmp_path):
    faults = ["capture-exception@1", "card-stall@2.5+1.5", "capture-exception@3"]
    run = measure(tmp_path, input=signal(6), faults=faults)
    assert_sound(run, injected=True)
    (recording,) = run.recordings
    assert [round(gap.first / 250, 1) for gap in recording.gaps] == [1, 3]
    assert all(gap.count <= 250 for gap in recording.gaps)
    assert recording.samples == run.source.samples
    assert_true(recording, run.source)
    texts = [event.text.lower() for event in recording.events]
    assert any("memory" in text for text in texts) and not any("wire" in text for text in texts)


def test_a_card_that_fills_up_says_so(signal, tmp_path):
    cards.create_image(tmp_path / "card.img", size=40 << 20)
    fill_image(tmp_path / "card.img", leave=40_000)
    run = measure(tmp_path, input=signal(8, 500), rate=500)
    assert_sound(run)
    (recording,) = run.recordings
    assert 2 < recording.seconds < 8 and not recording.gaps
    assert_true(recording, run.source)
    assert "full" in events(recording, "card")[-1].text


@pytest.mark.parametrize(
    ("faults", "why", "seconds"),
    [
        (["card-stall@1+1.5", "ctrl-c@2"], "Ctrl-C", 2),
        (["card-full@0.5+1", "battery-low@1"], "battery", 4),
    ],
)
def test_a_recording_is_closed_in_time(faults, why, seconds, signal, tmp_path):
    run = measure(tmp_path, input=signal(10), faults=faults)
    assert_sound(run)
    (recording,) = run.recordings
    assert seconds <= recording.seconds < 9 and not recording.gaps
    assert_true(recording, run.source)
    assert why in events(recording, "end")[0].text


def test_a_power_cut_and_a_hang_cost_only_the_last_moments(signal, tmp_path):
    run = measure(tmp_path, input=signal(18), faults=["power-cut@3+1", "cpu-stall@7+60"])
    assert_sound(run)
    assert [boot["ended"] for boot in run.boots] == ["power-cut", "watchdog", "stopped"]
    assert len(run.recordings) == 3
    frames = run.source.codes().T
    for recording in run.recordings:
        (first,) = np.flatnonzero((frames == recording.codes(0, 1).T).all(axis=1))
        assert recording.seconds >= 1.5 and not recording.gaps
        assert_true(recording, run.source, first)
