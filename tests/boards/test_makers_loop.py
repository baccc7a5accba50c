"""An update keeps a maker's work, and a virtual cap shows what `check` says of each defect."""

from pathlib import Path

import pytest

from eegcap import EegcapError, boards, check
from eegcap.deploy import deploy, install
from eegcap.deploy.flash import DriveFlash
from eegcap.deploy.keeping import keep_users_files
from eegcap.sim.defects import chip_options
from eegcap.sim.setup import Setup, prepare
from support.caps import connected, virtual_time
from support.own_boards import RADIO_ONLY, own_board

BOOT_OUT = "Adafruit CircuitPython 10.3.0 on 2026-09-01; Feather with nRF52840\nUID:01\n"
PATHS = ("main.py", "repl.py", "lib/cap_board.py", "lib/eegcap_fw/cap.py", "lib/ads1299/chip.py")


@pytest.fixture
def update(tmp_path, monkeypatch):
    """Install a version of the firmware on a drive, and give what the user is told."""
    (tmp_path / "boot_out.txt").write_text(BOOT_OUT)

    def run(version, **options):
        files = {path: f"import eegcap_fw  # {path} {version}".encode() for path in PATHS}
        monkeypatch.setattr(install, "build_firmware", lambda *_, **__: files)
        notes = []
        deploy("feather_nrf52840", drive=tmp_path, note=notes.append, **options)
        assert {path: (tmp_path / path).read_bytes() for path in PATHS} == files
        return notes

    return run


@pytest.mark.parametrize("path", [*PATHS, "lib/eegcap_fw/mine.py", "lib/ads1299/mine.mpy"])
def test_an_update_keeps_each_edit(update, path, tmp_path):
    update(1)
    edits = [f"from eegcap_fw import make_cap  # edit {number}" for number in (1, 2)]
    for edit in edits:
        (tmp_path / path).write_text(edit)
        (said,) = update(2)
        assert path in said
    assert set(edits) <= {file.read_text() for file in tmp_path.rglob("*") if file.is_file()}
    assert update(2) == []


def test_a_virtual_caps_own_files_are_not_taken_for_edits(tmp_path):
    flash, notes = DriveFlash(Path(prepare(Setup(seconds=1), tmp_path)["flash"])), []
    assert keep_users_files(flash, flash.digests("lib/eegcap_fw"), {}, notes.append)
    assert notes == []


def test_another_programs_identity_file_is_kept(update, tmp_path):
    (tmp_path / "identity.json").write_text('{"wifi": "mine"}')
    update(1)
    assert (tmp_path / "identity.json.old").read_text() == '{"wifi": "mine"}'


def test_our_own_files_are_not_kept_even_after_an_interrupted_update(update, tmp_path):
    def unplug(done, total):
        raise KeyboardInterrupt

    (tmp_path / "main.py").write_bytes(boards.MAIN_FILE.read_bytes())
    assert update(1) == []
    with pytest.raises(KeyboardInterrupt):
        update(2, progress=unplug)
    assert update(3) == []


def test_a_makers_board_file_is_kept_when_an_update_names_none(tmp_path):
    notes, options = [], {"drive": tmp_path / "cap"}
    for pin in (20, 21):
        deploy(own_board(tmp_path, f"LED = {pin}", "pieeg"), note=notes.append, **options)
    deploy("pieeg", note=notes.append, **options)
    assert notes == ["The board's own cap_board.py is now cap_board.py.old."]
    assert "LED = 21" in (tmp_path / "cap/cap_board.py.old").read_text()


@virtual_time
async def test_check_names_the_defects_and_passes_a_cap_that_has_no_card(tmp_path):
    chip = chip_options(["electrode-off=2,7", "electrode-dry=3", "low-supply"], 8)
    async with connected(board=own_board(tmp_path, RADIO_ONLY), chip=chip) as (_, cap):
        report = await check.check_cap(cap, ["card", "chip", "electrodes"])
    assert {each.label: each.verdict for each in report.findings if each.verdict != "pass"} == {
        "card": "skip",
        "analog supply": "fail",
        "electrode 2 Fp2": "fail",
        "electrode 3 C3": "warn",
        "electrode 7 O1": "fail",
    }


@pytest.mark.parametrize("defect", ["dead", "dead=9", "dead=1,x", "bias-off=1", "loose"])
def test_a_wrong_defect_is_refused(defect):
    with pytest.raises(EegcapError, match="write dead=1,3|use drdy-open"):
        chip_options([defect], 8)
