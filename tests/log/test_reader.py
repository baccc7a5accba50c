"""From files to Recordings: joining, damage, leftovers and events."""

import io
import random
import subprocess
import sys
from datetime import UTC, datetime

import numpy as np
import pytest

from eegcap import log
from eegcap.errors import EegcapError
from eegcap.log import status as status_module
from eegcap.log.blocks import Header, host_blocks, seal
from eegcap.log.scan import LogFile, is_log
from eegcap.recording import Channel, Event, Gap, Recording
from eegcap_fw import log_format as fmt
from support import logs
from support.logs import assert_exact_outside_gaps, first_sample

CODES = logs.eeg_like(2000, channels=4)
HEADER = Header("0123456789ab", 250, (24,) * 4)


@pytest.fixture(scope="module")
def blocks(tmp_path_factory):
    return tuple(logs.write(tmp_path_factory.mktemp("log") / "a.eeg", CODES))


@pytest.fixture(scope="module")
def older(tmp_path_factory):
    path = tmp_path_factory.mktemp("log") / "b.eeg"
    return tuple(logs.write(path, CODES[::-1] + 1, recording_id="ee" * 6))


def read_all(*files):
    """Each file is a sequence of pieces."""
    contents = [b"".join(pieces) for pieces in files]
    return log.read_logs(
        LogFile(f"CAP{number:05}.EEG", lambda data=data: io.BytesIO(data))
        for number, data in enumerate(contents, 1)
    )


def read(*files):
    (recording,) = read_all(*files)
    return recording


def gap_of(blocks, start, stop):
    return Gap(
        first_sample(blocks[start]), first_sample(blocks[stop]) - first_sample(blocks[start])
    )


def added(*events):
    return host_blocks(HEADER, events)


@pytest.mark.parametrize("form", ["interpreted", "compiled"])
@pytest.mark.parametrize("packed", [True, False])
def test_everything_written_reads_back(tmp_path, use_engine, form, packed):
    use_engine(form)
    channels = [
        Channel.ads1299(*each)
        for each in [("Fp1", 24), ("心", 1, "ecg"), ("a,b", 6, "emg"), ("O2", 12)]
    ]
    fields = {
        "gaps": [Gap(0, 3), Gap(500, 25), Gap(526, 700), Gap(1990, 10)],
        "start": datetime(2025, 3, 4, 5, 6, 7, 250000, UTC),
        "measured_rate": 250.25,
    }
    markers = [Event(510, "marker", 'göz "açık"\n', 40), Event(2000, "marker", "last")]
    path = tmp_path / "night.eeg"
    metadata = {"subject": "07", "settings": {"calibration": {"gain": [5]}}}
    logs.write(
        path, CODES, packed=packed, channels=channels, events=markers, metadata=metadata, **fields
    )
    (recording,) = log.read_logs(path)
    assert {name: getattr(recording, name) for name in fields} == fields
    assert (recording.name, recording.samples, recording.warnings) == ("night", 2000, [])
    assert (recording.channels, recording.markers) == (channels, markers)
    assert recording.size_bytes == path.stat().st_size
    assert recording.metadata["subject"] == "07"
    assert recording.metadata["settings"]["calibration"] == {"gain": [5]}
    assert recording.metadata["gap_causes"][1] == [500, 25, "the processor was late"]
    assert_exact_outside_gaps(recording, CODES)
    whole, rng = recording.codes(), random.Random(0)
    edges = [0, 2, 3, 499, 500, 524, 525, 526, 1225, 1226, 1989, 1990, 2000]
    for _ in range(20):
        start, stop = sorted(rng.choices(edges + [rng.randrange(2000)], k=2))
        np.testing.assert_array_equal(recording.codes(start, stop), whole[:, start:stop])


