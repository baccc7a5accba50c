"""Plain tables, and text files as people save them."""

import re
from datetime import datetime

import numpy as np
import pytest

import eegcap
from eegcap import EegcapError
from eegcap.sources import limits
from support import foreign

CODES = foreign.make_codes(8, 300)
VALUES = np.random.default_rng(1).normal(0, 50, (2, 300)).round(2)
GIVEN = {"rate": 250, "unit": "uV"}
TEXTS = {
    "gui 2": foreign.openbci_text(2, CODES),
    "gui 6": foreign.openbci_text(6, CODES, marker_at=9),
    "brainflow": foreign.brainflow_text(CODES, marker_at=9).replace("\t", ","),
    "card": foreign.cyton_card_text(CODES),
    "table": foreign.table_text(CODES),
    "dated": foreign.dated_text(CODES),
}
SAVINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "CR": lambda text: text.replace("\n", "\r"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: re.sub(", ?", "\t", text),
    "title": lambda text: "Session 12, 3 March 2024\n\n" + text,
    "blank rows": lambda text: "\n" + text.replace("\n", "\n\n", 20) + ",,,\n\n",
    "separator at the end": lambda text: text.replace("\n", ",\n"),
    "quotes": lambda text: re.sub(r"[^,\n]+", lambda cell: f'"{cell[0].strip()}"', text),
    "lower case": str.lower,
    "no last ending": str.rstrip,
}


def table(header, lead=lambda n: "", rows=range(300)):
    lines = [f"{lead(n)}{VALUES[0, n]:.2f},{VALUES[1, n]:.2f}\n" for n in rows]
    return (header and header + "\n") + "".join(lines)


def result(recording):
    names = [name.lower() for name in recording.channel_names]
    values = recording.microvolts().tolist()
    return recording.rate, names, values, recording.gaps, recording.events, recording.start


@pytest.mark.parametrize("kind", TEXTS)
def test_every_way_of_saving_gives_the_clean_files_result(read, kind):
    clean = result(read(TEXTS[kind]))
    assert np.allclose(clean[2][0], CODES[0] * foreign.STEP, atol=0.02)
    for name, save in SAVINGS.items():
        assert result(read(save(TEXTS[kind]))) == clean, name


@pytest.mark.parametrize("kind", TEXTS)
def test_a_last_line_cut_anywhere_gives_no_wrong_value(read, kind):
    text = "".join(TEXTS[kind].splitlines(keepends=True)[:30])
    clean = read(text).microvolts()
    for lost in range(2, len(text.splitlines()[-1]), 3):
        recording = read(text[:-lost])
        assert np.array_equal(recording.microvolts(), clean[:, : recording.samples]), lost
        if recording.samples < clean.shape[1]:
            assert recording.samples == clean.shape[1] - 1
            assert "cut" in " ".join(recording.warnings)


@pytest.mark.parametrize(
    ("text", "rate", "factor"),
    [
        (table("t [ms],C3 [mV],C4 [mV]", lambda n: f"{4 * n},"), 250, 1e3),
        (table("time_s,C3_uV,C4_uV", lambda n: f"{n / 256:.3f},"), 256, 1),
        (table("Time,C3,C4\ns,V,V", lambda n: f"{n / 173.61:.6f},"), 173.61, 1e6),
        (table("timestamp,C3 (uV),C4 (uV)", lambda n: f"{1.7e12 + 2 * n:.0f},"), 500, 1),
        (table("# Sampling rate: 1 kHz\n# unit: nV\n# C3,C4"), 1000, 1e-3),
        (table("Subject,7\nSample rate (Hz),128\n,C3 (uV),C4 (uV)", lambda n: f"{n},"), 128, 1),
        (table("fs = 200\nC3 (uV),C4 (uV)").replace(",", "   "), 200, 1),
    ],
    ids=range(7),
)
def test_rate_and_unit_from_the_file(read, text, rate, factor):
    recording = read(text)
    assert (recording.rate, recording.channel_names, recording.gaps) == (rate, ["C3", "C4"], [])
    assert recording.microvolts() == pytest.approx(VALUES * factor)


