"""OSC, as python-osc reads it from a socket."""

import asyncio
from collections import defaultdict

import numpy as np
import pytest
from pythonosc.osc_message import OscMessage

from eegcap import Channel, EegcapError, Event, link
from eegcap.bridges.osc import OscSender, OscTarget
from support.caps import virtual_time

SEGMENT = link.Segment("id", 250, [Channel.ads1299(name, 24) for name in "ab"])
STEP = SEGMENT.channels[0].scale


class Patch(asyncio.DatagramProtocol):
    def __init__(self):
        self.got = defaultdict(list)

    def datagram_received(self, data, _):
        message = OscMessage(data)
        self.got[message.address].append(message.params)


async def sent(items, base=""):
    loop = asyncio.get_running_loop()
    socket, patch = await loop.create_datagram_endpoint(Patch, ("127.0.0.1", 0))
    port = socket.get_extra_info("sockname")[1]
    sender = OscSender(OscTarget.parse(f"127.0.0.1:{port}{base}"), pytest.fail)
    for item in [SEGMENT, *items]:
        await sender.take(item)
    await asyncio.sleep(1)
    sender.close()
    socket.close()
    return patch.got


@virtual_time
async def test_a_backlog_arrives_whole_in_the_guis_layout_with_true_band_powers():
    seconds = np.arange(2000) / 250
    tones = [20 * np.sin(2 * np.pi * 10 * seconds) + 30_000, 10 * np.sin(2 * np.pi * 20 * seconds)]
    codes = np.rint(np.array(tones) / STEP).astype(np.int32)
    got = await sent(
        [link.Samples(SEGMENT, 0, codes[:, :7]), link.Samples(SEGMENT, 7, codes[:, 7:])]
    )
    for channel in range(2):
        messages = np.array(got[f"/openbci/time-series-raw/ch{channel}"])
        assert messages.shape == (200, 10)
        np.testing.assert_array_equal(np.rint(messages.ravel() / STEP), codes[channel])
    assert got["/openbci/band-power/0"][-1] == pytest.approx([0, 0, 200, 0, 0], abs=1)
    assert got["/openbci/band-power/1"][-1] == pytest.approx([0, 0, 0, 50, 0], abs=1)
    shares = [got[f"/openbci/average-band-power/{band}"][-1][0] for band in range(5)]
    assert shares == pytest.approx([0, 0, 0.8, 0.2, 0], abs=0.01)


@virtual_time
async def test_markers_and_gaps():
    texts = ["7", "gauche é\0", "nan", "1e99"]
    samples = np.zeros((2, 243), np.int32)
    got = await sent(
        [
            *(link.LiveEvent(SEGMENT, Event(0, "marker", text)) for text in texts),
            link.Samples(SEGMENT, 0, samples),
            link.Lost(SEGMENT, 243, 5, "cause"),
            link.Samples(SEGMENT, 248, samples),
        ],
        "/ada",
    )
    assert got["/ada/marker"] == [[7], [1], [1], [1], [0]]
    assert got["/ada/marker-text"] == [["7"], ["gauche é"], ["nan"], ["1e99"]]
    assert got["/ada/gap"] == [[5]] and len(got["/ada/time-series-raw/ch0"][24]) == 3
    assert "/ada/band-power/0" not in got  # there was never a whole second


@pytest.mark.parametrize(
    "text", ["", "9000", "host", ":9000", "h:0", "h:65536", "h:1/a b", "::1:9"]
)
def test_a_bad_target_is_refused(text):
    with pytest.raises(EegcapError, match="HOST:PORT"):
        OscTarget.parse(text)
