"""Verdicts and bench tests, on the chip model with no firmware in between."""

import asyncio
import json
from dataclasses import replace

import numpy as np
import pytest

from eegcap import EegcapError, check
from eegcap.cli.check_table import print_report
from support.model_cap import ModelCap

INSIDE = ["chip", "card", "battery", "channels"]


def run(cap, parts=INSIDE, **options):
    report = asyncio.run(check.check_cap(cap, parts, **options))
    assert all(each.remedy for each in report.findings if each.verdict in ("fail", "warn"))
    json.dumps(report.to_json(), allow_nan=False)
    return report


def failed(report):
    return {finding.label for finding in report.failures}


def values(report, key):
    return [finding.values[key] for finding in report.findings if key in finding.values]


def test_faults_of_the_board_are_named():
    cap = ModelCap(options={"analog_supply": 4.4, "celsius": 75}, clock_error=0.03)
    cap.state.update(battery_volts=3.3, worst_stall_ms=900)
    cap.speed = 9000
    analog = cap.bench.chip.analog
    analog.gain_errors[1], analog.offsets[3] = 0.018, 2e-3
    report = run(cap)
    assert failed(report) >= {
        "analog supply", "temperature", "DRDY rate", "battery", "card stall", "card speed"
    }  # fmt: skip
    assert "digital supply" not in failed(report)
    cap = ModelCap()
    analog = cap.bench.chip.analog
    analog.gain_errors[1], analog.offsets[3] = 0.015, 2e-3
    assert failed(run(cap, ["channels"])) == {"test signal 2 E2", "test signal 4 E4"}


def test_a_register_that_differs_is_named():
    cap = ModelCap()
    honest = cap.config

    async def config():
        found = await honest()
        return replace(found, registers=[found.registers[0][:23] + b"\x02"])

    cap.config = config
    (failure,) = run(cap, ["chip"]).failures
    assert failure.text == "CONFIG4 reads 0x02, not 0x00"


def test_two_chips_are_told_apart_and_monitors_avoid_dead_channels():
    cap = ModelCap(2, {"dead_channels": [1, 11]}, {"enabled": [False] + [True] * 15})
    cap.bench.chips[1].analog.celsius = 70
    expected = {"temperature chip 2", "noise 11 E11", "test signal 11 E11"}
    assert failed(run(cap)) == expected


def test_the_reference_and_bias_electrodes_are_checked_too():
    report = run(ModelCap(options={"reference": {"off": True}, "bias_off": True}), ["electrodes"])
    assert failed(report) == {"electrode reference", "electrode bias"}


def test_calibration_at_the_users_gains_corrects_later_recordings():
    gains = [24, 12, 8, 6, 4, 2, 1, 24]
    cap = ModelCap(settings={"gain": gains, "registers": {"CH8SET": 0x50}})
    before = dict(cap.settings)
    assert run(cap, ["channels"], calibrate=True).passed
    assert cap.settings == cap.saved == before | {"calibration": cap.saved["calibration"]}
    cap.bench.change(dc_volts=0.1)
    spread = np.ptp(check.calibrated(asyncio.run(cap.acquire(0.5))).microvolts().mean(axis=1))
    assert spread < 30 < 400 < np.ptp(asyncio.run(cap.acquire(0.5)).microvolts().mean(axis=1))

    assert asyncio.run(check.calibrate_on_voltage(cap, 0.1)).passed
    cap.bench.change(dc_volts=-0.05)
    means = check.calibrated(asyncio.run(cap.acquire(0.5))).microvolts().mean(axis=1)
    assert means == pytest.approx([-50e3] * 8, abs=4)


def test_a_lost_link_costs_a_retry_and_not_a_wrong_result():
    cap = ModelCap(options={"mains_vpp": 1e-3})
    accidents = [cap.lose_link]
    cap.before_acquire = lambda: accidents and accidents.pop()()
    assert run(cap, ["channels"]).passed
    cap.before_acquire = cap.lose_link
    with pytest.raises(EegcapError, match="bring it closer"):
        asyncio.run(check.measure_contact_resistance(cap))


