"""Saves each cap's own log, and then one export of them all."""

import asyncio
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from eegcap import export, link, log
from eegcap.errors import EegcapError
from eegcap.export.names import unique
from eegcap.group.merging import merge, missing_samples
from eegcap.group.placement import Placement
from eegcap.link.saving.journal import LOG_SUFFIX, check_request
from eegcap.output import Progress, check_output, no_progress

_TICK_SECONDS = 0.1
_SPARE_SECONDS = 0.25  # that each log goes on after the end, for the resampler to lean on
_FASTEST_CLOCK = 1.03
_START_SECONDS = 10  # by which one cap may begin before another
_RAGGED_SECONDS = 5  # caps that end this close together were stopped together


@dataclass(frozen=True, kw_only=True)
class GroupRecorded:
    paths: Sequence[Path]  # the merged export, unless only logs were asked for
    seconds: float
    samples: int
    lost_samples: int  # of the merged export, at which some cap is missing
    logs: dict[str, link.Recorded]  # by the cap's name
    warnings: Sequence[str]


class _Member:
    """One cap's recording, which goes on whatever becomes of the others."""

    def __init__(self, cap: link.Cap, path: Path, notify: Callable[[str], None]) -> None:
        self.cap, self.path, self._notify = cap, path, notify
        self.stop = asyncio.Event()
        self.began: float | None = None
        self.saved_ms = 0
        self.recorded: link.Recorded | None = None
        self.failure: str | None = None

    async def record(
        self, seconds: float | None, from_start: bool, overwrite: bool, hurry: asyncio.Event
    ) -> None:
        try:
            self.recorded = await self.cap.record(
                self.path,
                # Only a bound, since this counts samples: `stop` ends it by the clock.
                seconds=seconds and min(seconds * _FASTEST_CLOCK + _START_SECONDS, 1e8),
                from_start=from_start,
                overwrite=overwrite,
                stop=self.stop,
                hurry=hurry,
                progress=self._on_progress,
                notify=lambda text: self._notify(_about(self.cap.name, text)),
            )
        except (EegcapError, OSError) as error:
            self.failure = f"{self.cap.name}: {error}"
        if not (self.stop.is_set() or hurry.is_set()) and not (from_start and seconds):
            self._notify(f"{self.cap.name}: Its recording has ended early. Any others go on.")

    def _on_progress(self, done: int, total: int) -> None:
        self.began = self.began or asyncio.get_running_loop().time()
        self.saved_ms = done


async def record(
    caps: Sequence[link.Cap],
    path: str | os.PathLike[str],
    *,
    seconds: float | None = None,
    from_start: bool = False,
    overwrite: bool = False,
    stop: asyncio.Event | None = None,
    hurry: asyncio.Event | None = None,
    progress: Progress = no_progress,
    notify: Callable[[str], None] = lambda text: None,
) -> GroupRecorded:
    """As `Cap.record`, into a log for each cap beside `path`, and a merged export at `path`.

    With a `path` that ends in .eeg, or if it is cancelled, only the logs are written.
    """
    path = Path(path)
    if not caps:
        raise EegcapError("there is no cap to record: pass at least one")
    check_request(path, seconds, overwrite)
    # Some file systems ignore case, and a cap's name may hold anything.
    names = unique([re.sub(r"[^\w-]", "_", cap.name.lower()) for cap in caps])
    members = [
        _Member(cap, path.with_name(f"{path.stem}-{name}{LOG_SUFFIX}"), notify)
        for cap, name in zip(caps, names, strict=True)
    ]
    for member in members:
        check_output(member.path, overwrite)
    stop, hurry = stop or asyncio.Event(), hurry or asyncio.Event()
    async with asyncio.TaskGroup() as group:
        tasks = [
            group.create_task(each.record(seconds, from_start, overwrite, hurry))
            for each in members
        ]
        origin = None
        while running := [m for m, task in zip(members, tasks, strict=True) if not task.done()]:
            origin = origin or _origin(running, from_start)
            _stop_those_due(running, stop, origin and seconds and origin + seconds)
            saved = max(each.saved_ms for each in members)
            total = round(1000 * seconds) if seconds else saved
            progress(min(saved, total), total)
            await asyncio.wait(tasks, timeout=_TICK_SECONDS)
    return await asyncio.to_thread(_finish, members, path, seconds, from_start, overwrite, progress)


