"""Damaged files of every kind give a result or a one-line error, soon and in little memory."""

import json
import random
import signal
import tracemalloc
from contextlib import contextmanager

import numpy as np
import pytest

import eegcap
from eegcap import cards, log
from eegcap.bids import Dataset
from eegcap.cards.layout import find_layout
from eegcap.log import coding
from eegcap.summary import describe, summarise
from support import foreign, logs
from support.cards import overwrite

CODES = foreign.make_codes(8, 40)
RECORDING = foreign.make_recording(120, [(20, 5)], [(3, "go", 2)], rate=50)
NASTY = [b"-1", b"0", b"99999999", b"1e308", b"1e-308", b"nan", b"inf", b"\n", b'"', b",", b"\0"]
NASTY += [b"\xff\xff\xff\x7f", b"\xff\xff\xff\xff", b"\x7f\xff\xff\xff", b"%", b";", "٣²".encode()]
MOST_BYTES = 100_000_000
MOST_CPU_SECONDS = 60  # a round takes milliseconds
LOG_CODES = logs.eeg_like(700, channels=2)


def make_sample(kind, folder):
    path = folder / f"sample.{kind}"
    if kind in ("bdf", "edf", "csv", "fif"):
        eegcap.write(RECORDING, path)
    elif kind in ("mat", "packed"):
        names = np.array(["C3", "C4"], object)
        foreign.write_matlab(path, CODES[:2], kind == "packed", chnames=names)
    elif kind in ("hea", "dat", "atr"):
        return foreign.write_wfdb(folder, CODES[:2] % 1000).with_suffix(f".{kind}")
    elif kind in ("vhdr", "vmrk"):
        return foreign.write_brainvision(folder, CODES[:2] % 999).with_suffix(f".{kind}")
    elif kind == "set":
        foreign.write_eeglab(path, CODES[:2] % 999)
    elif kind == "xdf":
        signal = ("cap", "EEG", 250, [("C3", "uV")] * 8, np.arange(40) / 250, CODES.T)
        path.write_bytes(foreign.xdf_bytes(signal, ("cues", "", 0, [("", "")], [0.1], [["go"]])))
    elif kind == "dated":
        path.write_text(foreign.dated_text(CODES))
    elif kind.startswith("gui"):
        path.write_text(foreign.openbci_text(int(kind[3]), CODES))
    else:
        path.write_text(getattr(foreign, f"{kind}_text")(CODES), encoding="utf-8")
    return path


def damage(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 8])):
        # Headers are at the start, and have the most to get wrong.
        at = chance.randrange(min(len(data), chance.choice([300, 1500, len(data)])) + 1)
        word, choice = chance.choice(NASTY), chance.random()
        if choice < 0.3:
            data[at : at + 1] = chance.randbytes(1)
        elif choice < 0.7:
            data[at : at + len(word)] = word
        elif choice < 0.8:
            data[at:at] = word * chance.choice([1, 1, 500])
        elif choice < 0.9:
            del data[at : at + chance.randrange(200)]
        else:
            del data[at:]
    return bytes(data)


def use(source, out, options):
    for recording in eegcap.read_all(source, **options):
        json.dumps(summarise(recording), allow_nan=False)
        describe(recording)
        edges = [edge for first, count in recording.gaps for edge in (first, first + count)]
        assert edges == sorted(set(edges))
        assert all(0 <= edge <= recording.samples for edge in edges)
        values = recording.microvolts(0, 500)
        assert values.shape == (len(recording.channels), min(500, recording.samples))
        assert np.isfinite(values).all() or recording.gaps
        if recording.samples < 500 and recording.rate < 1000:
            eegcap.write(recording, out, overwrite=True)


@contextmanager
def guarded(seed, outcomes):
    """One round. Its limit is on processor time, which a busy machine does not stretch."""

    def give_up(*_):
        pytest.fail("it hangs")

    before = signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, MOST_CPU_SECONDS)
    if seed % 4 == 1:  # it makes a round several times slower
        tracemalloc.start()
    try:
        yield
        outcomes.add("read")
    except eegcap.EegcapError as error:
        assert ": " in str(error), seed
        outcomes.add("refused")
    except BaseException as error:
        error.add_note(f"seed {seed}")
        raise
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < MOST_BYTES, seed


@pytest.fixture
def blocks(tmp_path, monkeypatch):
    # Only as plain Python do the kernels raise an error for an index out of bounds.
    monkeypatch.setattr(coding, "ENGINE", coding.Engine(1 << 60))
    events = [eegcap.Event(3, "marker", "go"), eegcap.Event(700, "end")]
    return logs.write(tmp_path / "CAP00001.EEG", LOG_CODES, events=events)


