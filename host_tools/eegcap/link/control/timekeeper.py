"""Pings the cap, keeps the clock fits, and tells the cap's log what time it is.

A guest leaves all that to its relay, and takes the fits from there.
"""

import asyncio
import random
import time
from contextlib import suppress
from weakref import WeakKeyDictionary

from eegcap.link.clock import loop_clock
from eegcap.link.control.clock_fit import ClockFit, DeviceClock, SampleClock
from eegcap.link.errors import RefusedError
from eegcap.link.protocol.connection import Connection
from eegcap.link.protocol.direct import DirectConnection
from eegcap.link.protocol.guest import GuestConnection
from eegcap.link.protocol.session import Session
from eegcap.link.protocol.wire import TimeAnswer
from eegcap.link.results import Reply

# Random pauses put pings at every phase of the connection interval, whatever that is.
_RANDOM_PAUSE = (0.005, 0.045)
# The cap answers the last ping of each radio event, so the closer they are, the less it has waited.
_BURST_PINGS = 32
_BURST_PAUSE = (0.005, 0.025)
# A fit is as good as its luckiest pings. So a precise one begins with as many as the cap answers,
# which is one each time it wakes, and slows to the steady pace over four minutes.
_BRISK_PAUSE = (0.04, 0.5)
_BRISK_GROWTH = 1.002
_STEADY_PAUSE = (0.25, 0.75)
_ENOUGH_ANSWERS = 4
_LOG_EVERY_SECONDS = 60
_SECOND_LOG_SECONDS = 10
_LOG_AT_MOST_EVERY_SECONDS = 2
_TRUST_CAP_RATE_SECONDS = 10
_REMEMBERED_RECORDINGS = 16
_ASLEEP_SECONDS = 1

# One for each loop, so that all its caps and connections tell the same time.
_utc_offsets: WeakKeyDictionary[asyncio.AbstractEventLoop, float] = WeakKeyDictionary()


def utc_offset() -> float:
    """Unix time minus the running loop's time."""
    loop = asyncio.get_running_loop()
    return _utc_offsets.setdefault(loop, time.time() - loop.time())


def _clock_fields(fit: ClockFit) -> dict[str, str]:
    """A clock event for the fit's anchor, as text, because boards have single-precision floats."""
    return {"utc": f"{fit.anchor_time + fit.utc_offset:.6f}", "rate": f"{fit.rate:.6f}"}


