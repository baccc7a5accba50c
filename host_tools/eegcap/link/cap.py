"""A connected cap: the asynchronous API."""

import asyncio
import os
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegcap.errors import EegcapError, require_range
from eegcap.link.control.card_files import check_file_name, list_files
from eegcap.link.control.clock_fit import ClockFit
from eegcap.link.control.markers import Markers
from eegcap.link.control.timekeeper import Timekeeper
from eegcap.link.dialling import Dialler, route_to
from eegcap.link.errors import RefusedError
from eegcap.link.protocol.connection import Connection
from eegcap.link.protocol.session import Session
from eegcap.link.results import (
    CardFile,
    CardSpeed,
    Config,
    Pulled,
    Recorded,
    RecordingState,
    Status,
)
from eegcap.link.sharing.hub import Hub
from eegcap.link.sharing.publishing import publish
from eegcap.link.transports.broker_url import BrokerUrl
from eegcap.output import Progress, no_progress

# What handles samples is imported where it is used, so that `eegcap mark` needn't load it.
if TYPE_CHECKING:
    from eegcap.link.stream.items import Segment
    from eegcap.link.stream.reading import Stream
    from eegcap.recording import Recording

_Duty = Callable[[Connection], Awaitable[None]]

_FAREWELL_SECONDS = 5


@asynccontextmanager
async def connect(
    cap: str | None = None,
    *,
    timeout: float = 10,
    patience: float = 60,
    key: bytes | None = None,
    seed: int | None = None,
    precise: bool = False,
) -> AsyncIterator["Cap"]:
    """Connect to a cap by name, address or broker's URL, or to the only one in reach.

    If another program of this user's has the cap, its connection is shared.
    `timeout` is for finding it. If it then goes out of reach, a call waits `patience` seconds for
    its return. The key comes from this user's key store unless given. `seed` fixes when pings are
    sent, which makes a run in virtual time repeatable. `precise` pings more often in the first
    minutes, so that the clock fit settles sooner.
    """
    require_range("the timeout", timeout, 0.1, 86_400, "s")
    require_range("the patience", patience, 0, 1e9, "s")
    route = route_to(cap, key)
    session = Session(route, patience)
    await session.open(timeout)
    connected = Cap(session, route if isinstance(route, Dialler) else None, seed, precise)
    try:
        yield connected
        await connected._leave_time_in_log()
    finally:
        await connected._close()


