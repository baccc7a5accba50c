"""What all the pages of one server share."""

import asyncio
from collections.abc import Coroutine, Sequence
from typing import Any

from eegcap.errors import EegcapError
from eegcap.view.access import Access
from eegcap.view.live import LiveTrack
from eegcap.view.recorded import RecordedTrack
from eegcap.view.subjects import Subjects
from eegcap.view.tracks import Track


class Viewer:
    """A running viewer. Callers of `serve` use `url`, `guest_urls` and `wait`."""

    def __init__(
        self,
        caps: Sequence[LiveTrack],
        recordings: Sequence[RecordedTrack],
        access: Access,
        subjects: Subjects | None,
        has_mode: bool,
    ) -> None:
        self.caps, self.access, self.subjects, self.has_mode = caps, access, subjects, has_mode
        self.url = ""  # with control
        self.guest_urls: list[str] = []  # to share, if it listens
        self._sources: list[Sequence[Track]] = [*([each] for each in recordings)]
        self.source_names = [each.recording.name for each in recordings]
        if caps:
            self._sources.append(caps)
            self.source_names.append("Live")
        self.first_source: int | str = len(self._sources) - 1
        self._tasks: set[asyncio.Task[None]] = set()
        self._failure: BaseException | None = None
        self._failed = asyncio.Event()

    async def wait(self) -> None:
        """Until cancelled. It raises if a cap's link fails for good."""
        await self._failed.wait()
        assert self._failure
        raise self._failure

    def tracks_of(self, source: int | str) -> Sequence[Track]:
        if not isinstance(source, int) or not 0 <= source < len(self._sources):
            raise EegcapError("there is no such recording: reload the page")
        return self._sources[source]

    def require_subjects(self) -> Subjects:
        if self.subjects is None:
            raise EegcapError("subjects live in a BIDS dataset: pass --dataset FOLDER")
        return self.subjects

    def spawn(self, work: Coroutine[Any, Any, None], *, vital: bool = False) -> asyncio.Task[None]:
        """Run until the viewer closes. Only a vital task's failure ends `wait`."""

        def finished(task: asyncio.Task[None]) -> None:
            self._tasks.discard(task)
            if task.cancelled() or not (error := task.exception()):
                return
            if vital:
                self._failure = self._failure or error
                self._failed.set()
            else:
                context = {"message": "a page's request failed", "exception": error}
                task.get_loop().call_exception_handler(context)

        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(finished)
        return task

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