def test_a_log_longer_than_any_buffer(tmp_path, use_engine):
    use_engine("compiled")
    codes, seen = logs.eeg_like(250_000), []
    recording = Recording.from_array(codes, 250, list("abcdefgh"))
    log.write_log(recording, tmp_path / "long.eeg")
    (recording,) = log.read_logs(tmp_path / "long.eeg", lambda *counts: seen.append(counts))
    assert recording.size_bytes > 1 << 21 and seen[-1] == (recording.size_bytes,) * 2
    assert not recording.gaps
    np.testing.assert_array_equal(recording.codes(), codes)


def test_files_join_in_any_order_with_repeats(blocks):
    shuffled = random.Random(1).sample(blocks[3:], len(blocks) - 3)
    recording = read([*shuffled, blocks[4]], blocks[:5])
    assert (recording.name, recording.gaps, recording.warnings) == ("CAP00002", [], [])
    assert recording.size_bytes == sum(map(len, blocks))
    np.testing.assert_array_equal(recording.codes(), CODES)


def test_a_flipped_bit_anywhere_costs_only_its_block(blocks):
    rng = random.Random(2)
    for hit in range(len(blocks) - 1):
        for at in (0, 4, 5, 9, 19, rng.randrange(len(blocks[hit])), -6, -1):
            damaged = bytearray(blocks[hit])
            damaged[at] ^= 1 << rng.randrange(8)
            pieces = [*blocks[:hit], bytes(damaged), *blocks[hit + 1 :]]
            recording, (first, count) = read(pieces), gap_of(blocks, hit, hit + 1)
            assert is_log(b"".join(pieces))
            assert (recording.gaps, recording.samples) == ([(first, count)], 2000)
            seconds = f"{first / 250:.3f} to {(first + count) / 250:.3f} s"
            assert seconds in " ".join(recording.warnings)
        assert_exact_outside_gaps(recording, CODES)


@pytest.mark.parametrize("kept", [1, 30, 300, -1])
def test_a_cut_file_keeps_its_whole_blocks(blocks, kept):
    recording = read([*blocks[:6], blocks[6][:kept]])
    assert (recording.samples, recording.gaps) == (first_sample(blocks[6]), [])
    assert f"after {recording.seconds:.3f} s is lost" in recording.warnings[-1]
    assert_exact_outside_gaps(recording, CODES)


def test_blocks_are_found_after_lost_bytes(blocks):
    recording = read([*blocks[:2], blocks[2][:100] + blocks[2][103:], *blocks[3:]])
    assert recording.gaps == [gap_of(blocks, 2, 3)]
    assert_exact_outside_gaps(recording, CODES)


def test_stale_sectors_never_pass_for_new(blocks, older):
    for pieces, gaps, samples in [
        ([*blocks[:3], *older[3:]], [], first_sample(blocks[3])),
        ([*blocks[:3], *older], [], first_sample(blocks[3])),
        ([*blocks[:3], older[3], *blocks[4:]], [gap_of(blocks, 3, 4)], 2000),
        ([*older[2:], *blocks], [], 2000),
    ]:
        recording = read(pieces)
        assert (recording.gaps, recording.samples) == (gaps, samples)
        assert "left over" in recording.warnings[0]
        assert_exact_outside_gaps(recording, CODES)


def test_a_file_may_hold_several_recordings(tmp_path, blocks, older):
    ended = logs.write(tmp_path / "a.eeg", CODES, events=[Event(2000, "end", "stopped")])
    for pieces in ([*ended, *older], [blocks[0], *older, *blocks[1:], added(Event(0, "marker"))]):
        first, second = read_all(pieces)
        np.testing.assert_array_equal(first.codes(), CODES)
        np.testing.assert_array_equal(second.codes(), CODES[::-1] + 1)
        assert first.warnings == second.warnings == []


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b"EEGC3,EEGC4\n1,2\n", "not an eegcap log"),
        (random.Random(3).randbytes(9000), "not an eegcap log"),
        (b"EEGC\x01" + bytes(600), "no intact block"),
        (b"EEGC\x02" + bytes(600), "version 2.*upgrade"),
        (logs.resealed(seal(HEADER, b"", 0, 0), 4, b"\x07"), "version 7.*upgrade"),
    ],
    ids=range(6),
)
def test_a_file_with_nothing_is_an_error_alone_and_a_warning_among_others(blocks, data, message):
    with pytest.raises(EegcapError, match=f"CAP00001.EEG .*{message}") as raised:
        read([data])
    assert read([data], blocks).warnings == [f"{raised.value}."]
    assert is_log(data) == ("version" in message or "intact" in message)


