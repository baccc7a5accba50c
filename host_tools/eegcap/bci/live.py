"""Decisions from a cap's live stream. They use the same code on a trial as training does."""

from __future__ import annotations

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit

from eegcap.bci import names
from eegcap.bci.cutter import LiveTrial, TrialCutter
from eegcap.bci.model import Model
from eegcap.bci.trials import ABORT_MARKER, FAULTS, PAUSE_MARKER, Fault, find_fault
from eegcap.errors import EegcapError, require_range
from eegcap.link.stream.items import Item, LiveEvent, Samples, Segment

if TYPE_CHECKING:
    from eegcap.link import Cap

MOST_TRIALS = 100
_STOP_SECONDS = 5


@dataclass(frozen=True, kw_only=True)
class Decision:
    label: str  # one of the model's classes
    confidence: float  # the model's probability that it is right, 0.5 to 1
    score: float  # the log odds of the model's second class, summed over the trials
    trials: int
    cue: str  # the marker that began them; empty without cues
    sample: int  # of the last trial's cue, in the cap's recording
    seconds: float  # the same, as a time
    correct: bool | None = None  # where the cue names a class

    def __str__(self) -> str:
        cue = f"  (cue: {self.cue})" if self.cue else ""
        return f"{self.seconds:8.2f} s  {self.label}  {self.confidence:.0%}{cue}"


@dataclass(frozen=True, kw_only=True)
class Skipped:
    """A trial that gave no score, for a reason that would drop it from training too."""

    reason: str
    cue: str
    sample: int
    seconds: float

    def __str__(self) -> str:
        return f"{self.seconds:8.2f} s  no decision: the trial {self.reason}"


class Decider:
    """Turns a stream's items into decisions.

    A trial begins at each marker in `cues` (by default the model's classes), or else every `every`
    seconds. A decision sums the scores of `trials` trials that had the same marker.
    """

    def __init__(
        self,
        model: Model,
        *,
        trials: int = 1,
        cues: Sequence[str] | None = None,
        every: float | None = None,
    ) -> None:
        require_range("the number of trials in a decision", trials, 1, MOST_TRIALS)
        if every is not None:
            require_range("the time between trials", every, 0.1, 3600, "s")
            if cues:
                raise EegcapError("trials follow either cues or the clock: drop --cues or --every")
        self._model, self._trials, self._every = model, trials, every
        self._cues = () if every else tuple(cues or model.classes)
        self._cutter = TrialCutter(model.lead, model.seconds)
        self._scores: dict[str, list[float]] = defaultdict(list)
        self._next_uncued: dict[str, float] = {}
        self._last_pause: tuple[str, int] = ("", 0)

    def take(self, item: Item) -> list[Decision | Skipped]:
        """A segment with other channels or another rate than the model's is refused."""
        if isinstance(item, Segment):
            self._model.rows_in([channel.name for channel in item.channels], item.rate)
            self._next_uncued = {item.id: item.first + self._model.span[0]}
        self._cutter.take(item)
        if isinstance(item, LiveEvent) and item.event.kind == "marker":
            if item.event.text in (PAUSE_MARKER, ABORT_MARKER):
                self._last_pause = (item.segment.id, item.event.sample)
            elif (place := names.find(item.event.text, self._cues)) is not None:
                self._cutter.add_cue(item.segment, item.event.sample, self._cues[place])
        elif isinstance(item, Samples) and self._every and item.segment.id in self._next_uncued:
            while (sample := round(self._next_uncued[item.segment.id])) < item.first + item.count:
                self._cutter.add_cue(item.segment, sample, "")
                self._next_uncued[item.segment.id] += self._every * item.segment.rate
        return [outcome for trial in self._cutter.pop_ready() if (outcome := self._judge(trial))]

    def _judge(self, trial: LiveTrial) -> Decision | Skipped | None:
        segment, sample, cue, microvolts = trial
        rows = self._model.rows_in([channel.name for channel in segment.channels], segment.rate)
        if microvolts is None:
            return _skipped(trial, Fault("edge"))
        if (segment.id, sample) <= self._last_pause < (segment.id, sample + self._model.span[1]):
            return _skipped(trial, Fault("interrupted"))
        if fault := find_fault(microvolts[rows], [segment.channels[row] for row in rows]):
            return _skipped(trial, fault)
        self._scores[cue].append(float(self._model.scores(microvolts[np.newaxis, rows])[0]))
        if len(self._scores[cue]) < self._trials:
            return None
        score = sum(self._scores.pop(cue))
        asked = names.find(cue, self._model.classes)
        return Decision(
            label=self._model.classes[score > 0],
            confidence=float(expit(abs(score))),
            score=score,
            trials=self._trials,
            cue=cue,
            sample=sample,
            seconds=sample / segment.rate,
            correct=None if asked is None else asked == (score > 0),
        )


def _skipped(trial: LiveTrial, fault: Fault) -> Skipped:
    blamed = f" ({names.listing(fault.channels)})" if fault.channels else ""
    return Skipped(
        reason=FAULTS[fault.kind] + blamed,
        cue=trial.cue,
        sample=trial.sample,
        seconds=trial.sample / trial.segment.rate,
    )


@asynccontextmanager
async def decide(
    cap: Cap,
    model: Model,
    *,
    trials: int = 1,
    cues: Sequence[str] | None = None,
    every: float | None = None,
) -> AsyncIterator[AsyncIterator[Decision | Skipped]]:
    """`async with decide(cap, model) as outcomes`, then iterate. Options as for `Decider`.

    Entering refuses a model that doesn't fit the cap. Cues are the cap's markers: see `Cap.mark`.
    """
    decider = Decider(model, trials=trials, cues=cues, every=every)
    async with while_recording(cap), cap.stream() as stream:
        items = aiter(stream)
        async for item in items:
            decider.take(item)
            if isinstance(item, Segment):
                break
        yield (outcome async for item in items for outcome in decider.take(item))


@asynccontextmanager
async def while_recording(cap: Cap) -> AsyncIterator[None]:
    """Leave the cap as it was found: only a recording that is started here is stopped again."""
    if (await cap.status()).recording:
        yield
        return
    await cap.start()
    try:
        yield
    finally:
        # A cap that is out of reach goes on recording, which loses nothing.
        with suppress(TimeoutError, EegcapError):
            async with asyncio.timeout(_STOP_SECONDS):
                await cap.stop()