TEXTS = ["gui1", "gui6", "brainflow", "cyton_card", "table", "dated", "csv"]
THROUGH_LIBRARIES = ["vhdr", "vmrk", "set", "xdf"]
HARD_SEEDS = {"xdf": [301, 317], "set": [273], "fif": [333]}  # a library alone fails on these


@pytest.mark.parametrize(
    "kind", [*TEXTS, "bdf", "edf", "fif", "mat", "packed", "hea", "dat", "atr", *THROUGH_LIBRARIES]
)
def test_other_systems_files(size, tmp_path, kind):
    path = make_sample(kind, tmp_path)
    clean, outcomes = path.read_bytes(), set()
    use(path, tmp_path / "out.bdf", {})
    for seed in [*range(size(60, 1500)), *HARD_SEEDS.get(kind, [])]:
        path.write_bytes(damage(clean, random.Random(seed)))
        options = {"rate": 250, "unit": "uV"} if seed % 3 == 0 else {}
        with guarded(seed, outcomes):
            use(path, tmp_path / ("out.csv" if seed % 2 else "out.bdf"), options)
    assert "read" in outcomes


def test_a_damaged_log_gives_no_wrong_sample(size, tmp_path, blocks):
    path, outcomes = tmp_path / "CAP00001.EEG", set()
    for seed in range(size(60, 1500)):
        path.write_bytes(damage(b"".join(blocks), random.Random(seed)))
        with guarded(seed, outcomes):
            logs.assert_exact_outside_gaps(eegcap.read(path), LOG_CODES)
            use(path, tmp_path / "out.bdf", {})
    assert outcomes == {"read", "refused"}


def test_a_log_whose_damage_passes_the_crc(size, tmp_path, blocks):
    path, outcomes, recoveries = tmp_path / "CAP00001.EEG", set(), set()
    for seed, block in enumerate(logs.mutations(blocks, size(60, 1500))):
        mixed = [*blocks]
        mixed[seed % len(mixed) : seed % len(mixed) + seed % 2] = [block]
        path.write_bytes(b"".join(mixed))
        with guarded(seed, outcomes):
            use(path, tmp_path / "out.bdf", {})
        with guarded(seed, recoveries):
            # What a reader's error promises: `recover` makes a copy that loads.
            found = cards.recover(path, tmp_path / "rescued", overwrite=True).recordings
        for each in found:
            (recording, *_) = log.read_logs(each.path)
            assert recording.codes(0, 1000).shape[1] == min(1000, recording.samples), seed
    assert outcomes == {"read", "refused"} and recoveries == {"read"}


@pytest.mark.parametrize("partitioned", [False, True])
def test_a_damaged_card_image_gives_no_wrong_sample(size, tmp_path, blocks, partitioned):
    image, outcomes = tmp_path / "card.img", set()
    cards.create_image(image, size=40 << 20, partitioned=partitioned)
    cards.put_file(image, "a long name for notes.txt", b"text")
    cards.put_file(image, "CAP00001.EEG", b"".join(blocks))
    with image.open("rb") as file:
        start = file.read(find_layout(file, image).data_at + 512)
    # The partition table, the boot sectors, the start of each FAT and the top folder.
    used = [at for at in range(0, len(start), 512) if any(start[at : at + 512])]
    for seed in range(size(100, 5000)):
        chance = random.Random(seed)
        at = chance.choice(used)
        sector = start[at : at + 512]
        overwrite(image, at, damage(sector, chance)[:512])
        with guarded(seed, outcomes):
            logs.assert_exact_outside_gaps(eegcap.read(image), LOG_CODES)
        overwrite(image, at, sector)
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize("name", ["participants.tsv", "participants.json"])
def test_a_datasets_tables(size, tmp_path, name):
    dataset, outcomes = Dataset(tmp_path / "study"), set()
    for number in range(3):
        dataset.add_subject(f"0{number}", age=30 + number, notes='"big" ears, café')
    clean = {path: path.read_bytes() for path in dataset.folder.iterdir()}
    for seed in range(size(60, 1500)):
        for path, data in clean.items():
            path.write_bytes(damage(data, random.Random(seed)) if path.name == name else data)
        with guarded(seed, outcomes):
            before = dataset.subjects()
            added = dataset.add_subject("new", sex="F")
            assert [each for each in dataset.subjects() if each != added] == before
    assert outcomes == {"read", "refused"}
