"""Making, changing and reading card images, checked against mtools and dosfstools."""

import os
import random
import struct
from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegcap.cards import CardImage, create_image, put_file
from eegcap.cards.edit import fill_image
from eegcap.cards.layout import find_layout, is_card_image
from eegcap.errors import EegcapError
from support.cards import assert_sound, overwrite, read_with_mtools, run_tool

SMALL = 34 << 20
DATA = random.Random(0).randbytes(70_000)


@pytest.fixture
def image(tmp_path):
    create_image(tmp_path / "card.img", size=SMALL)
    return tmp_path / "card.img"


def layout_of(image):
    with image.open("rb") as file:
        return find_layout(file, image)


def contents(image):
    card, found = CardImage(image), {}
    for each in card.files():
        with card.open(each) as file:
            found[each.path] = file.read()
    return found


@pytest.mark.parametrize(
    ("size", "cluster_bytes"),
    [(SMALL, 512), (10**9, 8192), (2 << 30, 16384), (4 << 30, 32768), (32 << 30, 32768)],
)
def test_a_new_image_is_sound_and_sparse(tmp_path, size, cluster_bytes):
    image = tmp_path / "card.img"
    create_image(image, size=size)
    assert_sound(image)
    assert b"No files" in run_tool("mdir", "-i", image)
    assert layout_of(image).cluster_bytes == cluster_bytes
    assert image.stat().st_blocks * 512 < 1 << 20
    assert is_card_image(image) and contents(image) == {}


def test_creation_refuses_mistakes(image):
    with pytest.raises(EegcapError, match="exists"):
        create_image(image)
    with pytest.raises(EegcapError, match="34 MiB"):
        create_image(image, size=1 << 20, overwrite=True)


def test_a_partitioned_image(tmp_path):
    image = tmp_path / "card.img"
    create_image(image, partitioned=True)
    put_file(image, "SETTINGS.TXT", DATA)
    assert read_with_mtools(f"{image}@@4M", "SETTINGS.TXT") == DATA
    assert contents(image) == {"SETTINGS.TXT": DATA}


def test_files_are_put_and_replaced(image):
    files = {f"a rather long name, número {number}.text": DATA[:number] for number in range(12)}
    files |= {"SETTINGS.TXT": DATA, "lower.txt": b"x", ".hidden": b"y", "thirteen.char": b"z"}
    put_file(image, "Settings.txt", DATA[::-1])
    for name, data in files.items():
        put_file(image, name, data)
    assert_sound(image)
    assert contents(image) == files
    for name in ("SETTINGS.TXT", "a rather long name, número 11.text"):
        assert read_with_mtools(image, name) == files[name]
    with pytest.raises(EegcapError, match="name"):
        put_file(image, "../up", b"")


@pytest.mark.parametrize("clusters", [0, 3])
def test_filling_leaves_what_was_asked(tmp_path, clusters):
    image = tmp_path / "card.img"
    create_image(image, size=8 << 30)
    fill_image(image, leave=clusters * 32768)
    assert_sound(image)
    assert image.stat().st_blocks * 512 < 4 << 20
    put_file(image, "LAST.BIN", bytes(clusters * 32768))
    with pytest.raises(EegcapError, match="full"):
        put_file(image, "MORE.BIN", b"x")


