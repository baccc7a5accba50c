"""Recovering recordings with no help from the file system."""

import errno
import io
import json
import random

import pytest

from eegcap import cards, log
from eegcap.cards import recovery
from eegcap.cards.layout import find_layout
from eegcap.errors import EegcapError
from eegcap.log.blocks import Header, host_blocks
from eegcap.recording import Event, Gap
from support import logs
from support.cards import overwrite

OLD, NEW = "aaaaaaaaaaaa", "bbbbbbbbbbbb"
CODES = logs.eeg_like(6000)


@pytest.fixture
def blocks(tmp_path):
    return logs.write(tmp_path / "new.eeg", CODES, recording_id=NEW)


def recovered(tmp_path, data, **options):
    (tmp_path / "raw.img").write_bytes(data)
    return cards.recover(tmp_path / "raw.img", tmp_path / "out", **options)


def test_the_command_rebuilds_a_wiped_card_and_keeps_older_blocks_apart(
    tmp_path, blocks, run_eegcap
):
    image, old_codes = tmp_path / "card.img", logs.eeg_like(12000, seed=1)
    old = logs.write(tmp_path / "old.eeg", old_codes, recording_id=OLD)
    cards.create_image(image, size=34 << 20)
    cards.put_file(image, "CAP00001.EEG", b"".join(blocks[:20]))
    cards.put_file(image, "SETTINGS.TXT", b"rate = 250\n")
    cards.put_file(image, "CAP00002.EEG", b"".join(blocks[20:]))
    with image.open("rb") as file:
        data_at = find_layout(file, image).data_at
    overwrite(image, data_at + (1 << 20), b"".join(old[30:]))
    overwrite(image, 0, bytes(data_at + 512))

    found = json.loads(run_eegcap("recover", image, "out", "--json").stdout)["recordings"]

    assert [(each["recording_id"], each["missing_bytes"]) for each in found] == [(NEW, 0), (OLD, 0)]
    assert (found[0]["samples"], found[1]["first_sample"]) == (6000, logs.first_sample(old[30]))
    assert (tmp_path / found[0]["path"]).read_bytes() == b"".join(blocks)
    (older,) = log.read_logs(tmp_path / found[1]["path"])
    assert older.gaps == [Gap(0, found[1]["first_sample"])]
    logs.assert_exact_outside_gaps(older, old_codes)
    assert "--overwrite" in run_eegcap("recover", image, "out", fails=True).stderr


@pytest.mark.parametrize("seed", range(5))
def test_scattered_clusters_are_put_back_in_order(tmp_path, blocks, seed):
    rng, data = random.Random(seed), b"".join(blocks)
    old = b"".join(logs.write(tmp_path / "old.eeg", CODES[::-1], recording_id=OLD))
    clusters = [
        whole[at : at + 4096].ljust(4096, b"\xff")
        for whole in (data, old, data[:20480], rng.randbytes(40960))
        for at in range(0, len(whole), 4096)
    ]
    rng.shuffle(clusters)
    found = recovered(tmp_path, b"".join(clusters))
    assert {each.recording_id: each.path.read_bytes() for each in found.recordings} == {
        NEW: data,
        OLD: old,
    }


def test_overwritten_and_malformed_blocks_become_gaps(tmp_path, blocks):
    lost = [Gap(a, b - a) for n in (5, 9) for a, b in [map(logs.first_sample, blocks[n : n + 2])]]
    blocks[5] = bytes(len(blocks[5]))
    blocks[9] = logs.resealed(blocks[9], 34, b"\x3f")
    (found,) = recovered(tmp_path, b"".join(blocks)).recordings
    assert found.missing_bytes == len(blocks[5]) + len(blocks[9])
    (recording,) = log.read_logs(found.path)
    assert recording.gaps == lost
    logs.assert_exact_outside_gaps(recording, CODES)


def test_events_that_a_host_added_are_kept_once(tmp_path, blocks):
    added = host_blocks(Header.parse(blocks[0]), [Event(7, "marker", "late")])
    (found,) = recovered(tmp_path, added + b"".join(blocks) + added).recordings
    assert found.missing_bytes == 0
    assert log.read_logs(found.path)[0].markers == [Event(7, "marker", "late")]


def test_sectors_that_the_card_refuses_are_skipped_and_counted(tmp_path, blocks, monkeypatch):
    bad = len(blocks[0]) + 512

    class FailingCard(io.BytesIO):
        def read(self, size):
            if self.tell() <= bad < self.tell() + size:
                raise OSError(errno.EIO, "Input/output error")
            return super().read(size)

    monkeypatch.setattr(recovery, "open_image", lambda path: FailingCard(b"".join(blocks)))
    found = recovered(tmp_path, b"")
    assert found.unreadable_bytes == 512 and "ddrescue" in found.warnings[0]
    assert found.recordings[0].path.read_bytes() == b"".join([blocks[0], *blocks[2:]])


@pytest.mark.parametrize("data", [b"", bytes(5000), b"EEGC" * 5000], ids=len)
def test_a_card_with_nothing_gets_a_clear_error_and_no_folder(tmp_path, data):
    with pytest.raises(EegcapError, match="no intact block"):
        recovered(tmp_path, data)
    assert not (tmp_path / "out").exists()


def test_a_newer_version_is_named(tmp_path, blocks):
    with pytest.raises(EegcapError, match="version 2"):
        recovered(tmp_path, logs.resealed(blocks[0], 4, b"\x02"))


def test_one_block_of_a_newer_version_costs_only_itself(tmp_path, blocks):
    blocks[3] = logs.resealed(blocks[3], 4, b"\x02")
    (found,) = recovered(tmp_path, b"".join(blocks)).recordings
    assert found.missing_bytes == len(blocks[3])


def test_the_image_itself_is_never_replaced(tmp_path, blocks):
    path = (tmp_path / "new.eeg").rename(tmp_path / f"{NEW}.EEG")
    with pytest.raises(EegcapError, match="being searched"):
        cards.recover(path, tmp_path, overwrite=True)
