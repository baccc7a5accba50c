"""`check` through the link, the radio and the shipped firmware."""

import asyncio
import json

import numpy as np
import pytest
from typer.testing import CliRunner

import eegcap
from eegcap import cards, check, link, sim, synth
from eegcap.check.self_test import PARTS
from eegcap.cli import app
from support.model_cap import ELECTRODES, TRUE_OHMS

EEG = synth.eeg(seconds=20, rate=250, channels=8, seed=2, **synth.TYPICAL)


def on_cap(work, **setup):
    async def main():
        async with (
            sim.serve(sim.Setup(input=EEG, repeat=True, **setup)) as served,
            link.connect(served.address, seed=0) as cap,
        ):
            return await work(cap, served)

    return sim.run_in_virtual_time(main())


def failures(parts=PARTS, **setup):
    report = on_cap(lambda cap, served: check.check_cap(cap, parts), **setup)
    return {each.label: f"{each.text}. {each.remedy}" for each in report.failures}


def test_a_broken_settings_file_is_a_warning(tmp_path):
    cards.create_image(card := tmp_path / "card.img")
    cards.put_file(card, "SETTINGS.TXT", b"rate = 300")
    report = on_cap(lambda cap, served: check.check_cap(cap, ["battery"]), card=card)
    found = report.findings[0]
    assert (found.check, found.verdict, report.failures) == ("settings", "warn", [])
    assert "SETTINGS.TXT" in found.text and "250" in found.remedy


def test_a_healthy_cap_passes_and_is_left_as_it_was():
    async def work(cap, served):
        await asyncio.sleep(3)  # each recording begins by measuring impedance, in other registers
        before = await cap.config()
        report = await check.check_cap(cap)
        assert {finding.verdict for finding in report.findings} == {"pass"}
        assert len(report.findings) == 36
        rate = next(each for each in report.findings if each.check == "DRDY rate")
        assert rate.values["hertz"] == pytest.approx(251, abs=0.05)
        await asyncio.sleep(3)
        after = await cap.config()
        assert (after.settings, after.registers) == (before.settings, before.registers)
        assert after.settings_from == before.settings_from
        kept = [file.recording_id for file in await cap.files()]
        assert kept[0] == before.recording.id and kept[1:] in ([], [after.recording.id])

    settings = {"gain.2": 6, "registers": {"CH8SET": 0x50}, "impedance": 60}
    on_cap(work, settings=settings, clock_error=0.004)


def test_faults_of_channels_an_electrode_and_a_missing_card_are_named():
    chip = {"dead_channels": [3], "noisy_channels": [5], "electrodes_off": [7]}
    found = failures(chip=chip, no_card=True, board="pico_w")
    assert set(found) == {"card", "noise 3 C3", "test signal 3 C3", "noise 5 P3", "electrode 7 O1"}
    assert "no card" in found["card"]
    words = [found[label][:3] for label in ("noise 3 C3", "noise 5 P3", "electrode 7 O1")]
    assert words == ["dea", "noi", "off"]


@pytest.mark.parametrize(
    ("chip", "autostart", "wire"),
    [
        ({"miso_stuck": 0}, True, "MISO"),
        ({"miso_stuck": 1}, True, "MISO"),
        ({"drdy_unconnected": True}, True, "DRDY"),
        ({"drdy_unconnected": True}, False, "DRDY"),
    ],
)
def test_a_wiring_fault_names_its_wire(chip, autostart, wire):
    found = failures(chip=chip, settings={"autostart": autostart})
    assert list(found) == ["chip"] and wire in found["chip"]


def test_cancelling_restores_the_settings():
    async def work(cap, served):
        before = await cap.config()
        task = asyncio.create_task(check.measure_contact_resistance(cap, 6000, bench=True))
        while (await cap.config()).settings["lead_off_na"] != 6000:
            await asyncio.sleep(0.1)
        task.cancel()
        await asyncio.wait([task])
        after = await cap.config()
        assert task.cancelled() and after.recording
        assert (after.settings, after.registers) == (before.settings, before.registers)

    on_cap(work)


def test_calibrations_outlive_a_restart_and_reach_later_logs(tmp_path):
    resistor = {"ohms": 10e3, "farads": 0}

    async def work(cap, served):
        assert (await check.calibrate_on_resistor(cap, 10e3)).passed
        assert (await check.check_cap(cap, ["channels"], calibrate=True)).passed
        await cap.configure({"impedance": 5, "lead_off_na": 24, "lead_off_n": True})

    places = {"card": tmp_path / "card.img", "flash": tmp_path / "flash"}
    on_cap(work, chip={"electrodes": resistor, "reference": resistor}, **places)
    sim.run(sim.Setup(input=EEG, seconds=8, chip={"electrodes": ELECTRODES}, **places))
    recording = eegcap.read(places["card"])
    assert not recording.gaps
    readings = check.impedance_over_time(recording)
    assert [reading.sample / 250 for reading in readings] == pytest.approx([1, 6], abs=0.2)
    for reading in readings:
        assert reading.ohms == pytest.approx(np.abs(TRUE_OHMS), rel=0.03)
        assert reading.degrees == pytest.approx(np.angle(TRUE_OHMS, deg=True), abs=1)
    # Seed 0 gives the first channel an offset of -59.9 µV.
    assert check.calibrated(recording).channels[0].offset == pytest.approx(59.9, abs=0.3)


def test_the_command_names_an_exfat_card_and_guards_the_bench(tmp_path):
    cards.create_image(tmp_path / "card.img", file_system="exfat")
    with sim.serve_in_thread(sim.Setup(input=EEG, card=tmp_path / "card.img")) as served:

        def run(*words):
            return CliRunner().invoke(app, ["check", "--cap", served.address, *words])

        result = run("--json", "--only", "card,battery")
        document = json.loads(result.stdout)
        assert result.exit_code == 1 and not document["passed"]
        battery, card = document["checks"]
        assert (battery["verdict"], card["verdict"]) == ("pass", "fail")
        assert "exFAT" in card["text"] and "FAT32" in card["remedy"]
        assert "pass --bench" in str(run("contact-resistance", "--na", "6000").exception)
        assert "nobody pressed Enter" in str(run("cmrr", "4").exception)
        assert "no part 'noise'" in str(run("--skip", "noise").exception)