@pytest.mark.parametrize("options", ["-F 16", "-F 32", "-F 16 -S 2048 -s 1"])
def test_reading_what_other_tools_wrote(tmp_path, options):
    image, source = tmp_path / "card.img", tmp_path / "source"
    run_tool("mkfs.vfat", *options.split(), "-n", "LABEL", "-C", image, 40_000)
    source.write_bytes(DATA[:5000])
    run_tool("mmd", "-i", image, "::Old sessions")
    for name in ("hole", "kept.txt"):
        run_tool("mcopy", "-i", image, source, f"::{name}")
    run_tool("mdel", "-i", image, "::hole")
    if (info_at := layout_of(image).info_at) is not None:
        overwrite(image, info_at + 492, struct.pack("<I", 2))  # so that the hole is used
    source.write_bytes(DATA)
    moment = datetime(2024, 2, 29, 13, 14, 16)
    os.utime(source, (moment.timestamp(),) * 2)
    name = "Old sessions/Søvn, a night in two parts.eeg"
    run_tool("mcopy", "-m", "-i", image, source, f"::{name}")
    assert run_tool("mshowfat", "-i", image, f"::{name}").count(b"<") == 2

    assert contents(image) == {name: DATA, "kept.txt": DATA[:5000]}
    assert CardImage(image).files()[0].modified == moment
    with CardImage(image).open(name.upper()) as file:
        assert file.seek(0, os.SEEK_END) == len(DATA)
        for at in (69_990, 4_000, 0, 80_000):
            file.seek(at)
            assert file.read(20_000) == DATA[at : at + 20_000]


@pytest.mark.parametrize("link", [0, 3, 0x0FFFFFF7, 0x0FFFFFFF, 0x0ABCDEF0])
def test_a_damaged_chain_gives_what_is_readable(image, link):
    put_file(image, "A.EEG", DATA)
    layout = layout_of(image)
    for copy in range(2):
        overwrite(image, layout.fat_at + copy * layout.fat_bytes + 4 * 12, struct.pack("<I", link))
    assert contents(image) == {"A.EEG": DATA[: 10 * 512]}
    assert CardImage(image).files()[0].size == len(DATA)


def test_the_spare_boot_sector_and_fat_stand_in(image):
    put_file(image, "A.EEG", DATA)
    layout = layout_of(image)
    overwrite(image, 0, bytes(512))
    overwrite(image, layout.fat_at, bytes(layout.fat_bytes))
    assert contents(image) == {"A.EEG": DATA}


def test_a_cut_image_gives_what_is_there(image):
    put_file(image, "A.EEG", DATA)
    os.truncate(image, layout_of(image).cluster_at(3) + 1234)
    assert contents(image) == {"A.EEG": DATA[:1234]}
    with pytest.raises(EegcapError, match="cut short"):
        put_file(image, "B.EEG", b"")
    os.truncate(image, 20_000)
    with pytest.raises(EegcapError, match="ends before"):
        CardImage(image)


@pytest.mark.parametrize("partitioned", [False, True])
def test_exfat_is_named(tmp_path, partitioned):
    create_image(tmp_path / "card.img", file_system="exfat", partitioned=partitioned)
    assert is_card_image(tmp_path / "card.img")
    with pytest.raises(EegcapError, match="exFAT"):
        CardImage(tmp_path / "card.img")


@pytest.mark.parametrize("data", [b"", b"%OpenBCI Raw EEG Data\n", DATA, b"\x55\xaa" * 4000])
def test_other_files_are_no_images(tmp_path, data):
    (tmp_path / "card.img").write_bytes(data)
    assert not any(map(is_card_image, (tmp_path / "card.img", tmp_path, tmp_path / "absent")))
    with pytest.raises(EegcapError, match="no FAT32"):
        CardImage(tmp_path / "card.img")


def test_random_damage_gives_files_or_a_clear_error(image):
    run_tool("mmd", "-i", image, "::folder")
    put_file(image, "a name that is long.eeg", DATA[:3000])
    layout = layout_of(image)
    with image.open("rb") as file:
        sound = file.read(layout.cluster_at(12))
    regions = st.sampled_from([0, layout.fat_at, layout.data_at, layout.data_at + 64])

    @settings(max_examples=150)
    @given(st.lists(st.tuples(regions, st.integers(0, 63), st.binary(max_size=4)), max_size=8))
    def check(changes):
        overwrite(image, 0, sound)
        for region, offset, data in changes:
            overwrite(image, region + offset, data)
        try:
            found = contents(image)
        except EegcapError as error:
            assert str(image) in str(error)
        else:
            assert all(len(data) <= SMALL for data in found.values())

    check()