def _about(cap: str, text: str) -> str:
    return text if f" from {cap}" in text else f"{cap}: {text}"


def _origin(members: Sequence[_Member], from_start: bool) -> float | None:
    """The loop's time by which the merged recording began, once that is known."""
    began = [each.began for each in members if each.began]
    fits = [fit for each in members if (fit := each.cap.clock())]
    if len(began) < len(members) or (from_start and len(fits) < len(members)):
        return None
    return min(fit.loop_time(0.0) for fit in fits) if from_start else max(began)


def _stop_those_due(members: Sequence[_Member], stop: asyncio.Event, end: float | None) -> None:
    due = end and asyncio.get_running_loop().time() > end + _SPARE_SECONDS
    for member in members:
        # One that is out of reach is left to its bound, which waits longer for it than `stop`.
        if stop.is_set() or (due and member.cap.connected):
            member.stop.set()


def _finish(
    members: Sequence[_Member],
    path: Path,
    seconds: float | None,
    from_start: bool,
    overwrite: bool,
    progress: Progress,
) -> GroupRecorded:
    logs = {each.cap.name: each.recorded for each in members if each.recorded}
    if not logs:
        raise EegcapError("; ".join(str(each.failure) for each in members))
    warnings = [f"{each.failure}." for each in members if each.failure]
    warnings += [_about(name, text) for name, each in logs.items() for text in each.warnings]
    if path.suffix.lower() == LOG_SUFFIX:
        return GroupRecorded(
            paths=[], seconds=0, samples=0, lost_samples=0, logs=logs, warnings=warnings
        )
    paths = [each.paths[0] for each in logs.values()]
    try:
        sources = [log.read_logs(each) for each in paths]
        placed = [[Placement(each) for each in source if each.start] for source in sources]
        for source in [source for source in sources if not any(each.start for each in source)]:
            warnings.append(f"{source[0].name} is left out, since its time is not known.")
        placed = [each for each in placed if each]
        if not placed:
            raise EegcapError("it was too short for the caps' clocks to be read")
        begins, length = _span(placed, seconds, from_start)
        merged = merge(
            [[each.recording for each in cap] for cap in placed],
            start=datetime.fromtimestamp(begins, UTC),
            seconds=length,
        )
        written = export.write(merged, path, overwrite=overwrite, progress=progress)
    except (EegcapError, OSError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        raise EegcapError(
            f"{path} could not be written ({reason}): the samples are safe in "
            f"{', '.join(map(str, paths))}, which `eegcap merge` and `eegcap export` open"
        ) from error
    return GroupRecorded(
        paths=[path],
        seconds=merged.seconds,
        samples=merged.samples,
        lost_samples=missing_samples(merged),
        logs=logs,
        warnings=list(dict.fromkeys([*warnings, *merged.warnings, *written.notes])),
    )


def _span(
    caps: Sequence[Sequence[Placement]], seconds: float | None, from_start: bool
) -> tuple[float, float]:
    """The start and length, without the ends at which only some caps had been reached."""
    firsts, lasts = [cap[0].begins for cap in caps], [cap[-1].ends for cap in caps]
    begins = min(firsts)
    if not from_start:
        begins = max(each for each in firsts if each <= begins + _START_SECONDS)
    ends = min(each for each in lasts if each >= max(lasts) - _RAGGED_SECONDS)
    if seconds and max(lasts) >= begins + seconds:
        return begins, seconds
    return begins, max((ends if ends > begins else max(lasts)) - begins, 0.01)
