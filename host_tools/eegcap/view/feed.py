"""Sends one page what its window shows, and nothing twice.

There is no queue: each round starts from the tracks as they are then. A slow page gets fewer and
larger rounds, and costs no memory.
"""

import asyncio
import math
import struct
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice

from aiohttp import web

from eegcap.errors import EegcapError
from eegcap.view.analysis import analyse
from eegcap.view.live import LiveTrack
from eegcap.view.messages import Window
from eegcap.view.pen import Pen
from eegcap.view.tracks import Hole, Json, Stretch, Track

_LIVE_SECONDS, _IDLE_SECONDS = 0.05, 0.5
_REDRAW_SECONDS = 0.3  # a refill comes in many pieces
_ANALYSE_SECONDS = 0.5
_MARGIN_SECONDS = 1  # a live page shows a moment ago, so that its right edge has samples
_MOST_NOTES = 500
# Style, track, first column, channels. Float32 (columns, channels, 2) follows.
_STRIP_HEADER = struct.Struct("<4d")


class Feed:
    def __init__(self, socket: web.WebSocketResponse, tracks: Sequence[Track]) -> None:
        self.tracks = tracks
        self._socket = socket
        self._loop = asyncio.get_running_loop()
        self._window: Window | None = None
        self._changed = asyncio.Event()
        self._pens: dict[Stretch, Pen] = {}
        self._sent: dict[str, Json] = {}
        self._redrawn_at = self._analysed_at = -math.inf

    @property
    def live(self) -> bool:
        return isinstance(self.tracks[0], LiveTrack)

    def show(self, window: Window | None) -> None:
        self._window = window
        self._changed.set()

    def switch(self, tracks: Sequence[Track]) -> None:
        self.tracks = tracks
        self.show(None)

    async def send_if_new(self, kind: str, content: Json) -> None:
        if self._sent.get(kind) != content:
            self._sent[kind] = content
            await self._socket.send_json({"type": kind, **content})

    async def next_round(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(_LIVE_SECONDS if self.live else _IDLE_SECONDS):
                await self._changed.wait()

    async def send_round(self) -> None:
        moved, window, tracks = self._changed.is_set(), self._window, self.tracks
        if moved:
            self._changed.clear()
            self._pens, self._analysed_at = {}, -math.inf
        if window is None or not (moved or self.live):
            return
        start = window.start
        if start is None:
            start = self._loop.time() - window.seconds - _MARGIN_SECONDS
        stop = start + window.seconds + (2 * _MARGIN_SECONDS if window.start is None else 0)
        try:
            await self._send_strips(tracks, window, start, stop)
            await self._send_notes(tracks, window, start, stop)
            due = self._loop.time() - self._analysed_at > _ANALYSE_SECONDS
            if due and not self._changed.is_set():  # while the user scrolls, traces come first
                await self._send_analysis(tracks, window, start, stop)
        except (EegcapError, OSError) as error:
            if isinstance(error, ConnectionError):
                raise
            text = f"The recording can't be read ({error}): check that it is still there."
            await self._socket.send_json({"type": "problem", "text": text})

    async def _send_strips(
        self, tracks: Sequence[Track], window: Window, start: float, stop: float
    ) -> None:
        first, limit = math.floor(start / window.step), math.ceil(stop / window.step) + 1
        may_redraw = self._loop.time() - self._redrawn_at > _REDRAW_SECONDS
        pens = {}
        for number, track in enumerate(tracks):
            for stretch in track.stretches:
                if stretch.time_of(stretch.stop) < start or stretch.time_of(stretch.first) > stop:
                    continue
                pen = self._pens.get(stretch)
                if pen and pen.revision != stretch.revision and may_redraw:
                    pen, self._redrawn_at = None, self._loop.time()
                if not pen or pen.column < first:
                    pen = await asyncio.to_thread(Pen, stretch, window.filters, window.step, first)
                pens[stretch] = pen
                if (reach := pen.reach(limit)) > pen.column:
                    column, columns = pen.column, await asyncio.to_thread(pen.draw, reach)
                    head = _STRIP_HEADER.pack(window.style, number, column, columns.shape[1])
                    await self._socket.send_bytes(head + columns.astype("<f4").tobytes())
        self._pens = pens

    async def _send_notes(
        self, tracks: Sequence[Track], window: Window, start: float, stop: float
    ) -> None:
        notes = [
            {
                "flags": list(islice(track.flags(start, stop), _MOST_NOTES)),
                "holes": _thinned(list(track.holes(start, stop)), window.step),
            }
            for track in tracks
        ]
        steps = list(dict.fromkeys(step for pen in self._pens.values() for step in pen.steps))
        await self.send_if_new("notes", {"tracks": notes, "steps": steps})

    async def _send_analysis(
        self, tracks: Sequence[Track], window: Window, start: float, stop: float
    ) -> None:
        results = []
        for track in tracks:
            shown = [each for each in track.stretches if each in self._pens]
            result = None
            if shown:
                leads_off, ohms = track.leads_off(stop), await asyncio.to_thread(track.ohms, stop)
                result = await asyncio.to_thread(
                    analyse,
                    shown[-1],
                    start,
                    stop,
                    top_hz=window.top_hz,
                    leads_off=leads_off,
                    ohms=ohms,
                )
            results.append(result)
        self._analysed_at = self._loop.time()
        await self.send_if_new("analysis", {"tracks": results})


def _thinned(holes: list[Hole], step: float) -> list[Hole]:
    """Join the holes that no pixel separates. None is left out, however many there are."""
    joined = holes[:1]
    for hole in holes[1:]:
        last = joined[-1]
        if last.kind == hole.kind and last.stop is not None and 0 <= hole.start - last.stop < step:
            joined[-1] = last._replace(stop=hole.stop)
        else:
            joined.append(hole)
    return joined