class Timekeeper:
    def __init__(self, session: Session, seed: int | None, precise: bool) -> None:
        self._session = session
        self._random = random.Random(seed)
        self._loop = asyncio.get_running_loop()
        self._device = DeviceClock()
        self._samples = SampleClock(1)
        self._recording_id: str | None = None  # that `_samples` is about
        self._fits: dict[str, ClockFit] = {}
        self._stale = False
        self._relayed_id: str | None = None  # the recording of a relay's last fit
        self._burst_left = _BURST_PINGS
        self._brisk_pause = _BRISK_PAUSE[0 if precise else 1]
        self._logged_at: float | None = None
        self._next_log_at = 0.0
        self._other_serial = False
        self._answered = asyncio.Event()
        self._ping_now = asyncio.Event()
        self._chore_due = asyncio.Event()
        session.reply_listeners.append(self._on_reply)
        self._on_reply({"recording": session.recording})

    @property
    def has_logged(self) -> bool:
        """Whether we have put the time in the running recording's log."""
        return self._logged_at is not None

    def fit(self, recording_id: str | None = None) -> ClockFit | None:
        if self._stale:
            self._refit()
        return self._fits.get(recording_id or self._recording_id or "")

    async def await_fit(self, connection: Connection) -> ClockFit | None:
        """The running recording's fit. None if there is no recording, or no sample comes."""
        deadline = self._loop.time() + 3 + 10 * connection.retry_seconds
        while self._recording_id and not self.fit() and self._loop.time() < deadline:
            self._ping_now.set()
            await connection.wait(self._answered, connection.retry_seconds)
        return self.fit()

    async def log_clock(self, connection: Connection) -> None:
        """Put the time in the running recording's log, unless that was just done."""
        if isinstance(connection, GuestConnection):
            return
        fit, recording = await self.await_fit(connection), self._session.recording
        now = self._loop.time()
        if not (fit and recording):
            return
        if self._logged_at is not None and now - self._logged_at < _LOG_AT_MOST_EVERY_SECONDS:
            return
        first = self._logged_at is None
        self._next_log_at = now + (_SECOND_LOG_SECONDS if first else _LOG_EVERY_SECONDS)
        with suppress(RefusedError):  # the recording has just ended
            await connection.request(
                "clock", serial=recording["serial"], sample=fit.anchor_sample, **_clock_fields(fit)
            )
        if recording["id"] == self._recording_id:
            self._logged_at = now

    async def ping(self, connection: Connection) -> None:
        """Runs for as long as the connection. The pings also keep the cap from dropping it."""
        if isinstance(connection, GuestConnection):
            return await self._follow_relay(connection)
        assert isinstance(connection, DirectConnection)
        connection.on_time = self._on_time
        self._burst_left = _BURST_PINGS
        clock = loop_clock()
        unanswered_since = clock()
        while True:
            now = clock()
            if connection.flow.last_packet_at >= unanswered_since:
                unanswered_since = now
            elif now - unanswered_since > connection.retry_seconds:
                await connection.flow.resync()
                unanswered_since = clock()
            connection.ping()
            pause = _BURST_PAUSE if self._burst_left else _RANDOM_PAUSE
            await connection.sleep(self._random.uniform(*pause))
            if self._burst_left:
                self._burst_left -= 1
                self._ping_now.clear()
            elif self._brisk_pause < _BRISK_PAUSE[1]:
                self._brisk_pause *= _BRISK_GROWTH
                await connection.sleep(self._brisk_pause)
            else:
                await connection.wait(self._ping_now, self._random.uniform(*_STEADY_PAUSE))
                # Whatever woke us came with a connection event, so move off that phase.
                await connection.sleep(self._random.uniform(*_RANDOM_PAUSE))

    async def do_chores(self, connection: Connection) -> None:
        """Apart from `ping`, which must not wait for commands."""
        while True:
            await connection.wait(self._chore_due)
            if self._other_serial:
                self._other_serial = False
                await connection.request("config")
            elif self.fit() and self._loop.time() >= self._next_log_at:
                await self.log_clock(connection)

    async def _follow_relay(self, connection: GuestConnection) -> None:
        connection.on_fit = self._on_relayed_fit
        while True:
            await connection.ping()  # its answer has the fit, sooner than the next beat
            await connection.sleep(_RANDOM_PAUSE[1])
            await connection.wait(self._ping_now)

    def _on_relayed_fit(self, fit: Reply | None) -> None:
        name = fit["id"] if fit else None
        if name != self._recording_id and (name or self._relayed_id):
            self._other_serial = True  # another program has begun or ended a recording
            self._chore_due.set()
        self._relayed_id, self._stale = name, False
        if fit:
            offset = fit["utc"] - fit["time"]
            self._keep_fit(fit["id"], int(fit["sample"]), fit["time"], fit["rate"], offset)
            self._answered.set()

    def _on_reply(self, reply: Reply) -> None:
        if "recording" not in reply:
            return
        recording = reply["recording"]
        recording_id = recording["id"] if recording else None
        if recording_id != self._recording_id:
            self.fit()  # the old recording's last
            self._recording_id = recording_id
            self._samples = SampleClock(recording["rate"] if recording else 1)
            self._logged_at, self._next_log_at = None, 0.0
            self._ping_now.set()
        if recording and int(recording["samples"]) > _TRUST_CAP_RATE_SECONDS * recording["rate"]:
            self._samples.known_rate = float(recording.get("measured_rate") or 0) or None

    def _on_time(self, answer: TimeAnswer, sent: float, answered: float) -> None:
        jump = self._device.add(sent, answer.arrived, answered)
        if jump:
            self._burst_left = _BURST_PINGS
            self._fits.pop(self._recording_id or "", None)
        if jump > _ASLEEP_SECONDS:  # the loop's clock stood still meanwhile, but UTC didn't
            _utc_offsets.pop(self._loop, None)
        recording = self._session.recording
        if answer.serial == (recording["serial"] if recording else 0):
            if recording:
                self._samples.add(answer.sample, answer.sample_time)
        elif answer.serial:
            self._other_serial = True
        self._stale = True
        if self._other_serial or (recording and answered >= self._next_log_at):
            self._chore_due.set()
        self._answered.set()

    def _refit(self) -> None:
        self._stale = False
        known = self._recording_id in self._fits and self._recording_id != self._relayed_id
        if not (self._recording_id and self._samples) or len(self._device) < _ENOUGH_ANSWERS:
            return
        if self._burst_left and not known:
            return
        sample, device_time, period = self._samples.line()
        host_time, stretch = self._device.host_time(device_time)
        rate, self._relayed_id = 1 / (period * stretch), None
        self._keep_fit(self._recording_id, sample, host_time, rate, utc_offset())

    def _keep_fit(self, name: str, sample: int, time: float, rate: float, offset: float) -> None:
        self._fits[name] = ClockFit(
            anchor_sample=sample, anchor_time=time, rate=rate, utc_offset=offset
        )
        if len(self._fits) > _REMEMBERED_RECORDINGS:
            del self._fits[next(iter(self._fits))]