@pytest.mark.parametrize(
    ("text", "options", "named"),
    [
        ("1\n2\n5\n", {}, "--rate SPS --unit"),
        (table("C3 (uV),C4 (uV)"), {}, "--rate"),
        (table("time (s),C3,C4", lambda n: f"{n / 250},"), {}, "--unit"),
        (table("time,C3 (uV),C4 (uV)", lambda n: f"{n * 4},"), {}, "no unit.*--rate"),
        (table("time (s),C3 (uV),C4 (uV)", lambda n: f"{n // 9},"), {}, "even steps.*--rate"),
        (table("fs=100\ntime (s),C3 (uV),C4 (uV)", lambda n: f"{n / 250},"), {}, "100.*--rate"),
        (table("EOG_H,EOG_V"), {"rate": 250}, "--unit"),
        ("12,5\n-3,25\n7,0\n", GIVEN, "--decimal"),
        ("C3;C4\n1.234;5\n2.345;6\n", GIVEN, "--decimal"),
        (table("C3,C4"), {**GIVEN, "columns": "Cz"}, "--columns"),
        (table("C3,C4") + "1.0\n1.0,2.0\n", GIVEN, "line 302: it has 1 columns"),
        (table("C3,C4").replace("-", "minus"), GIVEN, "is not a number"),
        ("#DIV/0!\n1\n2\n3\n", GIVEN, "line 1"),
    ],
    ids=range(13),
)
def test_what_is_ambiguous_or_wrong_names_the_remedy(read, text, options, named):
    with pytest.raises(EegcapError, match=named):
        read(text, **options)


def test_options_settle_what_is_ambiguous(read):
    commas = "12,5\n-3,25\n7\n"
    assert read(commas, **GIVEN, decimal="comma").microvolts().tolist() == [[12.5, -3.25, 7]]
    assert read(table("C3,C4"), **GIVEN, columns="c4,1").channel_names == ["C4", "C3"]
    cyrillic = table("Лоб,Темя").encode("cp1251")
    assert "--encoding" in read(cyrillic, **GIVEN).warnings[0]
    assert read(cyrillic, **GIVEN, encoding="cp1251").channel_names == ["Лоб", "Темя"]


@pytest.mark.parametrize(
    ("header", "lead"),
    [
        ("time (s),C3,C4", lambda n: f"{n / 250:.3f},"),
        ("sample,C3,C4", lambda n: f"{n + 1000},"),
        ("", lambda n: f"{n % 256},"),
    ],
)
def test_jumps_of_a_time_or_a_counter_become_gaps(read, header, lead):
    keep = [*range(100), *range(117, 300)]
    recording = read(table(header, lead, keep), **GIVEN)
    assert recording.gaps == [(100, 17)]
    assert np.array_equal(recording.microvolts()[:, keep], VALUES[:, keep])
    assert "17 lost samples" in " ".join(recording.warnings)


def test_labels_empty_cells_and_other_columns(read):
    labels = ["0", "left", "left", "left", "0", "2.0", '"two\nlines"', ""]
    rows = [f"S1,{'' if n == 4 else n * n + 0.5},{-n},{label}\n" for n, label in enumerate(labels)]
    recording = read("who,ECG,accel x,label\n" + "".join(rows), **GIVEN)
    assert [each.kind for each in recording.channels] == ["ecg", "misc"]
    assert recording.gaps == [(4, 1)]
    markers = [(each.sample, each.text, each.duration) for each in recording.markers]
    assert markers == [(1, "left", 3), (5, "2", 0), (6, "two\nlines", 0)]
    assert "numbers: who" in " ".join(recording.warnings)


