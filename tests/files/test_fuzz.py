"""Damaged files of every format give a recording or a one-line error, in little memory."""

import json
import os
import random
import tracemalloc

import numpy as np
import pytest

import eegcap
from eegcap.summary import describe, summarise
from support import foreign

ROUNDS = int(os.environ.get("EEGCAP_FUZZ_ROUNDS", "120"))
CODES = foreign.make_codes(8, 40)
RECORDING = foreign.make_recording(120, [(20, 5)], [(3, "go", 2)], rate=50)
NASTY = [b"-1", b"0", b"99999999", b"1e308", b"1e-308", b"nan", b"inf", b"\n", b'"', b",", b"\0"]
NASTY += [b"\xff\xff\xff\x7f", b"\xff\xff\xff\xff", b"\x7f\xff\xff\xff", b"%", b";", "٣²".encode()]
MOST_BYTES = 100_000_000

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def make_sample(kind, folder):
    path = folder / f"sample.{kind}"
    if kind in ("bdf", "edf", "csv", "fif"):
        eegcap.write(RECORDING, path)
    elif kind in ("mat", "packed"):
        names = np.array(["C3", "C4"], object)
        foreign.write_matlab(path, CODES[:2], kind == "packed", chnames=names)
    elif kind in ("hea", "dat", "atr"):
        return foreign.write_wfdb(folder, CODES[:2] % 1000).with_suffix(f".{kind}")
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


KINDS = ["gui1", "gui6", "brainflow", "cyton_card", "table", "csv", "bdf", "edf", "fif", "mat"]


@pytest.mark.parametrize("kind", [*KINDS, "packed", "hea", "dat", "atr"])
def test_damage(tmp_path, kind):
    path = make_sample(kind, tmp_path)
    clean, outcomes = path.read_bytes(), set()
    use(path, tmp_path / "out.bdf", {})
    for seed in range(ROUNDS):
        path.write_bytes(damage(clean, random.Random(seed)))
        options = {"rate": 250, "unit": "uV"} if seed % 3 == 0 else {}
        if seed % 4 == 0:  # it makes a round several times slower
            tracemalloc.start()
        try:
            use(path, tmp_path / ("out.csv" if seed % 2 else "out.bdf"), options)
            outcomes.add("read")
        except eegcap.EegcapError as error:
            assert ": " in str(error), seed
            outcomes.add("refused")
        except BaseException as error:
            error.add_note(f"seed {seed}")
            raise
        finally:
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        assert peak < MOST_BYTES, seed
    assert "read" in outcomes
