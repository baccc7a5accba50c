"""Where an experiment stands, and the markers that say what its page drew."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from eegcap.bci.programme import BREAK_MARKER, END_MARKER, Step
from eegcap.bci.trials import ABORT_MARKER, PAUSE_MARKER
from eegcap.errors import EegcapError

if TYPE_CHECKING:
    from eegcap.link import Cap

START_MARKER, RESUME_MARKER = "bci start", "bci resume"


@dataclass(frozen=True, kw_only=True)
class Outcome:
    aborted: bool
    cues: int  # drawn, so one that a pause cut short counts twice
    unmarked: int  # markers of any kind that the cap did not acknowledge
    fault: str | None  # why not


class Conductor:
    """The page keeps the time, since only it knows when a frame is drawn. All else is kept here,
    so that a page which is closed or reloaded can go on. Times are the event loop's.
    """

    def __init__(self, cap: Cap, steps: Sequence[Step], on_change: Callable[[], None]) -> None:
        self.phase = "ready"  # then running, paused or break, and at last done or aborted
        self.position = 0  # the next step to draw
        self.trials_done = 0
        self.fault: str | None = None
        self._cap, self._steps, self._on_change = cap, steps, on_change
        self._resume = self._cues = self._unmarked = 0
        self._marking: set[asyncio.Task[None]] = set()
        self._over = asyncio.Event()

    def start(self, time: float) -> None:
        if self.phase in ("ready", "paused", "break"):
            self._mark(START_MARKER if self.phase == "ready" else RESUME_MARKER, time)
            self.position = self._resume
            self._enter("running")

    def drawn(self, index: int, time: float) -> None:
        """A step that was drawn just as a pause came gets its marker too."""
        if index != self.position or self.phase not in ("running", "paused"):
            return
        step = self._steps[index]
        self._mark(step.marker, time)
        self.position, self._resume, self.trials_done = index + 1, step.resume, step.trials_done
        self._cues += step.is_cue
        self._enter({BREAK_MARKER: "break", END_MARKER: "done"}.get(step.marker, self.phase))

    def pause(self, time: float) -> None:
        if self.phase == "running":
            self._mark(PAUSE_MARKER, time)
            self._enter("paused")

    def abort(self, time: float) -> None:
        if not self._over.is_set():
            if self.phase != "ready":
                self._mark(ABORT_MARKER, time)
            self._enter("aborted")

    async def finished(self) -> Outcome:
        """Waits for the end, and for the cap's answer to every marker."""
        await self._over.wait()
        if self._marking:
            await asyncio.wait(self._marking)
        return Outcome(
            aborted=self.phase == "aborted",
            cues=self._cues,
            unmarked=self._unmarked,
            fault=self.fault,
        )

    def close(self) -> None:
        for task in self._marking:
            task.cancel()

    def _enter(self, phase: str) -> None:
        self.phase = phase
        if phase in ("done", "aborted"):
            self._over.set()
        self._on_change()

    def _mark(self, text: str, time: float) -> None:
        # In a task, so that cues go on through a radio dropout: their markers follow.
        task = asyncio.create_task(self._send(text, min(time, asyncio.get_running_loop().time())))
        self._marking.add(task)
        task.add_done_callback(self._marking.discard)

    async def _send(self, text: str, time: float) -> None:
        try:
            await self._cap.mark(text, at=time)
        except EegcapError as error:
            self._unmarked += 1
            self.fault = str(error)
            self._enter("paused" if self.phase == "running" else self.phase)
