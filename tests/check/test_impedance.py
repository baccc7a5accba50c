"""Impedance against the chip model's electrodes, with EEG on them."""

import asyncio
from dataclasses import replace

import numpy as np
import pytest

import eegcap
from eegcap import Channel, EegcapError, Event, Gap, Recording, check, synth
from eegcap.check.impedance import USABLE_OHMS
from eegcap.check.meter import carrier_spans
from support.model_cap import ELECTRODES, OHMS, TRUE_OHMS, ModelCap, replay

EEG = replay(synth.eeg(seconds=40, rate=250, channels=8, seed=1, **synth.TYPICAL))


def calibrate(cap, ohms=10e3, **options):
    resistor = {"ohms": ohms, "farads": 0}
    cap.bench.change(electrodes=resistor, reference=resistor)
    report = asyncio.run(check.calibrate_on_resistor(cap, ohms, **options))
    cap.bench.change(electrodes=ELECTRODES * len(cap.bench.chips), reference=ELECTRODES[3])
    return report


def measure(cap, key="ohms"):
    findings = asyncio.run(check.check_cap(cap, ["electrodes"])).findings
    return np.array([finding.values[key] for finding in findings if finding.values]), findings


def assert_within_3_percent_and_1_degree(cap):
    ohms, findings = measure(cap)
    true = np.append(np.tile(TRUE_OHMS, len(cap.bench.chips)), TRUE_OHMS[3])
    assert ohms == pytest.approx(np.abs(true), rel=0.03)
    degrees = [finding.values["degrees"] for finding in findings[: len(true)]]
    assert degrees == pytest.approx(np.angle(true, deg=True), abs=1)


@pytest.fixture(scope="module")
def calibration():
    cap = ModelCap(source=EEG)
    calibrate(cap)
    return cap.saved["calibration"]


@pytest.mark.parametrize(
    "set_up",
    [
        {"options": {"mains_vpp": 5e-3}, "clock_error": 0.005, "seed": 5},
        {"settings": {"srb1": False, "srb2": True, "gain": 12}},
        {"chips": 2},
    ],
    ids=["hum", "srb2", "two chips"],
)
def test_electrodes_read_within_3_percent_and_1_degree(set_up):
    cap = ModelCap(source=EEG, **set_up)
    calibrate(cap)
    assert_within_3_percent_and_1_degree(cap)
    assert cap.largest_nanoamps == 24


def test_also_with_real_eeg_and_its_spur_at_the_carrier(shared_data):
    cap = ModelCap(source=replay(eegcap.read(shared_data / "ads1299/gui6_blinks_jaw_alpha.txt")))
    calibrate(cap)
    assert_within_3_percent_and_1_degree(cap)


def test_a_pass_that_a_clenched_jaw_spoils_is_taken_again(calibration):
    options = {"electrodes": ELECTRODES, "reference": ELECTRODES[3]}
    cap = ModelCap(source=EEG, options=options, settings={"calibration": calibration})
    muscle = [{}, {0: 200e-6}]  # the first measurement is the DC one

    def clench():
        cap.bench.chip.inputs_changing()
        cap.bench.chip.analog.extra_noise = muscle.pop(0) if muscle else {}

    cap.before_acquire = clench
    assert_within_3_percent_and_1_degree(cap)


def test_uncalibrated_readings_state_a_range_that_holds_the_truth():
    resistors = [{"ohms": ohms, "farads": 0} for ohms in OHMS.clip(0, 700e3)]
    cap = ModelCap(source=EEG, options={"electrodes": resistors}, settings={"srb1": False})
    ranges, findings = measure(cap, "ohms_range")
    for (low, high), true in zip(ranges, [*OHMS.clip(0, 700e3), *[10e3] * 8], strict=True):
        assert low < true < (high or np.inf)
    assert findings[8].where == "E1 negative"
    assert all(np.isnan(finding.values["degrees"]) for finding in findings[:16])
    assert [findings[at].verdict for at in (2, 5)] == ["pass", "warn"]


def test_a_large_resistor_takes_out_the_capacitors_tolerance():
    cap = ModelCap(source=EEG, options={"filter_farads": 5.15e-9})
    with pytest.raises(EegcapError, match="resistor 10k"):
        calibrate(cap, 1e6)
    calibrate(cap)
    assert measure(cap, "degrees")[0][6] < -3
    report = calibrate(cap, 1e6)
    assert [each.values["farads"] for each in report.findings] == pytest.approx([5.15e-9] * 9, 0.01)
    assert_within_3_percent_and_1_degree(cap)


def test_another_input_filter_can_be_named():
    cap = ModelCap(options={"filter_ohms": 2200, "filter_farads": 1e-9})
    calibrate(cap, filter_ohms=2200, filter_farads=1e-9)
    assert_within_3_percent_and_1_degree(cap)


