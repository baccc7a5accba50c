"""Saves a cap's log on this computer, and knows when it has all that was asked for."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from eegcap.errors import EegcapError
from eegcap.link.control.markers import Markers
from eegcap.link.control.timekeeper import Timekeeper
from eegcap.link.errors import LinkError
from eegcap.link.protocol.session import Session
from eegcap.link.results import Recorded, Reply
from eegcap.link.saving.journal import LATE_MARKER_SECONDS, Journal, Part, check_request
from eegcap.link.stream.bytes_to_blocks import Arrival
from eegcap.link.stream.cap_to_bytes import LogReceiver
from eegcap.log.blocks import DamagedBlock, Header
from eegcap.log.decoder import BlockDecoder
from eegcap.output import Progress
from eegcap.recording import Event

_TICK_SECONDS = 0.25
_SYNC_SECONDS = 1
_SILENCE_SECONDS = 2  # without a block, after which the cap is asked why
_CHIP_PATIENCE_SECONDS = 10
_STOP_PATIENCE_SECONDS = 10  # that Ctrl-C waits for a cap that is out of reach
_NEAR_FIT_SECONDS = 15
_WORTH_TELLING_BYTES = 20_000
_FAULTS = ("chip", "card", "error")


@dataclass(eq=False)
class _Segment(Part):
    """`stop` is as far as its samples are settled: saved, or known to be lost."""

    heard: int = 0  # the first sample of the latest block that has begun to come
    saved: int = 0  # samples
    ending: Event | None = None  # the cap's own word on why it ended
    causes: dict[str, int] = field(default_factory=dict)  # of gaps, and the first sample of each

    def seconds(self, stop: int) -> float:
        return max(0, stop - self.first) / self.header.rate


class Recorder:
    def __init__(
        self,
        session: Session,
        timekeeper: Timekeeper,
        markers: Markers,
        progress: Progress,
        notify: Callable[[str], None],
    ) -> None:
        self._session = session
        self._timekeeper = timekeeper
        self._markers = markers
        self._progress = progress
        self._notify = notify
        self._now = asyncio.get_running_loop().time
        self._receiver = LogReceiver(session, self)
        self._firsts: dict[str, int] = {}
        self._segments: dict[str, _Segment] = {}
        self._in_order: list[_Segment] = []
        self._ends: dict[Arrival, int] = {}  # of whole blocks that the floor has yet to pass
        self._warnings: list[str] = []
        self._write_error: OSError | None = None
        self._lost_at: float | None = None
        self._stopped = False  # the cap did, before we were done
        self._fault: str | None = None
        self._heard_at = self._now()

    async def record(
        self,
        path: Path,
        *,
        seconds: float | None,
        from_start: bool,
        overwrite: bool,
        stop: asyncio.Event,
        hurry: asyncio.Event,
    ) -> Recorded:
        check_request(path, seconds, overwrite)
        self._journal = journal = Journal(path, overwrite)
        try:
            try:
                async with self._receiver.following(True, from_start) as following:
                    self._notify(f"Recording from {self._session.name} into {journal.path}")
                    for part in ("chip", "card"):
                        if fault := self._receiver.status[part]["fault"]:
                            self._notify(f"warning: {fault}")
                    await self._watch(following, seconds, stop, hurry)
            except EegcapError as error:
                if not self._segments:
                    raise
                self._warnings.append(f"The recording was cut short: {error}.")
            finally:
                self._receiver.abandon()
                journal.close()
        except asyncio.CancelledError:
            with suppress(EegcapError):
                await asyncio.shield(self._finish(seconds))
            raise
        return await self._finish(seconds)

    def on_begin(self, recording: Reply | None, first: int) -> None:
        if recording:
            self._firsts[recording["id"]] = first

    def on_link(self, connected: bool) -> None:
        if connected and self._lost_at is not None:
            self._notify(f"Connected again after {self._now() - self._lost_at:.0f} s.")
            self._lost_at, self._heard_at = None, self._now()
        elif not connected and self._lost_at is None:
            self._notify("The connection is lost. What is missed will be fetched when it is back.")
            self._lost_at = self._now()

    def on_bytes(self, block: Arrival) -> None:
        header, self._heard_at = block.header, self._now()
        try:
            segment = self._segment(header)
            segment.heard = max(segment.heard, header.first_sample)
            if block.whole and not self._write_error:
                self._journal.add_block(header, block.data)
                self._ends[block], events = _read_block(block.data)
                self._heed(segment, events)
                segment.saved += max(0, self._ends[block] - max(header.first_sample, segment.first))
        except OSError as error:
            self._write_error = error

    def on_reached(self, block: Arrival, cause: str) -> None:
        segment = self._segments[block.header.recording_id]
        if segment not in self._in_order[-1:]:
            self._in_order.append(segment)
        if (stop := block.header.first_sample) > max(segment.stop, segment.first):
            segment.causes.setdefault(cause, max(segment.stop, segment.first))
        segment.stop = max(segment.stop, stop)

    def on_passed(self, block: Arrival, cause: str) -> None:
        segment = self._segments[block.header.recording_id]
        segment.stop = max(segment.stop, self._ends.pop(block, 0))

    def on_boot_end(self, cause: str) -> None:
        """Segments end by themselves here."""

    def _heed(self, segment: _Segment, events: list[Event]) -> None:
        for event in events:
            if event.kind == "end":
                segment.ending = event
            elif event.kind in _FAULTS and event.sample >= segment.first:
                self._notify(f"At {segment.seconds(event.sample):.1f} s: {event.text}")

    def _segment(self, header: Header) -> _Segment:
        name = header.recording_id
        if name not in self._segments:
            if self._segments:
                self._notify("A new segment has begun: the settings changed or the cap restarted.")
            segment = self._segments[name] = _Segment(header, self._firsts.get(name, 0))
            notes = [Event(0, "span", data={"first": segment.first})]
            if config := self._session.configs.get(name):  # we may have joined after the cap's own
                about = {key: self._receiver.status[key] for key in ("name", "board", "firmware")}
                about.update(settings=config["settings"], registers=config["registers"])
                notes.append(Event(segment.first, "settings", data=about))
            self._journal.add_notes(segment, notes)
        return self._segments[name]

    async def _watch(
        self,
        following: asyncio.Task[None],
        seconds: float | None,
        stop: asyncio.Event,
        hurry: asyncio.Event,
    ) -> None:
        """Returns when there is nothing more to wait for."""
        ending = asyncio.create_task(self._end_when_due(seconds, stop))
        synced_at = self._now()
        try:
            while not (following.done() or self._write_error or self._has_plenty(seconds)):
                if ending.done():
                    ending.result()
                if hurry.is_set() or self._out_of_patience(seconds, stop):
                    self._warn(
                        f"Not all was fetched from {self._session.name}: if it has a card, "
                        "`eegcap pull` gets the whole recording."
                    )
                    return
                await asyncio.wait([following], timeout=_TICK_SECONDS)
                self._report_progress(seconds)
                if self._now() - synced_at >= _SYNC_SECONDS:
                    synced_at = self._now()
                    await self._journal.sync()
            if following.done():
                following.result()
        finally:
            ending.cancel()
            await asyncio.wait([ending])

    async def _end_when_due(self, seconds: float | None, stop: asyncio.Event) -> None:
        while not stop.is_set() and not (seconds and self._heard_seconds() >= seconds):
            await asyncio.sleep(_TICK_SECONDS / 2)
            if self._lost_at is None and self._now() - self._heard_at > _SILENCE_SECONDS:
                with suppress(LinkError):
                    if await self._cap_has_stopped():
                        break
        await self._markers.flush()
        await self._receiver.finish()
        if (missing := self._receiver.missing_bytes()) > _WORTH_TELLING_BYTES:
            self._notify(f"Fetching the last {missing / 1000:,.0f} kB. Ctrl-C gives up on it.")

    async def _cap_has_stopped(self) -> bool:
        status = await self._session.request("status")
        if self._lost_at is not None or self._now() - self._heard_at <= _SILENCE_SECONDS:
            return False
        fault = status["chip"]["fault"]
        if status["recording"] and not (
            fault and self._now() - self._heard_at > _CHIP_PATIENCE_SECONDS
        ):
            await asyncio.sleep(1)
            return False
        self._stopped, self._fault = True, fault
        return True

    def _heard_seconds(self) -> float:
        return sum(each.seconds(max(each.heard, each.stop)) for each in self._segments.values())

    def _has_plenty(self, seconds: float | None) -> bool:
        """With --from-start, the cap may be hours past the end of what is wanted."""
        settled = sum(each.seconds(each.stop) for each in self._in_order)
        return seconds is not None and settled >= seconds + LATE_MARKER_SECONDS

    def _out_of_patience(self, seconds: float | None, stop: asyncio.Event) -> bool:
        if self._lost_at is None:
            return False
        if stop.is_set():
            return self._now() - self._lost_at > _STOP_PATIENCE_SECONDS
        if seconds is None:
            return False
        due = self._lost_at + max(0, seconds - self._heard_seconds())
        return self._now() > due + self._session.patience

    def _report_progress(self, seconds: float | None) -> None:
        saved = sum(each.saved / each.header.rate for each in self._segments.values())
        total = seconds or max(saved, self._heard_seconds())
        self._progress(round(1000 * min(saved, total)), round(1000 * total))

    def _warn(self, text: str) -> None:
        if text not in self._warnings:
            self._warnings.append(text)

    async def _finish(self, seconds: float | None) -> Recorded:
        journal = self._journal
        if self._stopped:
            ending = self._in_order[-1].ending if self._in_order else None
            reason = self._fault or (ending.text if ending else "see `eegcap status`")
            self._warn(f"The cap stopped recording: {reason}.")
        parts = self._wanted_parts(seconds) if journal.path.exists() else []
        if not parts and not self._write_error:
            journal.path.unlink(missing_ok=True)
            raise EegcapError(
                f"no sample came from {self._session.name}, so nothing is saved: "
                + (self._warnings[0] if self._warnings else "see `eegcap status`")
            )
        try:
            if self._write_error:
                raise self._write_error
            return await asyncio.to_thread(journal.finish, parts, self._warnings)
        except (OSError, EegcapError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise EegcapError(
                f"the file could not be finished ({cause}): what came is safe in "
                f"{journal.path}, which `eegcap export` opens"
            ) from error

    def _wanted_parts(self, seconds: float | None) -> list[Part]:
        parts: list[Part] = []
        left = seconds
        for segment in self._in_order:
            rate = segment.header.rate
            if left is not None:
                segment.stop = min(segment.stop, segment.first + round(left * rate))
                left -= segment.seconds(segment.stop)
            if segment.stop <= segment.first:
                continue
            if parts and not (before := self._segments[parts[-1].header.recording_id]).ending:
                self._warn(
                    f"Segment {len(parts)} breaks off after {before.seconds(before.stop):.3f} s: "
                    "the cap restarted, or what followed could not be fetched."
                )
            for cause, sample in segment.causes.items():
                if sample < segment.stop:
                    self._warn(f"Samples are missing because {cause}.")
            segment.notes.append(Event(0, "span", data={"stop": segment.stop}))
            if fit := self._timekeeper.fit(segment.header.recording_id):
                sample = fit.anchor_sample
                if 0 <= sample - segment.stop < _NEAR_FIT_SECONDS * rate:
                    sample = segment.stop - 1  # a reader drops what lies beyond the end
                clock = {"utc": fit.loop_time(float(sample)) + fit.utc_offset, "rate": fit.rate}
                segment.notes.append(Event(sample, "clock", data=clock))
            parts.append(segment)
        return parts


def _read_block(block: bytes) -> tuple[int, list[Event]]:
    """The sample after a whole block's last, and its events."""
    decoder = BlockDecoder()
    try:
        records = decoder.feed(block)
    except DamagedBlock:
        return 0, []
    return decoder.next_sample, [each for each in records if isinstance(each, Event)]