def test_missing_paths_get_a_clear_error(tmp_path):
    for sources in (tmp_path / "absent.eeg", tmp_path, []):
        with pytest.raises(EegcapError):
            log.read_logs(sources)


def test_a_file_that_changes_is_not_misread(tmp_path, blocks, older):
    (tmp_path / "a.eeg").write_bytes(b"".join(blocks))
    (recording,) = log.read_logs(tmp_path / "a.eeg")
    for pieces in (older, blocks[:2]):
        (tmp_path / "a.eeg").write_bytes(b"".join(pieces))
        with pytest.raises(EegcapError, match="changed"):
            recording.codes()
    (tmp_path / "a.eeg").unlink()
    with pytest.raises(EegcapError, match="can't be read"):
        recording.codes()


@pytest.mark.parametrize("origin", [(1 << 30) - 900, (1 << 32) - 900, 1 << 47])
def test_a_later_file_alone_starts_at_its_first_block(tmp_path, origin):
    marker, gap = Event(1500, "marker", "x"), Gap(890, 20)
    pieces = logs.write(tmp_path / "a.eeg", CODES, first_sample=origin, events=[marker], gaps=[gap])
    recording = read(pieces)
    assert (recording.metadata["origin"], recording.samples) == (origin, 2000)
    assert (recording.markers, recording.gaps) == ([marker], [gap])
    assert f"conversion {origin}" in recording.warnings[0]
    assert_exact_outside_gaps(recording, CODES)
    assert read([*pieces, added(Event(origin, "origin"))]).warnings == []


def test_a_span_trims_a_copy_and_its_events(blocks):
    events = [Event(sample, "marker", str(sample)) for sample in (399, 400, 1199, 1200)]
    events += [
        Event(10, "impedance", data={"on": False}),
        Event(20, "impedance", data={"on": True}),
    ]
    spans = [Event(0, "span", data=data) for data in ({"first": 400, "stop": 9}, {"stop": 1200})]
    recording = read([added(*events, *spans), *blocks])
    assert [(each.sample, each.text) for each in recording.markers] == [(0, "400"), (799, "1199")]
    assert [each.data for each in recording.events if each.kind == "impedance"] == [{"on": True}]
    np.testing.assert_array_equal(recording.codes(), CODES[:, 400:1200])


def test_what_a_span_covers_and_the_copy_lacks_is_a_gap(blocks):
    span = added(Event(0, "span", data={"first": 100, "stop": 2100}))
    recording = read([span, *blocks[2:]])
    assert recording.gaps == [Gap(0, first_sample(blocks[2]) - 100), Gap(1900, 100)]
    assert_exact_outside_gaps(recording, np.pad(CODES[:, 100:], [(0, 0), (0, 100)]))
    assert read([span, *blocks[2:]], blocks).metadata["origin"] == 0


def test_markers_are_doubled_only_if_they_have_no_id(blocks):
    events = [Event(5, "marker", "a", data={"id": "1"}), Event(6, "marker", "a", data={"id": "1"})]
    events += [Event(7, "marker", "b")] * 2
    assert [each.sample for each in read([*blocks, added(*events)]).markers] == [5, 7, 7]


def test_the_clock_events_give_start_and_rate(blocks):
    clocks = [
        Event(1000, "clock", data={"utc": 1_700_000_004.0, "rate": 249.0}),
        Event(1500, "clock", data={"utc": 1_700_000_009.0, "rate": 256.0}),
        Event(10, "clock", data={"utc": "soon", "rate": 0}),
    ]
    recording = read([*blocks, added(*clocks)])
    assert recording.measured_rate == 256
    assert recording.start == datetime.fromtimestamp(1_700_000_004 - 1000 / 256, UTC)


