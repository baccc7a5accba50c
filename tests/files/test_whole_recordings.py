"""A recording in several files: read whole, with parts absent, cut, dated and joined."""

import json
import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import eegcap
from eegcap import EegcapError, Event, Gap, Recording, cards, sim
from eegcap.cli import app
from eegcap.log.blocks import Header, host_blocks
from eegcap.sentences import sentence
from eegcap_fw import log_format as fmt
from support import logs, virtual_cap
from support.caps import assert_same_codes, generated_eeg

CODES = logs.eeg_like(4000, channels=2)
NOON = datetime(2026, 3, 4, 12, tzinfo=UTC)
STOPPED = [Event(4000, "end", "stopped")]


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def write_parts(folder, count=4, first=1, **fields):
    """A log of CODES in so many files. Returns the second at which each begins."""
    blocks = logs.write(folder / "whole", CODES, **{"events": STOPPED, **fields})
    (folder / "whole").unlink()
    runs = np.array_split(np.arange(len(blocks)), count)
    for number, indices in enumerate(runs, first):
        (folder / f"CAP{number:05}.EEG").write_bytes(b"".join(blocks[n] for n in indices))
    return [logs.first_sample(blocks[indices[0]]) / 250 for indices in runs]


def test_420_seconds_export_whole_from_either_file(tmp_path):
    source = virtual_cap.eeg(420)
    settings = {"file_megabytes": 1, "subject": "Ann"}
    sim.run(sim.Setup(card=tmp_path / "card.img", input=source, settings=settings))
    image = cards.CardImage(tmp_path / "card.img")
    for each in image.files():
        with image.open(each) as file:
            (tmp_path / each.name).write_bytes(file.read())
    for name in ("CAP00001.EEG", "CAP00002.EEG"):
        assert not run("export", tmp_path / name, tmp_path / f"{name}.bdf").stderr
        exported = eegcap.read(tmp_path / f"{name}.bdf")
        assert (exported.samples, exported.gaps) == (105_000, [])
        assert_same_codes(exported, source)
    assert "subject   Ann" in run("info", tmp_path / "CAP00002.EEG").stdout
    (tmp_path / "CAP00002.EEG").unlink()
    cut = eegcap.read(tmp_path / "CAP00001.EEG")
    (warning,) = cut.warnings
    assert "CAP00002.EEG is missing" in warning and f"after {cut.seconds:.3f} s" in warning


def test_any_file_means_all_however_they_are_named(tmp_path):
    write_parts(tmp_path)
    write_parts(tmp_path, 2, first=5, recording_id="ee" * 6)
    (tmp_path / "CAP00002.EEG").rename(tmp_path / "cap00002.eeg")
    (tmp_path / "CAP00003.EEG").rename(tmp_path / "a night [3].EEG")
    (tmp_path / "._CAP00001.EEG").write_bytes(bytes(4096))
    (tmp_path / "folder.eeg").mkdir()
    names = ["CAP00001.EEG", "cap00002.eeg", "a night [3].EEG", "CAP00004.EEG"]
    for name in names:
        (recording,) = eegcap.read_all(tmp_path / name)
        assert (recording.metadata["files"], recording.warnings) == (names, [])
        np.testing.assert_array_equal(recording.codes(), CODES)


def test_a_part_whose_start_is_damaged_is_still_found(tmp_path):
    write_parts(tmp_path, 2)
    second = tmp_path / "CAP00002.EEG"
    second.write_bytes(bytes(100_000) + second.read_bytes())
    for name in ("CAP00001.EEG", "CAP00002.EEG"):
        np.testing.assert_array_equal(eegcap.read(tmp_path / name).codes(), CODES)


def test_a_second_copy_and_what_record_saved_are_no_parts(tmp_path):
    blocks = logs.write(tmp_path / "whole.eeg", CODES)
    (tmp_path / "cut.eeg").write_bytes(b"".join(blocks[:4]))
    span = {"first": (first := logs.first_sample(blocks[8])), "stop": 4000}
    notes = host_blocks(Header.parse(blocks[0]), [Event(0, "span", data=span)])
    (tmp_path / "saved.eeg").write_bytes(b"".join(blocks[8:]) + notes)
    assert eegcap.read(tmp_path / "cut.eeg").samples == logs.first_sample(blocks[4])
    assert eegcap.read(tmp_path / "saved.eeg").samples == 4000 - first


