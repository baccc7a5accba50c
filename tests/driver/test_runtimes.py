"""The driver in MicroPython, under Blinka, and as mip installs it."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from eegcap.sim.interpreter import micropython_command
from support.chip_bench import Bench, counting_source

TESTS = Path(__file__).resolve().parents[1]
ROOT = TESTS.parent
FIRST_CHANNELS = [[1000 * index, -1000 * index - 1] for index in range(5)]


def run(command, **environment):
    result = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    assert result.returncode == 0, result.stdout + result.stderr
    return json.loads(result.stdout)


def test_micropython_gives_cpythons_results_and_reads_without_allocating(tmp_path):
    from mpremote import mip

    class Board:
        """What mip asks of a connection, on a folder."""

        def fs_exists(self, path):
            return Path(path).exists()

        def fs_mkdir(self, path):
            Path(path).mkdir()

        def fs_writefile(self, path, data, **options):
            Path(path).write_bytes(data)

    package = str(ROOT / "lib/ads1299/package.json")
    mip._install_package(Board(), package, None, str(tmp_path / "lib"), None, False)
    installed = {path.name for path in (tmp_path / "lib/ads1299").iterdir()}
    assert installed == {path.name for path in (ROOT / "lib/ads1299").glob("*.py")}

    folders = [tmp_path / "lib", TESTS / "support", ROOT / "host_tools/eegcap/sim", ".frozen"]
    found = run(
        [*micropython_command(), TESTS / "micropython/driver_run.py"],
        MICROPYPATH=":".join(map(str, folders)),
    )
    chip = Bench(source=counting_source).driver()
    assert found["samples"] == [chip.read() for _ in range(3)]
    chip.configure(input="shorted")
    chip.start()
    assert (found["noise"], found["settings"]) == (chip.read(), chip.settings)
    assert found["violations"] == []
    assert found["without_heap"] == [True] * 3


@pytest.mark.parametrize("chips", [1, 2])
def test_it_runs_through_the_real_blinka(chips):
    script = TESTS / "driver/blinka_raspberry_pi.py"
    found = run([sys.executable, script, str(chips)], PYTHONPATH=str(TESTS))
    assert found["modules"][:2] == ["busio", "adafruit_blinka.microcontroller.generic_linux.spi"]
    assert "site-packages" in found["modules"][2]
    assert [sample[:2] for sample in found["samples"]] == FIRST_CHANNELS
    assert len(found["samples"][0]) == 8 * chips
    assert found["violations"] == []