class Cap:
    """Made by `connect`. Any of its methods may run while others do."""

    def __init__(
        self, session: Session, dialler: Dialler | None, seed: int | None, precise: bool
    ) -> None:
        self.name = session.name
        self.address = session.address
        self._session = session
        self._timekeeper = Timekeeper(session, seed, precise)
        self._markers = Markers(session, self._timekeeper)
        self._dialler = dialler  # None beyond a broker
        self._hub = Hub(session, self._timekeeper)
        duties: list[_Duty] = [self._timekeeper.ping, self._timekeeper.do_chores]
        if dialler:
            duties.append(partial(dialler.share, self._hub))
        self._duties = [asyncio.create_task(self._keep_doing(duty)) for duty in duties]

    @property
    def connected(self) -> bool:
        return self._session.connected

    async def status(self) -> Status:
        return Status._parse(await self._session.request("status"))

    async def config(self) -> Config:
        return Config._parse(await self._session.request("config"))

    async def configure(
        self,
        changes: Mapping[str, Any],
        *,
        defaults: bool = False,
        save: bool = True,
        bench: bool = False,
    ) -> Config:
        """Change settings; None restores one's default, and `defaults` all that aren't given.

        A change begins a new segment. Unsaved, it lasts until the connection ends. `bench` allows
        lead-off currents in µA, which must never reach a person.
        """
        reply = await self._session.request(
            "config", set=dict(changes), defaults=defaults, save=save, bench=bench
        )
        return Config._parse(reply)

    async def start(self) -> RecordingState:
        """Start a recording, unless one is running."""
        state = RecordingState._parse(await self._session.request("start"))
        if state is None:
            raise RefusedError(f"{self.name} did not start: `eegcap status` tells why")
        return state

    async def stop(self) -> RecordingState | None:
        """End the running recording, and return how it last stood."""
        await self._markers.flush()
        await self._session.retry(self._timekeeper.log_clock)
        state = (await self.status()).recording
        await self._session.request("stop")
        return state

    async def others(self) -> list[str]:
        """The other programs that follow this cap's samples, here or through a broker."""
        return await self._session.retry(self._hub.programs)

    async def mark(self, text: str, at: float | datetime | None = None) -> int:
        """Log a marker, and return its sample's index once the cap has acknowledged it.

        `at` is when it happened, by `time.monotonic()` or as a datetime; by default, now.
        """
        return await self._markers.mark(text, at)

    def clock(self, segment: "Segment | None" = None) -> ClockFit | None:
        """The latest fit of a segment's samples to this computer's time, if there is one yet."""
        return self._timekeeper.fit(segment.id if segment else None)

    async def synchronise(self) -> ClockFit:
        """Wait for the running recording's first fit, which takes about half a second."""
        await self._session.request("status")
        if fit := await self._session.retry(self._timekeeper.await_fit):
            return fit
        raise RefusedError(f"{self.name} converts no samples: `eegcap status` tells why")

    async def files(self) -> list[CardFile]:
        return [CardFile._parse(each) for each in await self._session.retry(list_files)]

    async def pull(
        self,
        name: str,
        path: str | os.PathLike[str] = ".",
        *,
        overwrite: bool = False,
        progress: Progress = no_progress,
    ) -> Pulled:
        """Copy a file from the card to a path or into a folder. A second try resumes the first."""
        from eegcap.link.control.pulling import pull

        return await pull(self._session, name, Path(path), overwrite, progress)

    async def _peek(self, name: str, start: int, stop: int) -> bytes:
        from eegcap.link.control.pulling import peek

        return await peek(self._session, name, start, stop)

    async def remove(self, name: str) -> None:
        """Erase a file from the card. The cap refuses those of the running recording."""
        check_file_name(name)
        tried = False

        async def remove_once(connection: Connection) -> None:
            nonlocal tried
            if tried:  # the connection was lost, perhaps after the cap had done it
                files = await list_files(connection, name.upper(), pages=1)
                if all(each["name"].upper() != name.upper() for each in files):
                    return
            tried = True
            await connection.request("rm", file=name)

        await self._session.retry(remove_once)

    async def test_card(self) -> CardSpeed:
        reply = await self._session.request("card_test")
        return CardSpeed(
            write_bytes_per_second=reply["write_bytes_per_second"],
            read_bytes_per_second=reply["read_bytes_per_second"],
            worst_stall_ms=reply["worst_stall_ms"],
        )

    def stream(
        self,
        *,
        start: bool = True,
        from_start: bool = False,
        ordered: bool = False,
        max_wait: float | None = None,
    ) -> "AbstractAsyncContextManager[Stream]":
        """Follow the samples from now on, or from the running recording's sample 0.

        With `start`, a recording is started if none runs. Live samples come at once and missed
        ones later, unless `ordered`: then later ones wait for them, for at most `max_wait` seconds.
        """
        from eegcap.link.stream.reading import open_stream

        return open_stream(self._session, start, from_start, ordered, max_wait)

    async def acquire(self, seconds: float) -> "Recording":
        """The next so many seconds, in memory. A recording is started if none runs."""
        from eegcap.link.saving.acquiring import acquire

        return await acquire(self, seconds)

    async def record(
        self,
        path: str | os.PathLike[str],
        *,
        seconds: float | None = None,
        from_start: bool = False,
        overwrite: bool = False,
        stop: asyncio.Event | None = None,
        hurry: asyncio.Event | None = None,
        progress: Progress = no_progress,
        notify: Callable[[str], None] = lambda text: None,
    ) -> Recorded:
        """Save to a log (.eeg) or any export format, for `seconds` or until `stop` is set.

        It then waits for what is still to be fetched, unless `hurry` is set or it is cancelled.
        The file is finished either way. `notify` is told of outages and new segments.
        """
        from eegcap.link.saving.recorder import Recorder

        recorder = Recorder(self._session, self._timekeeper, self._markers, progress, notify)
        return await recorder.record(
            Path(path),
            seconds=seconds,
            from_start=from_start,
            overwrite=overwrite,
            stop=stop or asyncio.Event(),
            hurry=hurry or asyncio.Event(),
        )

    def _publish(
        self, url: BrokerUrl, notify: Callable[[str], None]
    ) -> AbstractAsyncContextManager[asyncio.Task[None]]:
        """For `bridges.serve`."""
        if not (self._dialler and self._dialler.key):
            raise EegcapError(f"{self.name} comes through a broker already: leave out --mqtt")
        return publish(self._hub, self._dialler.key, url, notify)

    async def _keep_doing(self, duty: _Duty) -> None:
        try:
            await self._session.retry(duty, for_ever=True)
        except Exception as error:
            self._session.fail(error)

    async def _leave_time_in_log(self) -> None:
        """The cap has no calendar, so even the shortest visit dates its recording."""
        await self._markers.flush()
        if self.connected and not self._timekeeper.has_logged:
            with suppress(TimeoutError, EegcapError):
                async with asyncio.timeout(_FAREWELL_SECONDS):
                    await self._session.retry(self._timekeeper.log_clock)

    async def _close(self) -> None:
        for duty in self._duties:
            duty.cancel()
        await self._session.close()
        await asyncio.wait(self._duties)