@pytest.mark.parametrize(
    ("absent", "named"),
    [
        ([1], "CAP00001.EEG is missing"),
        ([1, 2], "CAP00002.EEG is missing, with any before it"),
        ([3], "CAP00003.EEG is missing"),
        ([2, 3], "CAP00002.EEG and CAP00003.EEG are missing"),
    ],
)
def test_an_absent_part_is_named_with_its_span(tmp_path, absent, named):
    begins = write_parts(tmp_path)
    cards.create_image(image := tmp_path / "card.img")
    for number in absent:
        (tmp_path / f"CAP{number:05}.EEG").unlink()
    for path in tmp_path.glob("*.EEG"):
        cards.put_file(image, path.name, path.read_bytes())
    low, high = begins[absent[0] - 1], begins[absent[-1]]
    for source in (tmp_path / "CAP00004.EEG", tmp_path, image):
        recording = eegcap.read(source)
        assert recording.warnings[0] == f"{named}, so {low:.3f} to {high:.3f} s is a gap."
        assert recording.gaps == [(round(low * 250), round((high - low) * 250))]
        logs.assert_exact_outside_gaps(recording, CODES)


@pytest.mark.parametrize("fault", ["card-stall@2+40", "card-out@0+40"])
def test_a_slow_or_absent_card_is_not_called_damaged(tmp_path, fault):
    sim.run(sim.Setup(card=tmp_path / "card.img", input=generated_eeg(60), faults=[fault]))
    text = run("info", tmp_path / "card.img").stdout
    assert "too slow or out, so the cap could not store" in text and "damaged" not in text
    assert re.findall(r"from sample [\d,]+ \((.*)\)", text) == ["the card was too slow or out"]


@pytest.mark.parametrize(
    ("kind", "text", "expected"),
    [
        (
            "card",
            "the card is back after this: no card answers: insert one",
            "The card works again, after this fault: no card answers.",
        ),
        ("card", "the card is full: change it", "The card is full: change it."),
        ("end", "the battery is empty", "The recording ended because the battery is empty."),
        ("end", "", "The recording was stopped."),
        ("lead_off", "off: C3", "These electrodes are off: C3."),
        ("new_thing", "7", "The recorder noted new thing: 7."),
        ("", "", "The recorder noted an event."),
    ],
)
def test_events_are_sentences(kind, text, expected):
    assert sentence(Event(0, kind, text)) == expected


def test_info_has_a_table_and_the_newest_is_called_so(tmp_path):
    for n in range(5):
        fields = {"start": NOON + timedelta(days=n), "metadata": {"subject": f"P{n}\x1b"}}
        write_parts(tmp_path, 3, first=3 * n + 1, recording_id=f"{n:012}", **fields)
    (tmp_path / "CAP00005.EEG").unlink()
    titles, *rows, _, warning, _ = run("info", tmp_path).stdout.splitlines()
    assert titles.split()[:5] == ["#", "files", "start", "length", "subject"] and len(rows) == 5
    for cell in ("CAP00013.EEG to CAP00015.EEG", "2026-03-08 12:00:00 UTC", "16.000 s", r"P4\x1b"):
        assert cell in rows[4]
    assert warning.startswith("Recording 2: CAP00005.EEG is missing")
    assert (
        json.loads(run("info", tmp_path, "--json").stdout)["recordings"][1]["subject"] == "P1\x1b"
    )
    assert "the newest, number 5" in run("export", tmp_path, tmp_path / "a.bdf").stderr


def test_a_hosts_clock_is_trusted_over_the_boards_own(tmp_path):
    blocks = logs.write(tmp_path / "a.eeg", CODES)
    rough = Event(0, "clock", data={"utc": NOON.timestamp() + 1})
    exact = Event(2500, "clock", data={"utc": NOON.timestamp() + 10, "rate": 250.0})
    for clocks, start in (([rough], NOON + timedelta(seconds=1)), ([rough, exact], NOON)):
        notes = host_blocks(Header.parse(blocks[0]), clocks)
        (tmp_path / "a.eeg").write_bytes(b"".join(blocks) + notes)
        assert eegcap.read(tmp_path / "a.eeg").start == start


@given(st.integers(0, 3999), st.integers(1, 5000))
def test_a_part_has_the_samples_gaps_and_markers_of_its_stretch(first, count):
    events = [Event(500, "marker", "long", 2000), Event(1500, "marker", "short")]
    fields = {"gaps": [Gap(900, 200)], "events": events, "start": NOON, "measured_rate": 251.0}
    whole = Recording.from_array(CODES, 250, ["a", "b"], **fields)
    part, stop = whole.part(first / 250, count / 250), min(first + count, 4000)
    np.testing.assert_array_equal(part.microvolts(), whole.microvolts(first, stop))
    assert part.start == NOON + timedelta(seconds=first / 251)
    assert bool(part.warnings) == (first + count > 4000)
    covered = {e.text: {*range(e.sample, e.sample + (e.duration or 1))} for e in part.markers}
    for event in events:
        own = range(event.sample - first, event.sample - first + (event.duration or 1))
        assert covered.get(event.text, set()) == set(own) & set(range(part.samples))


