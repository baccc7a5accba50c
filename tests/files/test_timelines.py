"""The one rule for time: rows that were lost, repeated, delayed or corrupted on the way."""

import os

import numpy as np
import pytest

from support import foreign
from support.foreign import UNIX_START, edf_bytes, make_codes, openbci_text

CODES = make_codes(8, 5100)
SEEDS = 200 if os.environ.get("EEGCAP_SOAK") else 25
SIGNAL = ("C3", b"uV", (-3276.8, 3276.7), CODES[0, :150].reshape(3, 50) % 999)


def timeline(recording):
    return recording.rate, recording.samples, recording.gaps


def early_gui(counts, seconds=None, channels=8, rate=250):
    """With no time stamps, or with the time of day."""
    lines = ["%OpenBCI Raw EEG Data", f"%Sample Rate = {rate}.0 Hz"]
    for row, count in enumerate(counts):
        cells = [count, *(f"{each:.2f}" for each in CODES[:channels, row] * foreign.STEP)]
        cells += [] if seconds is None else [0.0, 0.0, 0.0, f"10:20:{seconds[row]:06.3f}"]
        lines.append(", ".join(map(str, cells)))
    return "\n".join(lines) + "\n"


def table(**columns):
    rows = zip(*columns.values(), CODES[0] % 200, strict=False)
    return "\n".join([",".join([*columns, "C3 (uV)"]), *(",".join(map(str, r)) for r in rows), ""])


@pytest.mark.parametrize("lost", [255, 256, 257, 512, 2560])
def test_whole_laps_of_the_counter_are_found_from_the_stamps(read, lost):
    recording = read(openbci_text(6, CODES, keep=[*range(20), *range(20 + lost, 40 + lost)]))
    assert timeline(recording) == (250, 40 + lost, [(20, lost)])
    assert "data row 21" in recording.warnings[0]


@pytest.mark.parametrize("lost", [30, 100])
def test_a_ganglion_that_counts_samples(read, lost):
    kept = np.r_[10:30, 30 + lost : 50 + lost]
    assert read(early_gui(kept, kept / 200, 4, 200)).gaps == [(20, lost)]


def test_a_pause_in_the_time_of_day(read):
    seconds = np.r_[0:20, 5020:5040] / 250
    assert read(early_gui([*range(20)] * 2, seconds)).gaps == [(20, 5000)]


@pytest.mark.parametrize("stray", [77, 19, 0])
def test_one_junk_row_is_no_loss(read, stray):
    recording = read(early_gui([*range(20), stray, *range(20, 40)]))
    assert timeline(recording) == (250, 40, [])
    assert "data row 21" in recording.warnings[0]


def test_arrival_times_in_bursts(read):
    stamps = [f"{UNIX_START + n // 20 * 0.16 + n % 20 * 3e-5:.5f}" for n in range(160)]
    assert timeline(read(table(timestamp=stamps), rate=125)) == (125, 160, [])


def test_jitter_beside_an_unbroken_counter(read):
    late = np.isin(np.arange(120), [40, 80]) * 0.007
    stamps = [f"{each:.3f}" for each in UNIX_START + np.arange(120) / 125 + late]
    recording = read(table(index=range(120), timestamp=stamps), rate=125)
    assert (*timeline(recording), recording.warnings) == (125, 120, [], [])


def test_where_the_counter_and_the_stamps_disagree_the_row_is_named(read):
    counts = np.r_[0:50, 60:110]
    recording = read(early_gui(counts, np.arange(100) / 250))
    assert "disagree at data row 51" in recording.warnings[0]


def test_a_cyton_cards_footer_gives_its_rate(read):
    footer = "%START AT\n00001F90\n%SamplingFreq:\n001F4\n%Total time mS:\n00000050\n"
    assert timeline(read(foreign.cyton_card_text(CODES[:, :40]) + footer)) == (500, 40, [])


def test_a_row_with_only_an_event_is_no_sample(read):
    lines = ["TimeStamp,Alpha_TP9,RAW_TP9,RAW_AF7,Battery,Elements"]
    for n in range(48):
        stamp = f"2024-03-05 10:20:{n // 12 * 12 / 256 + n % 12 * 0.0004:06.3f}"
        lines += [f"{stamp},,,,,/muse/elements/blink"] * (n in (12, 30))
        lines += [f"{stamp},0.5,{CODES[0, n] % 50},{CODES[1, n] % 50},90,"]
    recording = read("\n".join([*lines, ""]), unit="uV", rate=256, columns="RAW_TP9,RAW_AF7")
    assert timeline(recording) == (256, 48, [])
    assert [each.sample for each in recording.markers] == [12, 30]


