"""A user updates the computer and the cap on different days, so their versions may differ."""

import json
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest

import eegcap
from eegcap import boards, sim
from promises import keep_release, visit
from support.own_boards import field_board
from support.virtual_cap import assert_promise_kept, eeg, record

TESTS = Path(__file__).parents[1]
ARCHIVES = sorted((TESTS / "formats").glob("*/code.tar.xz"))
READ = """
import json, sys, eegcap, numpy
recording = eegcap.read(sys.argv[1])
numpy.save(sys.argv[2], recording.codes())
print(json.dumps({"gaps": list(recording.gaps), "warnings": list(recording.warnings)}))
"""


@pytest.fixture(scope="module", params=ARCHIVES, ids=lambda path: path.parent.name)
def release(request, tmp_path_factory):
    """Its source tree, as keep_release.py kept it."""
    tree = tmp_path_factory.mktemp("release")
    with tarfile.open(request.param) as archive:
        for entry in archive:
            (tree / entry.name).parent.mkdir(parents=True, exist_ok=True)
            (tree / entry.name).write_bytes(archive.extractfile(entry).read())
    return tree


def run_with(release, *arguments):
    """The JSON that Python prints when it has the release's packages in place of ours."""
    folders = [release / "host_tools", release / "firmware", release / "lib"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, folders))}
    command = [sys.executable, "-P", *map(str, arguments)]
    return json.loads(subprocess.check_output(command, env=environment))


def assert_whole_visit(answers, folder, source, most_lost=0):
    assert answers["rate"] == 250
    for settings in answers["settings"]:
        assert (settings["gain"], settings["subject"]) == (12, "Åsa")
    assert "gain can't be 5" in answers["refusal"]
    before, after = answers["files"]
    assert before == ["CAP00001.EEG"] and len(after) == 1
    assert (folder / "pulled.eeg").stat().st_size == answers["size"]
    for name in ("radio.eeg", "pulled.eeg"):
        recording = eegcap.read(folder / name)
        assert recording.samples >= visit.SECONDS * 250
        assert sum(gap.count for gap in recording.gaps) <= most_lost
        assert_promise_kept(recording, source)
        markers = [(each.sample, each.text) for each in recording.markers]
        assert markers == [(answers["marked"], visit.MARKER)]
    (left,) = eegcap.read_all(folder / "card.img")
    assert left.metadata["subject"] == "Åsa"


def test_the_first_release_is_kept():
    assert "0.1.0" in [path.parent.name for path in ARCHIVES]


def test_a_released_host_gets_the_eeg_from_a_log_with_every_extra(release, tmp_path):
    hook = "def on_sample(index, codes, mark):\n    if index == 99: mark('hook')"
    board = field_board(tmp_path, "pico_w", "BUTTON TRIGGER CLOCK MOTION", hook=hook)
    faults = ["press@1", "trigger@2"]
    _, ours = record(tmp_path, input=(source := eeg(3)), board=board, faults=faults)
    assert len(ours.markers) == 3 and {"motion", "clock"} <= {each.kind for each in ours.events}
    told = run_with(release, "-c", READ, tmp_path / "card.img", tmp_path / "codes.npy")
    assert told == {"gaps": [], "warnings": []}
    np.testing.assert_array_equal(np.load(tmp_path / "codes.npy"), source.codes())


def test_a_released_host_drives_this_firmware(release, tmp_path):
    source = eeg(120)
    with sim.serve_in_thread(sim.Setup(card=tmp_path / "card.img", input=source)) as cap:
        answers = run_with(release, visit.__file__, cap.address, tmp_path)
    assert Path(answers["host"]).is_relative_to(release)
    assert_whole_visit(answers, tmp_path, source)


@pytest.mark.parametrize("board", keep_release.BOARDS)
def test_this_host_drives_a_released_firmware(board, release, tmp_path):
    source, flash = eeg(20), tmp_path / "flash"
    if (release / "installed").exists():
        shutil.copytree(release / "installed" / board, flash)
        needs = {}
    else:  # 0.1.0 ran as plain source. It needs a large heap, and a pull-up on the card's MISO.
        shutil.copytree(release / "lib", flash / "lib")
        shutil.copytree(release / "firmware/eegcap_fw", flash / "lib/eegcap_fw")
        shutil.copy(release / "firmware/main.py", flash)
        shutil.copy(boards.board_file(board), flash / "lib/cap_board.py")
        needs = {"heap": 400_000, "miso_idle": "high"}
    (flash / "identity.json").write_text(json.dumps({"name": "old", "key": "11" * 32}))

    async def main():
        card = tmp_path / "card.img"
        setup = sim.Setup(card=card, input=source, board=board, flash=flash, **needs)
        async with sim.serve(setup) as cap:
            return await visit.visit(cap.address, tmp_path)

    # On an ESP32, each of 0.1.0's collections costs frames, which the host must report as gaps.
    most_lost = 20 if needs and board.startswith("esp32") else 0
    assert_whole_visit(sim.run_in_virtual_time(main()), tmp_path, source, most_lost)


@pytest.mark.parametrize(("board", "channels"), [("pico_w", 16), ("feather_nrf52840", 8)])
def test_a_released_host_reads_this_firmwares_card(board, channels, release, tmp_path):
    card, source = tmp_path / "card.img", eeg(5, channels=channels)
    # The stall is longer than the Feather's DMA can bridge.
    faults = ["cpu-stall@1+0.4", "card-stall@2+0.5", "chip-reset@3"]
    sim.run(sim.Setup(card=card, input=source, board=board, faults=faults))
    found = run_with(release, "-c", READ, card, tmp_path / "codes.npy")
    recording = eegcap.read(card)
    assert found == {"gaps": [list(gap) for gap in recording.gaps], "warnings": []}
    assert len(recording.gaps) == 2
    kept = ~np.isnan(recording.microvolts()[0])
    np.testing.assert_array_equal(np.load(tmp_path / "codes.npy")[:, kept], source.codes()[:, kept])