def test_a_carrier_that_ignores_start_gives_magnitudes_and_no_made_up_phase():
    cap = ModelCap(options={"carrier_follows_start": False})
    assert "magnitude only" in calibrate(cap).notes[0]
    ohms, findings = measure(cap)
    assert ohms[[0, 6]] == pytest.approx([5e3, 1e6], rel=0.03)
    assert np.isnan([finding.values["degrees"] for finding in findings[:9]]).all()


def test_a_wrong_resistor_stores_nothing():
    resistors = [{"ohms": 10e3 if row != 2 else 47e3, "farads": 0} for row in range(8)]
    cap = ModelCap(options={"electrodes": resistors})
    before = dict(cap.settings)
    with pytest.raises(EegcapError, match="^E3 can't be on 10.0 kΩ"):
        asyncio.run(check.calibrate_on_resistor(cap, 10e3))
    assert cap.settings == cap.saved == before


def record(calibration, rate=250, on=(0.5, 3.5), options=None):
    """Six seconds, with the carrier on for 2 s from each of these times, as the firmware has it."""
    settings = {"calibration": calibration, "rate": rate, "lead_off_hz": 31.25, "lead_off_na": 24}
    options = {"electrodes": ELECTRODES, **(options or {})}
    cap = ModelCap(source=EEG, source_rate=250, options=options, settings=settings)
    switches = {round((at + late) * rate): not late for at in on for late in (0, 2)}
    codes, events = [], []
    for sample in range(6 * rate):
        if sample in switches:
            cap.driver.write_register("LOFF_SENSP", 0xFF * switches[sample])
            data = {"on": switches[sample], "hz": 31.25, "na": 24}
            events.append(Event(sample, "impedance", data=data))
        codes.append(cap.read(1))
    channels = [Channel.ads1299(name, 24) for name in cap.settings["names"]]
    return Recording.from_array(
        np.hstack(codes), rate, channels, events=events, metadata={"settings": cap.settings}
    )


@pytest.mark.parametrize("rate", [250, 1000])
def test_measurements_at_intervals_are_read_from_a_recording(calibration, rate):
    recording = record(calibration, rate)
    assert carrier_spans(recording) == [(rate * 0.5, rate * 2.5), (rate * 3.5, rate * 5.5)]
    readings = check.impedance_over_time(recording)
    assert [round(reading.sample / rate, 1) for reading in readings] == [1.5, 4.5]
    for reading in readings:
        assert reading.calibrated
        assert reading.ohms == pytest.approx(np.abs(TRUE_OHMS), rel=0.03)
        assert reading.degrees == pytest.approx(np.angle(TRUE_OHMS, deg=True), abs=1)


@pytest.mark.parametrize("size", [1, 37, 250])
def test_the_live_meter_gives_the_same_in_any_chunks_and_with_late_events(calibration, size):
    recording = record(calibration)
    meter = check.ImpedanceMeter(250, recording.channels, recording.metadata["settings"])
    events, readings = list(recording.events), []
    for start, stop in recording.spans(size):
        while events and events[0].sample < start - 30:
            meter.note(events.pop(0))
        readings += meter.add(start, recording.microvolts(start, stop))
        assert not meter.add(0, recording.microvolts(0, 1))  # a refilled hole
    for live, stored in zip(readings, check.impedance_over_time(recording), strict=True):
        assert live.sample == stored.sample and live.ohms == pytest.approx(stored.ohms)


def test_what_was_not_measured_is_not_made_up():
    recording = record("broken", options={"electrodes_off": [1], "dead_channels": [2]})
    (reading,) = check.impedance_over_time(replace(recording, gaps=[Gap(350, 5)]))
    assert reading.ohms[0] > USABLE_OHMS and np.isnan(reading.ohms[1])
    assert np.isnan(reading.degrees).all() and not reading.calibrated
    assert check.impedance_over_time(replace(recording, events=[])) == []


def test_phase_follows_the_origin_and_ends_at_a_chip_restart(calibration):
    whole = record(calibration, on=(0, 2, 4))
    settings = {**whole.metadata["settings"], "impedance": "continuous"}
    part = Recording.from_array(
        whole.codes(3),
        250,
        whole.channels,
        events=[Event(900, "chip")],
        metadata={"settings": settings, "origin": 3},
    )
    first, _, last = check.impedance_over_time(part)
    assert first.degrees == pytest.approx(np.angle(TRUE_OHMS, deg=True), abs=1)
    assert np.isnan(last.degrees).all() and last.ohms[6] == pytest.approx(1e6, rel=0.03)