@pytest.mark.parametrize("kind", "CD")
def test_an_edf_record_that_is_stamped_late(read, kind):
    notes = [b"+0\x14\x14", b"+1\x14\x14", b"+7\x14\x14\0+7.5\x14go\x14"]
    recording = read(edf_bytes([SIGNAL], notes, kind=kind))
    assert (*timeline(recording), recording.markers[0].sample) == (50, 400, [(100, 250)], 375)
    assert "record 3" in recording.warnings[0]


@pytest.mark.parametrize(("kind", "gaps"), [("C", []), ("D", [(50, 75), (175, 75)])])
def test_only_a_discontinuous_edf_may_have_all_its_records_apart(read, kind, gaps):
    recording = read(edf_bytes([SIGNAL], [b"+%g\x14\x14" % t for t in (0, 2.5, 5)], kind=kind))
    assert (recording.gaps, len(recording.warnings)) == (gaps, 1)


def test_a_cytons_row_of_zeros_is_junk(read):
    codes = CODES[:, :200].copy()
    codes[:, [0, 124]] = 0
    for text in (openbci_text(6, codes), foreign.cyton_card_text(codes)):
        assert read(text).gaps == [(0, 1), (124, 1)]


def arrival(random, samples, stamps):
    """When each of these samples reaches the computer, in seconds."""
    if stamps == "exact":
        return samples / 250
    if stamps == "jitter":
        return np.maximum.accumulate(samples / 250 + random.exponential(0.002, len(samples)))
    burst = random.choice([12, 30, 60])
    waits = random.exponential(0.003, samples.max() // burst + 1)
    times = (samples // burst + 1) * burst / 250 + waits[samples // burst]
    return np.maximum.accumulate(times) + np.arange(len(samples)) % burst * 1e-6


@pytest.mark.parametrize(
    ("counter", "stamps"),
    [(True, "exact"), (True, "jitter"), (True, "bursts"), (True, None), (False, "exact")],
)
def test_the_gaps_found_are_the_gaps_made(read, counter, stamps):
    for seed in range(SEEDS):
        random = np.random.default_rng(seed)
        rows, gaps, at = [], [], 0
        for fault in [*random.choice(["drop", "drop", "repeat", "junk", "delay"], 3), None]:
            rows += range(at, at := at + int(random.integers(300, 500)))
            if fault == "drop":
                lost = int(random.choice([1, 2, 37, 100, *[255, 256, 600] * bool(stamps)]))
                # With only a counter, one that goes back to 0 may have been started again.
                lost += stamps != "exact" and (at + lost) % 256 == 0
                gaps.append((at, lost))
                at += lost
            elif fault == "repeat":
                rows += rows[-int(random.choice([1, 1, 5])) :]
            elif fault:
                rows.append({"junk": -1, "delay": -2}[fault])
        rows = np.array(rows)
        stalls, rows = np.flatnonzero(rows[rows != -1] == -2), rows[rows != -2]
        samples = rows.copy()
        samples[rows < 0] = rows[np.flatnonzero(rows < 0) - 1]
        values = np.where(rows < 0, 99_999, samples * 7919 % 1000)
        columns = {}
        if counter:
            columns["sample"] = (samples + (rows < 0) * random.integers(5, 250)) % 256
        if stamps:
            times = arrival(random, samples, stamps)
            for row in stalls if counter else ():  # the computer stalls, then catches up
                times[row:] = np.maximum(times[row:], times[row] + random.uniform(0.05, 0.4))
            times[rows < 0] += 0 if counter else 500
            columns["timestamp"] = [f"{UNIX_START + each:.6f}" for each in times]
        lines = (",".join(map(str, row)) for row in zip(*columns.values(), values, strict=True))
        recording = read("\n".join([",".join([*columns, "C3 (uV)"]), *lines, ""]), rate=250)
        assert timeline(recording) == (250, at, gaps), seed
        kept = np.unique(samples)
        assert np.array_equal(recording.microvolts()[0, kept], kept * 7919 % 1000), seed
