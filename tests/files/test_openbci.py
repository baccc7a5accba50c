"""OpenBCI's GUI files and card logs, and BrainFlow's files."""

import numpy as np
import pytest

import eegcap
from eegcap import EegcapError
from support import foreign
from support.foreign import STEP, UNIX_START, make_codes, openbci_text

CODES = make_codes()


@pytest.mark.parametrize("channels", [8, 16])
@pytest.mark.parametrize("version", range(1, 7))
def test_every_version_gives_its_codes(read, version, channels):
    codes = make_codes(channels)
    recording = read(openbci_text(version, codes, step=channels // 8, marker_at=9))
    assert np.array_equal(recording.codes(), codes)
    assert (recording.rate, recording.gaps, recording.warnings) == (250, [], [])
    assert [(m.sample, m.text) for m in recording.markers] == [(9, "7")] * (version >= 5)
    assert (recording.start and recording.start.timestamp()) == (
        UNIX_START if version > 3 else None
    )


def test_columns_that_a_spreadsheet_moved(read):
    lines = openbci_text(6, CODES, keep=[*range(50), *range(60, 600)], marker_at=9).splitlines()
    lines[4:] = [",".join(line.split(", ")[::-1]) for line in lines[4:]]
    recording = read("\n".join([*lines, ""]))
    assert (recording.gaps, recording.markers[0].sample) == ([(50, 10)], 9)
    assert np.array_equal(recording.codes(60), CODES[:, 60:])


@pytest.mark.parametrize("row", [0, 1, 300, 599])
def test_a_row_with_no_number_keeps_its_place(read, row):
    lines = foreign.brainflow_text(CODES).splitlines()
    lines[row] = "nan" + lines[row][lines[row].index("\t") :]
    assert np.array_equal(read("\n".join([*lines, ""])).codes(), CODES)


def test_a_row_of_zeros_in_place_of_names_is_no_sample(read):
    lines = openbci_text(5, CODES).splitlines()
    lines[4] = ",".join(["0.0"] * 24)
    assert np.array_equal(read("\n".join(lines)).codes(), CODES)


@pytest.mark.parametrize(
    ("version", "first", "count"), [(2, 100, 5), (6, 254, 4), (6, 250, 6), (4, 100, 300)]
)
def test_lost_samples_become_gaps(read, version, first, count):
    keep = [n for n in range(600) if not first <= n < first + count]
    recording = read(openbci_text(version, CODES, keep=keep))
    assert recording.gaps == [(first, count)]
    assert np.array_equal(recording.codes()[:, keep], CODES[:, keep])
    assert f"jumps at data row {first + 1}: {count} lost" in recording.warnings[0]


@pytest.mark.parametrize(
    "keep",
    [
        [*range(100), *range(50)],
        [*range(100), 200, *range(101, 200)],
        [*range(100), 101, 100, *range(102, 200)],
    ],
    ids=["restart", "misnumbered", "swapped"],
)
def test_a_counter_that_gives_no_length_is_reported_and_opens_no_gap(read, keep):
    recording = read(openbci_text(2, CODES, keep=keep))
    assert (recording.samples, recording.gaps) == (len(keep), [])
    assert "data row 101" in recording.warnings[0]


def test_a_ganglions_packet_numbers(read):
    rows = [f"{101 + n // 2 % 100}, 1.5, 2.5, 3.5, {n}, 0, 0, 0" for n in range(500)]
    header = "%OpenBCI Raw EEG Data\n%Sample Rate = 200.0 Hz\n"
    whole = read(header + "\n".join(rows) + "\n")
    assert (len(whole.channels), whole.has_codes, whole.warnings) == (4, False, [])
    assert "data row 21" in read(header + "\n".join(rows[:20] + rows[26:]) + "\n").warnings[0]


def test_gain_and_processed_values(read):
    assert read(openbci_text(6, CODES), gain=12).microvolts() == pytest.approx(
        2 * CODES * STEP, rel=1e-6
    )
    filtered = read(openbci_text(6, CODES + 0.4))
    assert not filtered.has_codes
    assert filtered.microvolts() == pytest.approx((CODES + 0.4) * STEP)


@pytest.mark.parametrize("line", [5, 300])
def test_a_bad_cell_is_refused_with_its_line(read, line):
    lines = openbci_text(4, CODES).splitlines()
    lines[line] = "#DIV/0!" + lines[line][lines[line].index(",") :]
    with pytest.raises(EegcapError, match=f"line {line + 1}: '#DIV/0!' in column 1"):
        read("\n".join(lines))


def test_a_missing_rate_names_the_option(read):
    text = openbci_text(4, CODES).replace("%Sample Rate = 250.0 Hz\n", "")
    with pytest.raises(EegcapError, match="--rate"):
        read(text)
    assert read(text, rate=500).rate == 500
    assert "--rate is not used" in read(openbci_text(4, CODES), rate=500).warnings[0]


@pytest.mark.parametrize(("board", "channels", "rate"), [(0, 8, 250), (2, 16, 125), (5, 8, 1000)])
def test_files_that_brainflow_itself_writes(tmp_path, board, channels, rate):
    from brainflow import BoardShim, DataFilter

    layout, codes = BoardShim.get_board_descr(board), make_codes(channels, 1200)
    rows = np.zeros((layout["num_rows"], 1200))
    rows[0] = np.arange(1200) * (channels // 8) % 256
    rows[layout["eeg_channels"]] = codes * STEP
    rows[layout["timestamp_channel"]] = UNIX_START + np.arange(1200) // 10 * 10 / rate  # in bursts
    rows[layout["marker_channel"], 30] = 2.5
    DataFilter.write_file(rows, str(tmp_path / "a.csv"), "w")
    recording = eegcap.read(tmp_path / "a.csv")
    assert (recording.rate, recording.warnings) == (rate, [])
    assert np.array_equal(recording.codes(), codes)
    assert [(each.sample, each.text) for each in recording.markers] == [(30, "2.5")]


def test_brainflow_with_an_unknown_rate_or_board(read):
    with pytest.raises(EegcapError, match="--rate"):
        read(foreign.brainflow_text(CODES, rate=333))
    other = foreign.brainflow_text(CODES[:6])
    with pytest.raises(EegcapError, match="--columns"):
        read(other)
    assert read(other, columns="2-7", unit="uV").microvolts() == pytest.approx(CODES[:6] * STEP)


@pytest.mark.parametrize("channels", [8, 16])
def test_a_cyton_card_log_with_a_pause_damage_and_old_data(read, channels):
    codes = make_codes(channels)
    rows = foreign.cyton_card_rows(codes)
    rows[50] = rows[50][:20]
    lines = [*rows[:300], "%START AT", "00001000", "%STOP AT", "000017D0", *rows[:100]]
    lines += ["%Total time mS:", "000017D0", "%block, uS", "\0" * 300 + rows[7], *rows]
    recording = read("\n".join(lines))
    assert (recording.rate, recording.samples) == (250, 900)
    assert recording.gaps == [(50, 1), (300, 500), (850, 1)]
    assert np.array_equal(recording.codes(100, 300), codes[:, 100:300])
    assert np.array_equal(recording.codes(800, 850), codes[:, :50])
    assert "line 51" in " ".join(recording.warnings)


@pytest.mark.parametrize("filler", [b"\0", b"\xff"])
def test_a_cyton_card_log_that_was_never_closed(read, filler):
    text = foreign.cyton_card_text(CODES).encode()[:-20]
    recording = read(text + filler * 3_000_000, gain=8, rate=500)
    assert np.array_equal(recording.codes(), CODES[:, :-1])
    assert (recording.rate, recording.channels[0].gain) == (500, 8)
    assert "cut" in recording.warnings[0]
