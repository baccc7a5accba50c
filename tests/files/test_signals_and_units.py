"""Triggers, annotations, units, dates and gains, as other programs write them."""

from datetime import datetime

import numpy as np
import pytest

import eegcap
from eegcap import Channel, EegcapError
from support import foreign
from support.foreign import STEP, edf_bytes, make_codes, make_recording

CODES = make_codes(8, 100)
SMALL = CODES[0].reshape(2, 50) % 999
C3 = ("C3", b"uV", (-3276.8, 3276.7), SMALL)


def markers(recording):
    return [(each.sample, each.text) for each in recording.markers]


def test_an_analogue_signal_named_trigger_stays_a_channel(read):
    both = [(name, b"uV", (-187500, 187500), SMALL + 41000) for name in ("C3", "Trigger")]
    recording = read(edf_bytes(both, bdf=True))
    assert (recording.channel_names, recording.markers) == (["C3", "Trigger"], [])


@pytest.mark.parametrize("idle", [0, 255])
@pytest.mark.parametrize(("top", "step", "zero"), [(255, 257, -32768), (65535, 1, -32768)])
def test_a_scaled_trigger_word_that_idles_anywhere(read, idle, top, step, zero):
    word = np.full(100, idle)
    word[20:23], word[70:73] = 5, 9
    status = ("Status", b"", (0, top), (word * step + zero).reshape(2, 50))
    assert markers(read(edf_bytes([C3, status]))) == [(20, "5"), (70, "9")]


def test_annotation_lists_with_no_end_mark_between_them(read):
    notes = [b"+0\x14\x14+0.5\x14go\x14", b"+1\x14\x14+1.5\x14go\x14\0+1.8\x14+1\x14and\x14"]
    assert markers(read(edf_bytes([C3], notes))) == [
        (25, "go"),
        (75, "go"),
        (90, "+1"),
        (90, "and"),
    ]


@pytest.mark.parametrize("page", ["shift_jis", "gbk", "euc_kr", "big5", "utf-8", "cp1253"])
def test_microvolts_in_any_code_page(read, page):
    recording = read(edf_bytes([("C3", "μV".encode(page), *C3[2:])]))
    assert (recording.channels[0].unit, recording.warnings) == ("µV", [])
    assert recording.microvolts()[0] == pytest.approx(SMALL.ravel() / 10)


def test_the_unit_option_replaces_only_an_unknown_unit(read):
    data = edf_bytes([("C3", b".V", *C3[2:]), ("Temp", b"degC", *C3[2:])])
    assert read(data).warnings == ["No known unit is given for C3: pass --unit if it is a voltage."]
    told = read(data, unit="uV")
    assert ([each.unit for each in told.channels], told.warnings) == (["µV", "degC"], [])


def test_of_two_dates_the_full_one_counts(read):
    recording = read(edf_bytes([C3], date="01.01.85", recording="Startdate 25-MAR-2024 X X X"))
    assert recording.start == datetime(2024, 3, 25, 10, 20, 30)
    assert "two dates" in recording.warnings[0]


def test_a_gain_for_each_channel(read):
    codes = CODES.copy()
    codes[1] *= 3
    text, gains = foreign.openbci_text(6, codes), [24, 8, *[24] * 6]
    for recording in (read(text), read(text, gain=gains), read(text, gain="24,8" + ",24" * 6)):
        assert [each.gain for each in recording.channels] == gains
        assert np.array_equal(recording.codes(), CODES)
    with pytest.raises(EegcapError, match="2 gains for 8 channels"):
        read(text, gain="24,8")


def test_a_table_of_raw_codes(read):
    text = "C3,C4\n" + "".join(f"{a},{b}\n" for a, b in CODES[:2].T)
    recording = read(text, rate=250, unit="codes", gain=12)
    assert (recording.channels[1], recording.warnings) == (Channel.ads1299("C4", 12), [])
    assert np.array_equal(recording.codes(), CODES[:2])
    with pytest.raises(EegcapError, match="--gain"):
        read(text, rate=250, unit="codes")
    with pytest.raises(EegcapError, match="not whole numbers"):
        read(foreign.table_text(CODES).replace(" (µV)", ""), unit="codes", gain=24)


@pytest.mark.parametrize("order", [1, -1])
def test_openvibes_epochs_and_joined_events(read, order):
    lines = ["Time:250Hz,Epoch,C3,C4,Event Id,Event Date,Event Duration"]
    for n, (a, b) in enumerate(CODES[:2, :70].T * STEP):
        events = {20: "33025:33026,0.08:0.088,0:0", 50: "769,0.2,0"}.get(n, ",,")
        lines.append(f"{n / 250:.10f},{n // 32},{a:.2f},{b:.2f},{events}")
    recording = read("".join(",".join(n.split(",")[::order]) + ",\n" for n in lines), unit="uV")
    assert recording.channel_names == ["C3", "C4"][::order]
    assert markers(recording) == [(20, "33025"), (22, "33026"), (50, "769")]


@pytest.mark.parametrize("suffix", [".bdf", ".edf"])
def test_a_channel_of_twelve_volts_exports(read, tmp_path, suffix):
    recording = read(edf_bytes([C3, ("DC1", b"mV", (-12000, 12000), SMALL * 32)]))
    for each in (recording, eegcap.filters.apply(recording)):
        copy = eegcap.read(eegcap.write(each, tmp_path / f"a{suffix}", overwrite=True).path)
        assert copy.microvolts()[1] == pytest.approx(recording.microvolts()[1], abs=200)


@pytest.mark.parametrize("suffix", [".bdf", ".edf", ".csv", ".fif"])
def test_the_measured_rate_reaches_every_export(tmp_path, suffix):
    recording = make_recording(measured_rate=251.24812345)
    copy = eegcap.read(eegcap.write(recording, tmp_path / f"a{suffix}").path)
    assert (copy.rate, copy.measured_rate) == (250, 251.24812345)
