"""A user's hook: what it sees, and that no fault of its own costs a sample."""

import pytest

from eegcap import EegcapError
from eegcap.deploy import build_firmware
from support.own_boards import cases, field_board
from support.virtual_cap import assert_promise_kept, assert_whole, eeg, events, record

SHOWS = """
    def on_sample(index, codes, mark):
        if index % 50 == 7:
            mark("%d %s µV" % (index, list(codes)))
"""
BAD = {
    "raises": ("1 // 0", "raised ZeroDivisionError"),
    "exits": ("raise SystemExit", "raised SystemExit"),
    "spins": ("while True:\n    try:\n        while 1: pass\n    except: pass", "too slow"),
    "sleeps": ("nap(5)", "too slow"),
    "sums": ("sum(range(10**9))", "too slow"),
    "recurses": ("on_sample(index, codes, mark)", "too many calls"),
    "lags": ("time.sleep_ms(9)", "missed samples"),
    "hoards": ("kept.append(bytearray(120))", "too much memory"),
    "churns": ("for n in range(10**6): kept[:] = [n / 3]", "too slow"),
    "floods": ("mark('again')", "at most 20 a second"),
}


def hook_that_does(body):
    lines = "".join(f"        {line}\n" for line in body.splitlines())
    head = "import time\nfrom time import sleep as nap\nkept = []"
    return f"{head}\ndef on_sample(index, codes, mark):\n    if index > 99:\n{lines}"


@pytest.mark.parametrize(("like", "channels"), cases([("pico_w", 16)], [("feather_nrf52840", 4)]))
def test_it_sees_each_sample_at_its_index_across_a_gap(like, channels, tmp_path):
    _, recording = record(
        tmp_path,
        input=(source := eeg(3, channels=channels)),
        channels=channels,
        board=field_board(tmp_path, like, "", hook=SHOWS),
        faults=["cpu-stall@1.3+0.02"],
    )
    assert_promise_kept(recording, source)
    assert bool(recording.gaps) == (like == "pico_w")  # the Feather's DMA reads on
    seen = {n: f"{n} {source.codes(n, n + 1)[:, 0].tolist()} µV" for n in range(7, 750, 50)}
    told = {each.sample: each.text for each in recording.markers}
    assert told.items() <= seen.items() and len(told) >= len(seen) - 1


@pytest.mark.parametrize(
    ("like", "fault"),
    cases(
        [("esp32s3", "raises"), ("esp32s3", "spins"), ("esp32s3", "lags"), ("pico_w", "hoards")],
        [
            *(("esp32s3", fault) for fault in ("exits", "sleeps", "recurses", "floods")),
            ("pico_w", "churns"),
            ("pico_w", "sums"),
            ("feather_nrf52840", "spins"),
        ],
    ),
)
def test_a_bad_one_is_reported_and_costs_no_sample(like, fault, tmp_path):
    body, said = BAD[fault]
    board = field_board(tmp_path, like, "", hook=hook_that_does(body))
    run, recording = record(tmp_path, input=(source := eeg(2)), board=board)
    assert_whole(recording, source)
    assert said in " ".join(each.text for each in events(recording, "error"))
    assert said in run.console and "goes on after" not in run.console


def test_on_an_esp32_it_may_not_allocate(tmp_path):
    body = "if index == 300 and max(codes) >= sum(codes) // 8: mark('fixed')\n"
    body += "if index == 600: mark(str(index))"
    board = field_board(tmp_path, "esp32s3", "", hook=hook_that_does(body))
    _, recording = record(tmp_path, input=(source := eeg(2, 500)), rate=500, board=board)
    assert_whole(recording, source)
    assert [(each.sample, each.text) for each in recording.markers] == [(300, "fixed")]
    assert "allocates memory" in events(recording, "error")[-1].text


def test_one_that_fails_to_import_is_named_in_the_recording(tmp_path):
    board = field_board(tmp_path, parts="", hook="import numpy\ndef on_sample(*_): pass")
    _, recording = record(tmp_path, input=(source := eeg(1)), board=board)
    assert_whole(recording, source)
    assert "numpy" in events(recording, "error")[0].text


@pytest.mark.parametrize(
    ("source", "said"),
    [("def on_sample(:", "is not Python"), ("x = 1", "has no on_sample"), (None, "can't read")],
)
def test_deploy_refuses_what_is_no_hook(source, said, tmp_path):
    board = field_board(tmp_path, parts="", lines="HOOK = 'my_hook'", hook=source)
    with pytest.raises(EegcapError, match=said):
        build_firmware(board)
