"""Sends markers in batches, each until it is acknowledged, and never so that it could double."""

import asyncio
import secrets
from collections import deque
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from eegcap.errors import EegcapError, require_range
from eegcap.link.clock import loop_clock
from eegcap.link.control.timekeeper import Timekeeper, utc_offset
from eegcap.link.errors import RefusedError
from eegcap.link.protocol import wire
from eegcap.link.protocol.connection import Connection
from eegcap.link.protocol.session import Session
from eegcap_fw.protocol import MAX_MARKER_BYTES

# The cap must parse a batch between two samples, and remember all its ids in case it is repeated.
_BATCH_BYTES = 600
_EARLY_SECONDS = 1  # a marker this little before sample 0 lands on it: the chip was settling
_AHEAD_SECONDS = 0.1


@dataclass
class _Marker:
    time: float
    fields: dict[str, Any]
    acknowledged: asyncio.Future[int]
    sent_to: str | None = None  # a recording's id


class Markers:
    def __init__(self, session: Session, timekeeper: Timekeeper) -> None:
        self._session = session
        self._timekeeper = timekeeper
        self._loop = asyncio.get_running_loop()
        self._queue: deque[_Marker] = deque()
        self._sender: asyncio.Task[None] | None = None

    async def mark(self, text: str, at: float | datetime | None) -> int:
        now = loop_clock()()
        check_text(text)
        if isinstance(at, datetime):
            at = at.timestamp() - utc_offset()
        time = now if at is None else at
        if time > now + _AHEAD_SECONDS:
            raise EegcapError(
                f"the marker's time is {time - now:.3g} s in the future: give a time.monotonic() "
                "or a datetime that has passed"
            )
        require_range("the marker's age", now - time, -_AHEAD_SECONDS, 1e9, "s")
        # Never seeded: the cap would take a repeated id for a repeated marker.
        fields = {"id": secrets.token_urlsafe(6), "text": text}
        marker = _Marker(time, fields, self._loop.create_future())
        self._queue.append(marker)
        if self._sender is None or self._sender.done():
            self._sender = asyncio.create_task(self._send_all())
        return await marker.acknowledged

    async def flush(self) -> None:
        if self._sender:
            await asyncio.wait([self._sender])

    async def _send_all(self) -> None:
        try:
            while self._queue:
                await self._session.retry(self._send_batch)
        except Exception as error:
            while self._queue:
                _settle(self._queue.popleft(), error)

    async def _send_batch(self, connection: Connection) -> None:
        if not self._session.recording:
            await connection.request("config")  # one may have begun since the last reply
        await self._timekeeper.await_fit(connection)
        batch = self._next_batch()
        if not batch:
            return
        outcomes: list[int | Exception]
        try:
            reply = await connection.request("mark", markers=[each.fields for each in batch])
            outcomes = [int(sample) for sample in reply["samples"]]
        except RefusedError as error:
            outcomes = [error] * len(batch)
        for marker, outcome in zip(batch, outcomes, strict=True):
            self._queue.remove(marker)
            _settle(marker, outcome)

    def _next_batch(self) -> list[_Marker]:
        batch: list[_Marker] = []
        size = 0
        for marker in list(self._queue):
            if not marker.acknowledged.done():
                try:
                    self._place(marker)
                except EegcapError as error:
                    _settle(marker, error)
            if marker.acknowledged.done():
                self._queue.remove(marker)
                continue
            size += len(wire.encode_json(marker.fields))
            if batch and size > _BATCH_BYTES:
                break
            batch.append(marker)
            marker.sent_to = (self._session.recording or {}).get("id")
        return batch

    def _place(self, marker: _Marker) -> None:
        recording, fit = self._session.recording, self._timekeeper.fit()
        if marker.sent_to:
            # A cap that has restarted has forgotten the id, and would log the marker again.
            if not recording or recording["id"] != marker.sent_to:
                raise RefusedError(
                    "the recording ended before the cap acknowledged the marker: "
                    "see with `eegcap info` whether it is there"
                )
        elif not recording:
            raise RefusedError("the cap is not recording: run `eegcap start` first")
        elif fit:  # without one the chip is silent, and the cap uses its newest sample
            sample = round(fit.sample_at(marker.time))
            if sample < -_EARLY_SECONDS * fit.rate:
                raise RefusedError(
                    f"the marker's time is {-sample / fit.rate:.3g} s before the running "
                    "recording began: give a time within it"
                )
            marker.fields.update(sample=max(sample, 0), serial=recording["serial"])


def check_text(text: str) -> None:
    if not isinstance(text, str) or not text.strip():
        raise EegcapError("a marker needs some text: say what happened")
    wire.encode_json(text)
    if len(text.encode()) > MAX_MARKER_BYTES:
        raise EegcapError(
            f"the marker has {len(text.encode())} bytes: shorten it to {MAX_MARKER_BYTES}"
        )


def _settle(marker: _Marker, outcome: int | Exception) -> None:
    if marker.acknowledged.done():  # its caller was cancelled
        return
    if isinstance(outcome, Exception):
        marker.acknowledged.set_exception(outcome)
    else:
        marker.acknowledged.set_result(outcome)
