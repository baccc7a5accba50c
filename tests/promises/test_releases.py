"""A release's programs run, and what it stored opens whole. keep_release.py made the data."""

import json
import shutil
from pathlib import Path

import pytest

import eegcap
from eegcap import cards, link, sim
from eegcap.bids import Dataset
from eegcap.link import keys
from promises import programs, stored, surface

FORMATS = Path(__file__).parents[1] / "formats"
RELEASES = sorted(path.parent for path in FORMATS.glob("*/surface.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def kept(release, name):
    return json.loads((release / name).read_text(encoding="utf-8"))


def test_the_first_release_is_kept():
    assert FORMATS / "0.1.0" in RELEASES


@each_release
def test_every_name_argument_and_flag_is_as_it_was(release):
    released = kept(release, "surface.json")
    now = surface.describe([name for name, each in released.items() if each["is"] == "module"])
    assert list(surface.breaks(released, now)) == []


@pytest.mark.parametrize(
    ("changed", "is_break"),
    [
        (lambda a, b=1, new=2, *, c=3, other=4: 0, False),
        (lambda a=0, b=1, c=3: 0, False),
        (lambda a, new=2, b=1, *, c=3: 0, True),
        (lambda a, *, b=1, c=3: 0, True),
        (lambda a, b=2, *, c=3: 0, True),
        (lambda a, b=1, *, renamed=3: 0, True),
        (lambda a, b=1, *, c=3, new: 0, True),
        (7, True),
    ],
)
def test_a_break_is_told_from_an_addition(changed, is_break):
    released = surface._members("f", lambda a, b=1, *, c=3: 0)
    assert any(surface.breaks(released, surface._members("f", changed))) == is_break


@pytest.mark.parametrize("program", programs.PROGRAMS, ids=lambda each: each.__name__)
def test_a_program_runs_and_finds_its_json(program, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = programs.shape(program())
    for release in RELEASES:
        assert set(kept(release, "printed.json").get(program.__name__, ())) - printed == set()


@each_release
def test_its_logs_and_exports_read_the_same(release):
    for name, expected in kept(release, "stored.json").items():
        found = stored.contents(release / "stored" / name)
        known = {key: value for key, value in expected.items() if value is not None}
        assert {key: found[key] for key in known} == known, name


@each_release
def test_its_dataset_opens_and_takes_only_what_is_new(release, tmp_path):
    study = Dataset(shutil.copytree(release / "stored" / "study", tmp_path / "study"))
    study.add_recording(eegcap.read(release / "stored" / "saved.eeg"), "01", task="again")
    study.add_recording(eegcap.read(release / "stored" / "CAP00001.EEG"), "01", task="beta")
    assert [each.task for each in study.recordings("01")] == ["alpha", "beta"]
    assert str(study.subject("01").details["age"]) == "34"


@each_release
def test_a_cap_keeps_its_board_file_key_settings_and_recordings(release, tmp_path):
    files, card, flash = release / "stored", tmp_path / "card.img", tmp_path / "flash"
    assert keys.import_key(files / "ada.key") == "ada"
    key = bytes.fromhex(kept(files, "identity.json")["key"])
    assert keys.load_key("ada") == key
    sim.run(sim.Setup(card=tmp_path / "first.img", seconds=0.1, channels=4, flash=flash))
    cards.create_image(card)
    for name in ("SETTINGS.TXT", "CAP00001.EEG"):
        cards.put_file(card, name, (files / name).read_bytes())
    for name in ("settings.json", "identity.json", "lib/cap_board.py"):
        shutil.copy(files / Path(name).name, flash / name)

    async def visit():
        setup = sim.Setup(card=card, seconds=20, channels=4, flash=flash)
        async with sim.serve(setup) as virtual, link.connect(virtual.address, key=key) as cap:
            await cap.pull("CAP00001.EEG", tmp_path)
            return cap.name, (await cap.config()).settings

    name, settings = sim.run_in_virtual_time(visit())
    expected = kept(release, "stored.json")["CAP00001.EEG"]["settings"] | {"reference_site": "A2"}
    assert (name, {each: settings[each] for each in expected}) == ("ada", expected)
    assert (tmp_path / "CAP00001.EEG").read_bytes() == (files / "CAP00001.EEG").read_bytes()