@pytest.mark.parametrize("suffix", [".bdf", ".csv", ".fif"])
def test_export_a_dated_part_across_files(tmp_path, suffix):
    write_parts(tmp_path)
    out = tmp_path / f"part{suffix}"
    run("export", tmp_path, out, "--start", 3, "--seconds", 7.5, "--date", "2026-03-04 13:00+01:00")
    part = eegcap.read(out)
    np.testing.assert_array_equal(part.codes(), CODES[:, 750:2625])
    assert part.start == NOON + timedelta(seconds=3)
    assert (
        "--date is not used"
        in run("export", out, tmp_path / "b.bdf", "--date", "2020-01-01").stderr
    )
    assert eegcap.read(tmp_path / "b.bdf").start == part.start


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ("--start 16", "16.000 s long"),
        ("--start -1", "within it"),
        ("--start nan", "within it"),
        ("--seconds 0", "longer one"),
        ("--seconds nan", "longer one"),
        ("--date 4.3.2026", "2026-03-04T22:30"),
        ("--date 1970-01-01", "1985"),
        ("--all --start 1", "leave out --all"),
        ("--gap 3", "pass --join"),
        ("--join 1-3", "from 1 to 2"),
        ("--join 1,1", "from 1 to 2"),
        ("--join all --recording 1", "leave out --recording"),
        ("--join all", "pass --gap"),
        ("--join all --gap -1", "can't be -1"),
    ],
)
def test_mistakes_name_their_remedy(tmp_path, options, remedy):
    write_parts(tmp_path, 1)
    write_parts(tmp_path, 1, first=2, recording_id="ee" * 6)
    with pytest.raises(EegcapError, match=remedy):
        run("export", tmp_path, tmp_path / "a.bdf", *options.split())
    assert not (tmp_path / "a.bdf").exists()


@pytest.mark.parametrize("witness", ["by their dates", "as given", "by the cap's clock"])
def test_recordings_join_with_the_gap_stated(tmp_path, witness):
    dates = [NOON, NOON + timedelta(seconds=19)] if "dates" in witness else [None, None]
    sector = 0
    for n, start in enumerate(dates):
        path, marker = tmp_path / f"CAP0000{n + 1}.EEG", Event(10, "marker", str(n))
        blocks = logs.write(path, CODES + n, recording_id=f"{n:012}", start=start, events=[marker])
        for index, block in enumerate(blocks if "clock" in witness else ()):
            time = (1 + 19 * n) * 10**6 + 4000 * logs.first_sample(block)
            header = replace(Header.parse(block), sector=sector, device_time=time)
            blocks[index] = logs.resealed(block, 0, header.to_bytes())
            sector += len(block) // fmt.SECTOR_BYTES
        path.write_bytes(b"".join(blocks))
    gap = 3 if "given" in witness else 60  # used only where nothing else tells
    printed = run("export", tmp_path, tmp_path / "a.bdf", "--join", "1-2", "--gap", gap).stderr
    assert f"gap of 3.000 s, {witness}: 16.000 to 19.000 s" in printed
    joined = eegcap.read(tmp_path / "a.bdf")
    assert (joined.samples, joined.gaps, joined.start) == (8750, [(4000, 750)], dates[0])
    np.testing.assert_array_equal(joined.codes(0, 4000), CODES)
    np.testing.assert_array_equal(joined.codes(4750), CODES + 1)
    assert [each.sample for each in joined.markers] == [10, 4000, 4760]
    assert witness in joined.markers[1].text


def test_what_is_not_one_session_is_not_joined():
    one = Recording.from_array(CODES, 250, ["a", "b"], start=NOON, metadata={"subject": "A"})
    for changes, cause in [
        ({"rate": 500}, "differ in rate"),
        ({"channels": one.channels[::-1]}, "differ in channels"),
        ({"metadata": {"subject": "B"}}, "differ in subject"),
        ({"start": NOON + timedelta(seconds=5)}, "11.0 s before"),
        ({"start": NOON + timedelta(days=2)}, "over a day apart"),
    ]:
        with pytest.raises(EegcapError, match=cause):
            eegcap.join([one, replace(one, **changes)])


def test_info_tells_a_failed_handler_from_a_late_processor(tmp_path):
    faults = ["cpu-stall@0.5+0.1", "capture-exception@1.5"]
    sim.run(sim.Setup(card=tmp_path / "card.img", input=generated_eeg(4), faults=faults))
    text = run("info", tmp_path / "card.img").stdout
    causes = re.findall(r"from sample [\d,]+ \((.*)\)", text)
    assert causes == [fmt.GAP_CAUSES[fmt.GAP_LATE], fmt.GAP_CAUSES[fmt.GAP_HANDLER]]
    assert re.search(r" s: The DRDY handler .*MemoryError.*\.\n", text)
