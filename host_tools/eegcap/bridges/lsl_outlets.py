"""A cap's samples, markers and motion as LSL streams, stamped by its clock fit."""

import asyncio
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

import eegcap
from eegcap import link, motion
from eegcap.annotations import GAP
from eegcap.bridges.lsl_library import import_pylsl, lsl_lead

_FIT_SECONDS = 3  # a recording's first fit takes about half a second
_POLL_SECONDS = 0.05
_TYPES = {"misc": "Misc"}  # XDF's other names for channels are ours in capitals


def marker_stream_name(cap: link.Cap) -> str:
    return f"{cap.name}-markers"


class LslOutlets:
    """Takes the items of an ordered stream."""

    def __init__(self, cap: link.Cap, notify: Callable[[str], None]) -> None:
        self._pylsl = import_pylsl()
        self._cap, self._notify = cap, notify
        name = marker_stream_name(cap)
        info = self._pylsl.StreamInfo(name, "Markers", 1, 0, "string", f"eegcap {name}")
        info.set_channel_labels(["marker"])
        self._markers = self._open(info)
        self._signal: Any = None
        self._motion: Any = None  # opened when the first comes
        self._last_motion: float | None = None  # its place among the segment's samples
        self._source_id = ""
        self._fit: link.ClockFit | None = None
        self._last_time: float | None = None  # the loop's, of the last sample that was sent

    async def take(self, item: link.Item) -> None:
        if isinstance(item, link.Segment):
            self._describe(item)
            self._fit = self._last_motion = None
        elif isinstance(item, link.Samples):
            fit = await self._fit_of(item.segment, item.first + item.count)
            self._send(item, fit)
        elif isinstance(item, link.Lost):
            await self._mark(item.segment, item.first, f"{GAP} {item.count}")
        elif isinstance(item, link.LiveEvent) and item.event.kind == "marker":
            await self._mark(item.segment, item.event.sample, item.event.text)
        elif isinstance(item, link.LiveEvent) and item.event.kind == "motion":
            await self._send_motion(item)

    def close(self) -> None:
        self._signal = self._markers = self._motion = (
            None  # pylsl closes an outlet when it is dropped
        )

    def _send(self, samples: link.Samples, fit: link.ClockFit) -> None:
        steps = np.arange(samples.count)
        times = fit.loop_time(samples.first + steps)
        if self._last_time is not None:  # a better fit must not turn time back
            times = np.maximum(times, self._last_time + (steps + 1) / (2 * fit.rate))
        self._last_time = float(times[-1])
        values = np.ascontiguousarray(samples.microvolts().T, np.float32)
        self._signal.push_chunk(values, (times + lsl_lead(self._pylsl)).tolist())

    async def _send_motion(self, item: link.LiveEvent) -> None:
        if self._last_motion is not None and item.event.sample <= self._last_motion:
            return  # refilled from the card, and LSL's time can't go back
        moved = motion.Motion.unpack([item.event], item.segment.rate, self._last_motion)
        if moved.last is None:
            return
        if not self._motion:
            name = f"{self._cap.name}-motion"
            info = self._pylsl.StreamInfo(
                name, "Accelerometer", 3, motion.RATE, "float32", f"eegcap {name}"
            )
            info.set_channel_labels([each.name for each in motion.CHANNELS])
            info.set_channel_units("g")
            self._motion = self._open(info)
        self._last_motion = moved.last
        fit = await self._fit_of(item.segment, item.event.sample)
        values = np.ascontiguousarray(moved.codes.T * motion.G_A_CODE, np.float32)
        self._motion.push_chunk(values, (fit.loop_time(moved.at) + lsl_lead(self._pylsl)).tolist())

    async def _mark(self, segment: link.Segment, sample: int, text: str) -> None:
        fit = await self._fit_of(segment, sample)
        self._markers.push_sample([text], fit.loop_time(float(sample)) + lsl_lead(self._pylsl))

    async def _fit_of(self, segment: link.Segment, newest: int) -> link.ClockFit:
        now = asyncio.get_running_loop().time
        deadline = now() + _FIT_SECONDS
        while not (self._fit or self._cap.clock(segment)) and now() < deadline:
            await asyncio.sleep(_POLL_SECONDS)
        self._fit = self._cap.clock(segment) or self._fit
        if not self._fit:  # the recording ended before its clock could be read
            self._notify("warning: a recording's clock is not known, so its LSL times are guessed.")
            after = (
                self._last_time or now() - _FIT_SECONDS - (newest - segment.first) / segment.rate
            )
            self._fit = link.ClockFit(
                anchor_sample=segment.first - 1, anchor_time=after, rate=segment.rate, utc_offset=0
            )
        return self._fit

    def _describe(self, segment: link.Segment) -> None:
        """An inlet rejoins a stream of the same source id, so that changes with the header."""
        layout = repr([segment.rate, [(each.name, each.kind) for each in segment.channels]])
        source_id = f"eegcap {self._cap.name} {zlib.crc32(layout.encode()):08x}"
        if source_id == self._source_id:
            return
        if self._signal:
            self._notify("The rate or the channels changed: open the LSL stream again.")
        channels = segment.channels
        info = self._pylsl.StreamInfo(
            self._cap.name, "EEG", len(channels), segment.rate, "float32", source_id
        )
        info.set_channel_labels([each.name for each in channels])
        info.set_channel_types([_TYPES.get(each.kind, each.kind.upper()) for each in channels])
        info.set_channel_units("microvolts")
        acquisition = info.desc().append_child("acquisition")
        acquisition.append_child_value("manufacturer", "eegcap")
        acquisition.append_child_value("model", "ADS1299")
        acquisition.append_child_value("serial_number", self._cap.name)
        acquisition.append_child_value("version", eegcap.__version__)
        if site := segment.settings.get("reference_site"):
            info.desc().append_child("reference").append_child_value("label", str(site))
        self._signal = None
        self._signal, self._source_id = self._open(info), source_id

    def _open(self, info: Any) -> Any:
        try:
            return self._pylsl.StreamOutlet(info)
        except RuntimeError as error:
            raise eegcap.EegcapError(
                f"LSL could not open the stream {info.name()}: check the network and lsl_api.cfg"
            ) from error