@pytest.mark.parametrize(
    ("day", "zone", "start"),
    [
        ("2024-03-15 ", "", "2024-03-15 10:20:00"),
        ("2024-03-15T", "+01:00", "2024-03-15 10:20:00+01:00"),
        ("03/04/2024 ", "", "None"),  # March or April
        ("", "", "None"),
    ],
)
def test_times_of_day_give_the_rate_the_gaps_and_the_start(read, day, zone, start):
    recording = read(foreign.dated_text(CODES, 256, day, zone, [*range(100), *range(110, 300)]))
    assert (recording.rate, recording.gaps, str(recording.start)) == (256, [(100, 10)], start)
    np.testing.assert_allclose(recording.microvolts(110), CODES[:2, 110:] * foreign.STEP, atol=0.01)


@pytest.mark.parametrize(
    ("first", "column", "last", "problem"),
    [
        ("S1,#DIV/0!,2.5\n", "{}.5", "", "line 2: '#DIV/0!'"),
        ("", "{}.5", "Total,45.5,45.5\n\n", "line 22: it holds totals"),
        ("", "({}.5)", "", r"line 2: '\(0.5\)'"),
    ],
)
def test_what_a_spreadsheet_leaves_is_not_misread(read, first, column, last, problem):
    rows = "".join(f"S1,{n * n % 7}.5,{column.format(n * n % 5)}\n" for n in range(20))
    with pytest.raises(EegcapError, match=problem):
        read(f"who,C3 (uV),C4 (uV)\n{first}{rows}{last}", **GIVEN)


def test_the_numbered_names_of_pandas_are_no_sample(read):
    assert read("0,1,2\n1.5,2.5,3.5\n4.5,1.5,0.5\n", **GIVEN).samples == 2


def test_limits_admit_what_they_state_and_refuse_more(read):
    def wide(channels):
        return "".join(",".join([f"{n * n % 7}.5"] * channels) + "\n" for n in range(4))

    assert len(read(wide(limits.MAX_CHANNELS), **GIVEN).channels) == limits.MAX_CHANNELS
    assert read("a title\n" * limits.MAX_HEADER_LINES + table(""), **GIVEN).samples == 300
    for text, message in [
        (wide(limits.MAX_CHANNELS + 1), "1 to 1024"),
        (wide(20_000), "1 to 1024"),
        ("1," * limits.MAX_LINE_CHARACTERS, "longer than"),
        ("a title\n" * (limits.MAX_HEADER_LINES + 1) + table(""), "first 1000 lines"),
    ]:
        with pytest.raises(EegcapError, match=message):
            read(text, **GIVEN)


def test_too_many_markers_or_gaps_are_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_MARKERS", 20)
    monkeypatch.setattr(limits, "MAX_GAPS", 20)
    with pytest.raises(EegcapError, match="over 20 markers"):
        read(table("C3,trigger"), **GIVEN)
    with pytest.raises(EegcapError, match="over 20 times"):
        read(table("Cz,C3,C4", lambda n: "," if n % 5 == 1 else "-1.5,"), **GIVEN)
    with pytest.raises(EegcapError, match="over 7 days"):
        read(table("time (s),C3,C4", lambda n: f"{n / 250 + 1e6 * (n > 200)},"), **GIVEN)


@pytest.mark.parametrize(
    ("date", "day"),
    [
        *((each, 5) for each in ("2024/03/05", "05.03.2024", "5 Mar 2024", "05-MAR-2024")),
        *((each, 25) for each in ("25/03/2024", "3/25/2024")),
        ("03/03/2024", 3),
        *((each, None) for each in ("05/03/2024", "25/03/24")),
    ],
)
def test_a_date_as_a_spreadsheet_spells_it_gives_the_start_or_a_warning(tmp_path, date, day):
    rows = [f"{date} 9:20:00.{n:02}0,{n * n % 17}" for n in range(60) if not 30 <= n < 40]
    (tmp_path / "a.csv").write_text("\n".join(["time,C3 (uV)", *rows, ""]))
    recording = eegcap.read(tmp_path / "a.csv")
    assert (recording.rate, list(recording.gaps)) == (100, [(30, 10)])
    assert recording.start == (day and datetime(2024, 3, day, 9, 20))
    assert any(f"{date} is ambiguous" in each for each in recording.warnings) == (day is None)