def test_status_and_battery_records_become_events():
    def frames(count):
        return (bytes([fmt.TAG_STORED + 50]) + bytes(600)) * (count // 50)

    def status(positive=0, negative=0, gpio=0):
        return b"\x02" + (0xC00000 | positive << 12 | negative << 4 | gpio).to_bytes(3)

    bodies = [
        frames(50) + status(0b101) + frames(50) + status(0b001) + frames(50) + status(0b101),
        status(0b101) + frames(100) + status(0, 0b10, 0b1000) + b"\x03\x3c\x0f" + frames(50),
        status(0, 0b10, 0b1000) + frames(100) + status() + frames(50),
    ]
    recording = read(
        seal(Header("ab" * 6, 250, (24,) * 4, 8 * n, 150 * n), body, 150, fmt.FLAG_NOTES)
        for n, body in enumerate(bodies)
    )
    assert [(each.sample, each.kind, each.data) for each in recording.events] == [
        (50, "lead_off", {"positive": [1, 3], "negative": []}),
        (250, "battery", {"volts": 3.9}),
        (250, "lead_off", {"positive": [], "negative": [2]}),
        (250, "gpio", {"high": [4]}),
        (400, "lead_off", {"positive": [], "negative": []}),
        (400, "gpio", {"high": []}),
    ]
    assert recording.channel_names == ["Ch1", "Ch2", "Ch3", "Ch4"]
    assert "settings are lost" in recording.warnings[0]


def test_an_electrode_that_flickers_stays_off_across_blocks_and_files(monkeypatch):
    monkeypatch.setattr(status_module, "_MOST_WAITING", 100)
    frames = bytes([fmt.TAG_STORED + 2]) + bytes(24)
    flicker = (b"\x02\xc0\x20\x00" + frames + b"\x02\xc0\x00\x00" + frames) * 25
    bodies = [flicker] * 6 + [frames * 50] * 3 + [flicker, frames * 50]
    blocks = [
        seal(Header("ab" * 6, 250, (24,) * 4, 8 * n, 100 * n), body, 100, fmt.FLAG_NOTES)
        for n, body in enumerate(bodies)
    ]
    changes = [(each.sample, each.data["positive"]) for each in read(blocks[3:], blocks[:4]).events]
    assert changes == [(0, [2]), (598, []), (900, [2]), (998, [])]


def test_a_file_that_ends_short_of_its_stated_size_is_reported(blocks):
    data = b"".join(blocks[:3])
    (recording,) = log.read_logs(LogFile("a.eeg", lambda: io.BytesIO(data), len(data) + 5000))
    assert "5,000 bytes" in recording.warnings[0] and "is lost" in recording.warnings[1]


def test_a_short_log_needs_no_compiler(tmp_path, blocks):
    (tmp_path / "a.eeg").write_bytes(b"".join(blocks))
    script = "import sys; sys.modules['eegcap_kernels'] = None; import eegcap.log as log; "
    script += "log.read_logs('a.eeg')[0].codes(); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert "numpy" in modules.split() and "llvmlite" not in modules.split()


@pytest.mark.parametrize(
    ("values", "rate", "events"),
    [
        (np.full((1, 9), 1 << 23), 250, []),
        (np.zeros((17, 9), int), 250, []),
        (np.zeros((1, 9), int), 173.61, []),
        (np.zeros((1, 9)), 250, []),
        (np.zeros((1, 9), int), 250, [Event(0, "marker", "x" * 5000)]),
    ],
)
def test_the_writer_refuses_what_a_log_cannot_hold(tmp_path, values, rate, events):
    recording = Recording.from_array(values, rate, ["a"] * len(values), events=events)
    with pytest.raises(EegcapError):
        log.write_log(recording, tmp_path / "a.eeg")
    assert not list(tmp_path.iterdir())
