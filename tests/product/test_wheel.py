"""The wheel holds all that the commands need, away from a clone."""

import os
import re
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hatchling.builders.wheel import WheelBuilder

import eegcap

ROOT = Path(__file__).parents[2]
CACHE = "__pycache__"
PLACES = {
    "host_tools/eegcap": "eegcap",
    "lib/ads1299": "ads1299",
    "firmware/eegcap_fw": "eegcap_fw",
    "boards": "eegcap/device_files/boards",
}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    return folder / "site"


def files_in(folder):
    paths = (path for path in folder.rglob("[!.]*") if path.is_file())
    return {each.relative_to(folder).as_posix() for each in paths if each.parent.name != CACHE}


def test_it_holds_every_source_and_data_file(installed):
    wanted = {
        *(f"{there}/{name}" for here, there in PLACES.items() for name in files_in(ROOT / here)),
        *(f"eegcap/device_files/firmware/{name}" for name in ("main.py", "repl.py")),
    }
    others = re.compile(r"eegcap-.*\.dist-info/|eegcap_micropython/|eegcap_kernels/")
    assert {name for name in files_in(installed) if not others.match(name)} == wanted


@pytest.mark.skipif(sysconfig.get_platform() != "linux-x86_64", reason="it bundles nothing here")
def test_all_that_it_bundles_has_a_licence_notice(installed):
    bundle = installed / "eegcap_micropython"
    notice = (bundle / "NOTICE").read_text()
    origins = dict(re.findall(r"^(\S+): from (\w+-[\d.]+)-", notice, re.MULTILINE))
    terms = {f"licenses/{package}/LICENSE" for package in origins.values()}
    assert "bin/micropython" in origins and files_in(bundle) == {"NOTICE", *origins, *terms}
    assert all("Permission is hereby granted" in (bundle / each).read_text() for each in terms)


@pytest.mark.skipif(sysconfig.get_platform() != "linux-x86_64", reason="it bundles nothing here")
def test_its_kernels_need_no_compiler_and_agree_on_each_processor(installed, tmp_path):
    script = """
import importlib, sys
sys.modules.update(numba=None, llvmlite=None)
import numpy as np, eegcap
from eegcap import filters, log, synth
from eegcap.native import bundle, bundling
for level in bundle.usable_levels():
    bundle.usable_levels = lambda: [level]
    for module in "log.coding", "log.lanes", "filters.canceller":
        importlib.reload(importlib.import_module(f"eegcap.{module}"))
    assert all(map(bundle.load, bundling.kernels()))
    made = synth.eeg(seconds=20, **synth.TYPICAL)
    log.write_log(made, f"{level}.eeg", recording_id="00" * 6)
    back = eegcap.read(f"{level}.eeg")
    assert np.array_equal(back.codes(), made.codes()) and len(back.markers) == len(made.markers)
    np.save(level, eegcap.filters.canceller.Canceller(50, 250, 8, 3).process(back.microvolts()))
"""
    environment = {**os.environ, "PYTHONPATH": str(installed)}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)
    assert len({each.read_bytes() for each in tmp_path.glob("*.eeg")}) == 1
    for each in tmp_path.glob("*.npy"):
        assert np.allclose(np.load(each), np.load(tmp_path / "x86-64.npy"), atol=1e-4)


def test_the_demo_and_the_phone_page_come_from_it_with_no_extra(installed, tmp_path):
    script = """
import sys, sysconfig
BUNDLED = sysconfig.get_platform() == "linux-x86_64"
extras = "aiohttp mne mpremote mpy_cross paho pylsl pythonosc pyxdf serial sklearn wfdb".split()
extras += ["micropython"]  # Blinka, of the linux extra, has one
extras += ["numba", "llvmlite"] * BUNDLED
sys.modules.update(dict.fromkeys(extras))
from eegcap import boards, cli
import eegcap.link, eegcap.sim.serving
for path in boards.MAIN_FILE, boards.BOARDS_FOLDER, boards.FIRMWARE_PACKAGE, boards.DRIVER_PACKAGE:
    assert path.exists() and path.is_relative_to(sys.argv[1]), path
from eegcap.sim.interpreter import micropython_command
assert micropython_command()[0].startswith(sys.argv[1]) or not BUNDLED
cli.app(["phone", "site"], standalone_mode=False)
sys.argv[1] = "demo"
cli.main()
"""
    subprocess.run(
        [sys.executable, "-c", script, str(installed.resolve())],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(installed)},
        check=True,
    )
    assert "<html" in (tmp_path / "site" / "index.html").read_text(encoding="utf-8")
    recording = eegcap.read(tmp_path / "eegcap-demo" / "demo.bdf")
    assert (recording.samples, len(recording.gaps)) == (7500, 1)
    assert (tmp_path / "eegcap-demo" / "demo.png").read_bytes().startswith(b"\x89PNG")
