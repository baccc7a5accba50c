"""A LIS3DH's samples, from the sensor to each place that shows them."""

import asyncio

import numpy as np
import pytest

import eegcap
from eegcap import link, report, summary
from eegcap.bridges.cyton_commands import Board
from eegcap.bridges.cyton_packets import PACKET_BYTES, Packer
from eegcap.motion import G_A_CODE, Motion
from eegcap.sim.device.lis3dh import nodding
from eegcap.view.pen import Filters, Pen
from eegcap.view.recorded import RecordedTrack
from support.caps import connected, virtual_time
from support.own_boards import cases, field_board
from support.virtual_cap import assert_whole, eeg, events, record

AXES = ["AccelX", "AccelY", "AccelZ"]


def assert_true_motion(seconds, g, late=0.035):
    """Each is what the sensor felt at a moment near its own."""
    moments = np.asarray(seconds)[:, None] + np.linspace(-late, late, 29)
    felt = np.array([[nodding(each) for each in row] for row in moments])
    assert len(moments) and np.abs(felt - np.transpose(g)[:, None]).max(2).min(1).max() < 0.009


@pytest.fixture(scope="module")
def nod(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nod")
    board = field_board(folder, parts="MOTION")
    parts = {"motion_address": 0x19, "motion_rate_error": -0.08}
    run, recording = record(folder, input=(source := eeg(8)), board=board, parts=parts)
    assert_whole(recording, source)
    assert not (run.boots[0]["parts"]["i2c_violations"] or run.boots[0]["parts"]["motion_is_on"])
    return recording


def test_every_sample_is_logged_at_its_time(nod):
    motion = Motion.of(nod)
    assert motion.at[0] < 0.3 * 250 and motion.at[-1] > 7.9 * 250
    assert np.diff(motion.at[24:]) == pytest.approx(250 / 23, abs=2)
    assert_true_motion(motion.at / 250, motion.codes * G_A_CODE)
    told = summary.summarise(nod)
    assert told["motion_samples"] == len(motion.at) and len(told["events"]) < 9


@pytest.mark.parametrize("suffix", ["bdf", "edf", "csv", "fif"])
def test_an_export_of_a_part_has_it_as_three_channels(suffix, nod, tmp_path):
    copy = eegcap.read(eegcap.write(nod.part(3, 2.8).part(0.5, 2), tmp_path / f"out.{suffix}").path)
    assert copy.channel_names == [*nod.channel_names, *AXES]
    assert {each.kind for each in copy.channels[8:]} == {"misc"}
    assert_true_motion(3.5 + np.arange(500) / 250, copy.microvolts()[8:], late=0.1)


def test_the_report_says_when_the_head_moved(nod, tmp_path):
    found = report.write_report(nod, tmp_path / "out.html")
    assert found["motion"]["moving"] == [[4, 6]]
    assert "Acceleration over time" in (tmp_path / "out.html").read_text("utf-8")


def test_the_viewer_draws_it_unfiltered_below_the_eeg(nod):
    track = RecordedTrack(nod)
    assert [each["name"] for each in track.describe()["channels"][8:]] == AXES
    columns = Pen(track, Filters("auto", "auto", True), 0.02, 150).draw(350)
    assert_true_motion(3.01 + 0.02 * np.arange(200), columns[:, 8:].mean(2).T[:, :], late=0.1)


@pytest.mark.parametrize(
    ("like", "rate", "fault", "said"),
    cases(
        [
            ("pico_w", 250, "motion-out@0.6+0.01", "does not answer"),
            ("pico_w", 250, "card-stall@0.5+2", "some motion was lost"),
        ],
        [
            ("esp32s3", 1000, "i2c-stuck@0.6+0.5", "does not answer"),
            ("feather_nrf52840", 250, "motion-out@0+1.5", "does not answer"),
        ],
    ),
)
def test_a_failure_is_reported_and_leaves_a_hole_in_it_alone(like, rate, fault, said, tmp_path):
    board, source = field_board(tmp_path, like, "MOTION"), eeg(5, rate)
    _, recording = record(tmp_path, input=source, rate=rate, board=board, faults=[fault])
    assert_whole(recording, source)
    (error,) = events(recording, "error")
    motion = Motion.of(recording)
    assert said in error.text and np.isnan(motion.nearest(np.array([rate]))).all()
    assert motion.at[-1] > 4.9 * rate
    assert_true_motion(motion.at / rate, motion.codes * G_A_CODE, late=0.06)


@virtual_time
async def test_it_streams_soon_after_its_eeg_and_fills_a_cytons_aux_bytes(tmp_path):
    packer, packets, codes, newest, lags = Packer(Board(False, 1000)), b"", [], 0, []
    async with connected(board=field_board(tmp_path, parts="MOTION")) as (_, cap):
        await asyncio.sleep(1)
        async with cap.stream() as stream:
            async for item in stream:
                if isinstance(item, link.Samples):
                    packets, newest = packets + packer.pack(item, None), item.first + item.count
                elif isinstance(item, link.LiveEvent) and item.event.kind == "motion":
                    packer.add_motion(motion := Motion.unpack([item.event], 250))
                    codes += motion.codes.T.tolist()
                    lags.append(newest - motion.at[0])
                if newest > 7 * 250:
                    break
        assert (await cap.status()).lost_frames == 0
    aux = np.frombuffer(packets, np.uint8).reshape(-1, PACKET_BYTES)[:, 26:32].copy().view(">i2")
    sent = aux[aux.any(axis=1)]
    assert max(lags[2:]) < 0.5 * 250 and len(sent) > len(codes) - 12 > 60
    assert sent * 0.000125 == pytest.approx(np.array(codes[: len(sent)]) * G_A_CODE)
