"""`ls`, `pull` and `rm` on recordings of several files, by radio and by USB."""

import json
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import eegcap
from eegcap import EegcapError, Event, cards, sim
from eegcap.cli import app
from eegcap.link.control.card_recordings import glimpse, group_files
from eegcap.link.control.pulling_recordings import pull_recording
from eegcap.link.results import CardFile, Pulled
from eegcap.log.blocks import Header, host_blocks
from eegcap.output import no_progress
from support import logs

CODES = logs.eeg_like(3000, channels=2)
NOON = datetime(2026, 3, 4, 12, tzinfo=UTC)
NAMES = [f"CAP{number:05}.EEG" for number in range(1, 6)]


@pytest.fixture
def files(tmp_path):
    """A recording in four files, and another in one."""
    blocks = logs.write(tmp_path / "a", CODES, events=[Event(3000, "end")])
    parts = [b"".join(blocks[at : at + 4]) for at in (0, 4, 8)] + [b"".join(blocks[12:])]
    fields = {"recording_id": "ee" * 6, "start": NOON, "metadata": {"subject": "Ann"}}
    parts.append(b"".join(logs.write(tmp_path / "a", CODES[:, :500], **fields)))
    return dict(zip(NAMES, parts, strict=True))


class CapInMemory:
    """Lists files as the firmware does, with no look at a CRC."""

    def __init__(self, files):
        self.held, self.pulled = files, []

    def files(self):
        return [
            CardFile(
                name=name,
                size_bytes=len(data),
                recording_id=data[8:14].hex() if data.startswith(b"EEGC") else None,
                rate=250,
                channels=2,
                open=False,
            )
            for name, data in self.held.items()
        ]

    def pull(self, name, path, overwrite, progress):
        self.pulled.append(name)
        size = path.write_bytes(self.held[name])
        return Pulled(path=path, size_bytes=size, resumed_bytes=0, damaged=[])

    def _peek(self, name, start, stop):
        return self.held[name][start:stop]

    def recordings(self):
        return group_files(self, self.files())


@pytest.mark.parametrize("way", ["radio", "usb"])
def test_any_file_names_the_recording(tmp_path, monkeypatch, files, way):
    monkeypatch.chdir(tmp_path)
    cards.create_image("card.img")
    for name, data in files.items():
        cards.put_file("card.img", name, data)
    with sim.serve_in_thread(sim.Setup(card="card.img", settings={"autostart": False})) as cap:
        reach = ["--cap", cap.address] if way == "radio" else ["--port", cap.repl]

        def run(*arguments, typed=None):
            return CliRunner().invoke(app, [*arguments, *reach], typed, catch_exceptions=False)

        one, other = json.loads(run("ls", "--json").stdout)["recordings"]
        assert (one["files"], one["seconds"], one["warnings"]) == (NAMES[:4], 12, [])
        assert (other["start"], other["subject"]) == (NOON.isoformat(), "Ann")
        assert "verified" in run("pull", "cap00003.eeg", "night.eeg").stdout
        np.testing.assert_array_equal(eegcap.read("night.eeg").codes(), CODES)
        assert not list(tmp_path.glob("*.part"))
        if way == "radio":
            assert "the newest of the card's 2" in run("pull").stderr
            Path(NAMES[1]).write_bytes(files[NAMES[1]][:1024])  # pulled while it was growing
            run("pull", "CAP00004.EEG")
            assert {name: Path(name).read_bytes() for name in NAMES} == files
        removed = run("rm", "CAP00002.EEG", typed="y\n")
        asked = removed.stderr.partition("Erase these 4 files")[0]
        assert [name in asked for name in NAMES] == [True] * 4 + [False]
        assert removed.stdout.splitlines() == [f"erased {name}" for name in NAMES[:4]]
    assert [file.name for file in cards.CardImage("card.img").files()] == NAMES[4:]


@pytest.mark.parametrize("name", NAMES[:4])
@pytest.mark.parametrize("at", [0, 9])
def test_a_file_with_a_damaged_first_block_stays_with_its_recording(files, name, at):
    files[name] = files[name][:at] + b"?" + files[name][at + 1 :]
    files["CAP00006.EEG"] = b""
    grouped = [each.names for each in CapInMemory(files).recordings()]
    assert grouped == [NAMES[:4], NAMES[4:5], ["CAP00006.EEG"]]


@pytest.mark.parametrize("absent", [0, 2])
def test_ls_and_pull_name_an_absent_part_and_its_span(tmp_path, files, absent):
    low, high = (logs.first_sample(files[name]) / 250 for name in NAMES[absent : absent + 2])
    del files[NAMES[absent]]
    cap = CapInMemory(files)
    recording = cap.recordings()[0]
    pulled = pull_recording(cap, recording, tmp_path / "b.eeg", False, no_progress)
    for warnings in (glimpse(cap, recording, cap.files()).warnings, pulled.warnings):
        assert warnings[0].startswith(f"{NAMES[absent]} is missing")
        assert f"{low:.3f} to {high:.3f} s" in warnings[0]


def test_ls_gives_the_subject_though_the_last_file_does_not_open_with_it(tmp_path):
    blocks = logs.write(tmp_path / "a", CODES, metadata={"subject": "Ann"})
    cap = CapInMemory({NAMES[0]: b"".join(blocks[:4]), NAMES[1]: b"".join(blocks[4:])})
    assert glimpse(cap, cap.recordings()[0], cap.files()).subject == "Ann"


def test_ls_names_an_absent_last_part(tmp_path):
    settings = {"settings": {"file_megabytes": 1}}
    blocks = logs.write(tmp_path / "a", CODES, metadata=settings)
    filler = host_blocks(Header.parse(blocks[0]), [Event(0, "marker")]) * 2048
    cap = CapInMemory({NAMES[0]: b"".join([*blocks[:8], filler, *blocks[8:]])})
    (warning,) = glimpse(cap, cap.recordings()[0], cap.files()).warnings
    assert warning.startswith("CAP00002.EEG is missing") and "after 12.000 s" in warning


def test_pull_skips_its_own_copies_and_never_takes_another_recordings(tmp_path, files):
    cap = CapInMemory(files)
    (tmp_path / NAMES[0]).write_bytes(files[NAMES[0]])
    (tmp_path / NAMES[2]).write_bytes(files[NAMES[4]])  # from before `rm` freed the name
    with pytest.raises(EegcapError, match="CAP00003.EEG exists, and is not the card's"):
        pull_recording(cap, cap.recordings()[0], tmp_path, False, no_progress)
    (tmp_path / NAMES[2]).unlink()
    pull_recording(cap, cap.recordings()[0], tmp_path, False, no_progress)
    assert cap.pulled == NAMES[1:4]
