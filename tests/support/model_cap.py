"""A stand-in for `link.Cap`: the real driver on the chip model, with no firmware or radio.

It lets the checks' arithmetic be tried on many set-ups in little time.
"""

import asyncio
import json

import numpy as np

from ads1299 import decode_settings, encode_settings
from eegcap import Channel, Recording
from eegcap.link.results import CardFile, CardSpeed, Config, RecordingState, Status
from support.chip_bench import Bench

# Eight electrodes from wet to dry, and their impedance at the carrier's frequency.
OHMS = np.array([5e3, 5e3, 20e3, 50e3, 100e3, 300e3, 1e6, 1e6])
FARADS = np.array([10e-9, 500e-9, 100e-9, 47e-9, 10e-9, 10e-9, 0, 4.7e-9])
TRUE_OHMS = OHMS / (1 + 2j * np.pi * 31.25 * OHMS * FARADS)
ELECTRODES = [{"ohms": ohms, "farads": farads} for ohms, farads in zip(OHMS, FARADS, strict=True)]


def replay(recording):
    """A source for the chip model that goes round a recording's codes."""
    frames = recording.codes().T.astype(">i4", order="C").view(np.uint8).reshape(-1, 8, 4)[..., 1:]
    return lambda index: frames[index % len(frames)].tobytes()


class ModelCap:
    name = "model"

    def __init__(self, chips=1, options=None, settings=None, **model):
        self.bench = Bench(chips, options=options, **model)
        self.driver = self.bench.driver()
        self.chip_defaults = decode_settings(encode_settings({"srb1": True, "bias": True}))
        self.chip_defaults = {
            name: value[0] if isinstance(value, list) else value
            for name, value in self.chip_defaults.items()
            if name != "bench"
        } | {"registers": {}}
        names = [f"E{number}" for number in range(1, self.driver.channels + 1)]
        self.defaults = self.chip_defaults | {"names": names, "impedance": "off"}
        self.defaults["calibration"] = None
        self.settings = self.defaults | (settings or {})
        self.saved = dict(self.settings)
        self.state = {"battery_volts": 3.9, "card_fault": None, "worst_stall_ms": 12}
        self.speed = 400e3
        self.recordings, self.current, self.begun = [], None, 0
        self.largest_nanoamps = 0
        self.before_acquire = lambda: None
        self._apply(False)
        self._begin()

    async def status(self):
        return Status(
            **dict.fromkeys(("board", "firmware", "chip_fault", "card_file", "card_total_bytes")),
            **dict.fromkeys(("uptime_seconds", "lost_frames", "free_heap_bytes"), 0),
            **self.state,
            name=self.name,
            channels=self.driver.channels,
            recording=self.current,
            chip_ids=[registers[0] for registers in (await self.config()).registers],
            card_free_bytes=10**9,
            lead_off_positive=[],
            lead_off_negative=[],
        )

    async def config(self):
        image = bytes(self.driver.read_registers())
        return Config(
            settings=dict(self.settings),
            registers=[image[at : at + 24] for at in range(0, len(image), 24)],
            settings_from="test",
            warnings=[],
            recording=self.current,
        )

    async def configure(self, changes, *, save=True, bench=False):
        changes = json.loads(json.dumps(changes, allow_nan=False))
        changes = {
            name: self.defaults[name] if value is None else value for name, value in changes.items()
        }
        before, self.settings = self.settings, self.settings | changes
        if save:
            self.saved |= changes
        if self.settings != before:
            self._apply(bench)
            if self.current:
                self._begin()
        return await self.config()

    def lose_link(self):
        self.settings = dict(self.saved)
        self._apply(False)
        self._begin()

    async def start(self):
        return self.current or self._begin()

    async def stop(self):
        self.current = None

    async def acquire(self, seconds):
        self.before_acquire()
        await asyncio.sleep(0)
        self.read(37)  # while the command travels
        first = self.samples + 37
        codes = self.read(round(seconds * 250))
        self.samples = first + codes.shape[1]
        gains = self.driver.settings["gain"]
        channels = list(map(Channel.ads1299, self.settings["names"], gains))
        metadata = {"first_sample": first, "origin": first, "settings": dict(self.settings)}
        return Recording.from_array(codes, self.settings["rate"], channels, metadata=metadata)

    def read(self, count):
        """The next codes, straight from the models: polling DRDY would take ten times as long."""
        clock, frames = self.bench.clock, []
        for _ in range(count):
            clock.advance(self.bench.chip.next_conversion_at - clock.now)
            frames += [chip.frame()[3:] for chip in self.bench.chips]
        codes = np.frombuffer(b"".join(frames), np.uint8).reshape(count, -1, 3).astype(np.int32)
        return ((codes[..., 0] << 24) >> 8 | codes[..., 1] << 8 | codes[..., 2]).T

    async def test_card(self):
        return CardSpeed(
            write_bytes_per_second=self.speed, read_bytes_per_second=self.speed, worst_stall_ms=5
        )

    async def files(self):
        running = self.current and self.current.id
        return [
            CardFile(name=id, size_bytes=1, recording_id=id, rate=1, channels=1, open=id == running)
            for id in self.recordings
        ]

    async def remove(self, name):
        self.recordings.remove(name)

    def _apply(self, bench):
        self.largest_nanoamps = max(self.largest_nanoamps, self.settings["lead_off_na"])
        self.driver.stop()
        chip_settings = {name: self.settings[name] for name in self.chip_defaults}
        self.driver.configure(bench=bench, **chip_settings)

    def _begin(self):
        self.begun += 1
        self.bench.sleep_us(7919 * self.begun)
        self.driver.start()
        self.samples = 0
        rate = self.settings["rate"]
        measured = rate * (1 + self.bench.chip.clock_error)
        self.current = RecordingState(
            id=str(self.begun), samples=0, rate=rate, measured_rate=measured
        )
        self.recordings.append(self.current.id)
        return self.current