def test_a_stopped_cap_is_left_stopped_with_only_its_own_files():
    cap = ModelCap()
    asyncio.run(cap.stop())
    asyncio.run(check.measure_contact_resistance(cap))
    assert (cap.current, cap.recordings) == (None, ["1"])


def test_cmrr():
    cap = ModelCap(options={"common_mode_vpp": 4, "common_mode_hz": 30.4, "cmrr_db": 109.3})
    report = asyncio.run(check.measure_cmrr(cap, 4))
    assert report.passed and values(report, "decibels") == pytest.approx([109.3] * 8, abs=0.1)
    cap.bench.change(cmrr_db=90, dead_channels=[2])
    report = asyncio.run(check.measure_cmrr(cap, 4, channels=[1, 2]))
    assert [each.text[:7] for each in report.failures] == ["90.0 dB", "no sign"]
    with pytest.raises(EegcapError, match="5 V supply"):
        asyncio.run(check.measure_cmrr(cap, 22.4))


@pytest.mark.parametrize(
    ("ohms", "series", "verdict"), [(906e6, 10e6, "pass"), (50e6, 10e6, "fail"), (1e9, 0, "warn")]
)
def test_input_resistance(ohms, series, verdict):
    cap = ModelCap(options={"input_ohms": ohms})
    steps = [{"dc_volts": 0.16487}, {"series_ohms": series}]

    async def prompt(instruction):
        cap.bench.change(**steps.pop(0))

    report = asyncio.run(check.measure_input_resistance(cap, prompt=prompt))
    assert {finding.verdict for finding in report.findings} == {verdict}
    if series:
        assert values(report, "ohms") == pytest.approx([ohms] * 8, rel=0.002)


@pytest.mark.parametrize(("ohms", "nanoamps"), [(14.7e3, 6000), (102.4e3, 24)])
def test_contact_resistance_ignores_offsets(ohms, nanoamps):
    cap = ModelCap(options={"electrodes": {"ohms": ohms, "volts": 0.02}, "current_error": 0})
    for expected, passed in ((ohms, True), (2 * ohms, False)):
        test = check.measure_contact_resistance(cap, nanoamps, expected_ohms=expected, bench=True)
        report = asyncio.run(test)
        assert report.passed == passed
        assert values(report, "ohms") == pytest.approx([ohms] * 8, rel=0.01)
    assert cap.driver.settings["lead_off_na"] == 6


def test_microamps_need_the_bench_flag():
    cap = ModelCap()
    with pytest.raises(EegcapError, match="never reach a person"):
        asyncio.run(check.measure_contact_resistance(cap, 6000))
    assert cap.largest_nanoamps == 6


def test_bias_drive():
    cap = ModelCap(options={"mains_vpp": 166.35e-6, "mains_hz": 59.9})
    report = asyncio.run(check.measure_bias_drive(cap))
    assert report.passed and values(report, "decibels") == pytest.approx([22.2] * 8, abs=0.1)
    cap.bench.change(bias_off=True)
    assert len(asyncio.run(check.measure_bias_drive(cap)).failures) == 8


def test_names_stay_text_on_the_terminal_and_the_page(capsys, tmp_path):
    names = ["[bold]<i>$x", "\x1b[2J", *"CDEFGH"]
    report = run(ModelCap(options={"noisy_channels": [1]}, settings={"names": names}), ["channels"])
    print_report(report)
    shown = capsys.readouterr().out
    assert "noise 1 [bold]<i>$x" in shown and "\x1b" not in shown and "█" in shown
    check.write_page(report, tmp_path / "check.html")
    page = (tmp_path / "check.html").read_text(encoding="utf-8")
    assert "&lt;i&gt;" in page and "<i>" not in page and "data:image/png" in page
