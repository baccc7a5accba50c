"""Mangled commands and settings files, in the real interpreter, while the cap records."""

import json
import random
import re
import struct
from collections import Counter
from pathlib import Path

import numpy as np

import eegcap
from support.virtual_cap import eeg, events, run_with_prelude

SCRIPT = Path(__file__).parents[1] / "micropython" / "fuzz_parsers.py"
COMMANDS = [
    {"op": "hello", "nonce": "00" * 16},
    {"op": "auth", "proof": "00" * 32},
    {"op": "status"},
    {"op": "start"},
    {"op": "config", "set": {"gain": 24, "gain.2": 24, "registers": {"CH1SET": 96}}, "save": False},
    {
        "op": "config",
        "set": {"names": list("abcdefgh"), "impedance": 9, "calibration": {}},
        "save": False,
    },
    {"op": "mark", "markers": [{"id": "a", "text": "b", "sample": 5, "serial": 1}]},
    {"op": "clock", "serial": 1, "sample": 5, "utc": "1700000000.5", "rate": "250.1"},
    {"op": "stream", "on": True},
    {"op": "fetch", "sector": 0, "ranges": [[0, 100], [600, 9]], "file": "CAP00001.EEG"},
    {"op": "fetch", "sector": 1, "ranges": [[0, 700]]},
    {"op": "ls", "after": ""},
    {"op": "rm", "file": "CAP09999.EEG"},
]
ODD_VALUES = [
    *(None, True, False, 0, -1, 1.5, 1e999, 2**30, 2**48, 10**40, "", "x" * 300, "\0", "\ud800"),
    *(
        "../x.EEG",
        "é" * 60,
        "CON.EEG",
        ".EEG",
        "²",
        [],
        [[]],
        [None] * 8,
        [[-1, 2**31]],
        {},
        {"": {}},
    ),
]
SETTINGS = b"rate = 500\ngain.2 = 12\nnames = a,b,c,d,e,f,g,h\nregisters.CH1SET = 0x60\nbias: on\n"
TOKENS = [
    b"=",
    b",",
    b".",
    b"{",
    b"[" * 400,
    b'"',
    b"\n",
    b"\0",
    b"\xff\xfe",
    b"9" * 90,
    b"\\u",
    b"e9",
]


def with_an_odd_value(dice, document):
    if not isinstance(document, dict | list) or not document or dice.random() < 0.15:
        return dice.choice(ODD_VALUES)
    key = dice.choice(list(document) if isinstance(document, dict) else range(len(document)))
    changed = document.copy()
    changed[key] = with_an_odd_value(dice, document[key])
    return changed


def mangled(dice, data):
    data = bytearray(data)
    for _ in range(dice.randint(1, 4)):
        at = dice.randrange(len(data) + 1)
        data[at : at + dice.choice([0, 1, 1, 6, 99])] = dice.choice(
            [dice.randbytes(1), b"", *TOKENS]
        )
    return bytes(data)


def case(dice, kinds):
    kind = dice.choice(kinds)
    document = with_an_odd_value(dice, dice.choice(COMMANDS))
    data = json.dumps(document).encode()
    if dice.random() < 0.3:
        data = mangled(dice, json.dumps(dice.choice(COMMANDS)).encode())
    if kind == "R":
        data = bytes(8) + struct.pack("<IH", 1, len(data)) + data
        data = dice.choice([data, data, mangled(dice, data), dice.randbytes(dice.randrange(3000))])
    elif kind == "F":
        as_json = json.dumps(with_an_odd_value(dice, dice.choice(COMMANDS[4:6])["set"]))
        data = dice.choice([mangled(dice, SETTINGS), mangled(dice, SETTINGS), as_json.encode()])
    return kind + data.hex()


def fuzz(folder, kinds, count):
    """Each outcome's count, and how much the heap and its pool of interned strings grew."""
    dice = random.Random(0)
    (folder / "cases.txt").write_text("\n".join(case(dice, kinds) for _ in range(count)) + "\n")
    prelude = SCRIPT.read_text().replace('"/cases.txt"', '"/../cases.txt"')
    # The plain source, which the script can reach into, needs more than an ESP32's heap.
    setup = {"board": "pico2_w", "input": eeg(10), "repeat": True, "seconds": count}
    run = run_with_prelude(folder, prelude, **setup)

    assert "goes on after" not in run.console
    recordings = eegcap.read_all(folder / "card.img")
    assert not any(each.gaps or events(each, "error") for each in recordings)
    lines = [line.split() for line in run.console.splitlines()]
    replies = [bytes.fromhex(line[1]) for line in lines if line[0] == "reply"]
    outcomes = Counter(json.loads(each.decode(errors="replace")).get("error") for each in replies)
    outcomes.update(" ".join(line[1:]) for line in lines if line[0] == "settings")
    assert outcomes.total() == count
    sizes = np.array(re.findall(r"^heap (\d+) .*n_total_bytes=(\d+)", run.console, re.M), int)
    heap, pool = sizes[-20:].min(axis=0) - sizes[20:40].min(axis=0)
    print(f"\n{count} cases: {dict(outcomes)}; the heap grew by {heap} bytes, {pool} of it strings")
    return set(outcomes), heap, pool


def test_no_command_crashes_hangs_or_leaks(size, tmp_path):
    outcomes, heap, pool = fuzz(tmp_path, "SSSR", size(600, 20_000))
    assert outcomes == {None, "denied", "malformed", "unknown", "refused"}
    assert heap < 20_000 and pool < 1000


def test_no_settings_file_crashes_hangs_or_leaks(size, tmp_path):
    outcomes, heap, pool = fuzz(tmp_path, "F", size(300, 10_000))
    assert outcomes == {"card True", "defaults False"}
    # MicroPython interns each character that it meets. A board reads one file a boot, not all.
    assert heap - pool < 20_000
