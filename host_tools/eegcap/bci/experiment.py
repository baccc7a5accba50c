"""The cue experiment and the display of live decisions, as a screen of the viewer's page."""

from __future__ import annotations

import asyncio
import json
import math
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aiohttp import WSMsgType, web

from eegcap import view
from eegcap.bci.conductor import Conductor, Outcome
from eegcap.bci.live import Decision, Skipped, while_recording
from eegcap.bci.monitor import Monitor
from eegcap.bci.programme import Programme
from eegcap.errors import EegcapError

if TYPE_CHECKING:
    from eegcap.link import Cap

_STATIC = Path(__file__).with_name("static")
_FRAME_SECONDS = 0.2
_STATUS_SECONDS = 5
_PARTING_SECONDS = 5
_HEARTBEAT_SECONDS = 10
_MOST_MESSAGE_BYTES = 1024


@asynccontextmanager
async def serve_experiment(
    cap: Cap, programme: Programme | None, *, seed: int | None = None, port: int = 0
) -> AsyncIterator[Experiment]:
    """Serve the page on loopback. Without a programme, it only shows signals and decisions.

    A recording is started if none runs, and then stopped at the end.
    """
    experiment = Experiment(cap, programme, seed)
    mode = view.Mode(
        folder=_STATIC,
        routes={"socket": experiment._serve_page},
        on_item=lambda _, item: experiment._monitor.take(item),
    )
    async with view.serve([cap], mode=mode, port=port) as viewer, while_recording(cap):
        experiment.viewer = viewer
        watcher = asyncio.create_task(experiment._watch_cap())
        try:
            yield experiment
        finally:
            watcher.cancel()
            await experiment._close()


class Experiment:
    """Made by `serve_experiment`. Open `viewer.url` in a browser."""

    viewer: view.Viewer

    def __init__(self, cap: Cap, programme: Programme | None, seed: int | None) -> None:
        self._cap, self._programme = cap, programme
        self._steps = programme.steps(seed) if programme else []
        self._conductor = Conductor(cap, self._steps, self._wake_pages)
        self._monitor = Monitor(programme)
        self._pages: dict[web.WebSocketResponse, asyncio.Event] = {}
        self._driver: web.WebSocketResponse | None = None  # the one page that draws the cues
        self._cap_fault: str | None = None
        self._shown: dict[str, Any] | None = None
        self._tally = {"decisions": 0, "cued": 0, "right": 0}
        self._loop = asyncio.get_running_loop()

    async def wait(self) -> Outcome:
        """Until the experiment ends and the cap has its markers. It raises if the link fails."""
        finished = asyncio.create_task(self._conductor.finished())
        failed = asyncio.create_task(self.viewer.wait())
        try:
            await asyncio.wait([finished, failed], return_when=asyncio.FIRST_COMPLETED)
            if failed.done():
                failed.result()
            return finished.result()
        finally:
            finished.cancel()
            failed.cancel()

    def abort(self) -> None:
        self._conductor.abort(self._loop.time())

    def show(self, outcome: Decision | Skipped) -> None:
        self._shown = asdict(outcome)
        if isinstance(outcome, Decision):
            self._tally["decisions"] += 1
            self._tally["cued"] += outcome.correct is not None
            self._tally["right"] += bool(outcome.correct)
        self._wake_pages()

    async def _serve_page(self, request: web.Request) -> web.StreamResponse:
        socket = web.WebSocketResponse(
            heartbeat=_HEARTBEAT_SECONDS, max_msg_size=_MOST_MESSAGE_BYTES, compress=False
        )
        await socket.prepare(request)
        self._pages[socket] = asyncio.Event()
        sender = asyncio.create_task(self._keep_informed(socket, self._pages[socket]))
        try:
            async for message in socket:
                if message.type is WSMsgType.TEXT and view.has_control(request):
                    self._obey(socket, message.data)
        finally:
            sender.cancel()
            del self._pages[socket]
            if socket is self._driver:
                self._conductor.pause(self._loop.time())
        return socket

    def _obey(self, socket: web.WebSocketResponse, text: str) -> None:
        try:
            message = json.loads(text)
            op, time, step = message["op"], float(message["time"]), int(message.get("step", -1))
        except (ArithmeticError, LookupError, RecursionError, TypeError, ValueError):
            return
        if not (self._steps and math.isfinite(time)):
            return
        if op == "start" and self._conductor.phase != "running":
            self._driver = socket
            self._conductor.start(time)
        elif op == "drawn" and socket is self._driver and step in range(len(self._steps)):
            if self._steps[step].is_cue:
                self._shown = None  # an old decision would pass for this cue's
            self._conductor.drawn(step, time)
        elif op == "pause":
            self._conductor.pause(time)
        elif op == "abort":
            self._conductor.abort(time)

    async def _keep_informed(self, socket: web.WebSocketResponse, changed: asyncio.Event) -> None:
        """Only the latest state is ever sent, so a slow page builds no backlog."""
        with suppress(ConnectionError):
            programme = self._programme and asdict(self._programme)
            steps = [(step.marker, step.seconds) for step in self._steps]
            await socket.send_json({"type": "setup", "programme": programme, "steps": steps})
            while True:
                changed.clear()
                await socket.send_json(self._state(socket))
                await socket.send_json({"type": "signals", **self._monitor.describe()})
                with suppress(TimeoutError):
                    async with asyncio.timeout(_FRAME_SECONDS):
                        await changed.wait()

    def _state(self, socket: web.WebSocketResponse) -> dict[str, Any]:
        conductor = self._conductor
        away = "The cap is out of reach. It records on, and the markers will follow."
        problems = (conductor.fault and f"A marker was lost: {conductor.fault}", self._cap_fault)
        return {
            "type": "state",
            "phase": conductor.phase,
            "position": conductor.position,
            "done": conductor.trials_done,
            "driving": socket is self._driver,
            "problem": " ".join(filter(None, problems)) if self._cap.connected else away,
            "decision": self._shown,
            "tally": self._tally,
        }

    def _wake_pages(self) -> None:
        for changed in self._pages.values():
            changed.set()

    async def _watch_cap(self) -> None:
        while True:
            with suppress(EegcapError):  # out of reach, which the page shows anyway
                status = await self._cap.status()
                idle = None if status.recording else "The cap is not recording."
                self._cap_fault = status.chip_fault or status.card_fault or idle
            await asyncio.sleep(_STATUS_SECONDS)

    async def _close(self) -> None:
        self.abort()
        with suppress(TimeoutError, ConnectionError):
            async with asyncio.timeout(_PARTING_SECONDS):
                await self._conductor.finished()
                for socket in list(self._pages):
                    await socket.send_json(self._state(socket))
                    await socket.close()
        self._conductor.close()
