"""What the relays of one cap in this program have in common."""

from collections.abc import Callable

from eegcap.link.control.timekeeper import Timekeeper
from eegcap.link.protocol.connection import Connection
from eegcap.link.protocol.guest import GuestConnection, program_name
from eegcap.link.protocol.session import Session
from eegcap.link.results import Reply


class Hub:
    def __init__(self, session: Session, timekeeper: Timekeeper) -> None:
        self.session = session
        self.timekeeper = timekeeper
        # One a relay. Each gives the programs that follow the samples, but for the one that asks.
        self.guest_lists: list[Callable[[object], list[str]]] = []

    def fit(self) -> Reply | None:
        recording = self.session.recording
        if not (recording and (fit := self.timekeeper.fit(recording["id"]))):
            return None
        return {
            "id": recording["id"],
            "sample": fit.anchor_sample,
            "time": fit.anchor_time,
            "utc": fit.anchor_time + fit.utc_offset,
            "rate": fit.rate,
        }

    async def programs(self, connection: Connection, asking: object = None) -> list[str]:
        """All that follow the samples, but for the guest that asks, or else this program."""
        programs = [name for guests in self.guest_lists for name in guests(asking)]
        if asking and self.session.followers:
            programs.append(program_name())
        if isinstance(connection, GuestConnection):
            programs += (await connection.request("who"))["programs"]
        return programs
