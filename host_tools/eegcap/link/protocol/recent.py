"""The bytes that lately came from a cap, so that programs that share it needn't each fetch them."""

from collections import defaultdict
from collections.abc import Sequence

from eegcap.link.protocol import wire
from eegcap.link.protocol.connection import Sink
from eegcap.link.ranges import Ranges, Span
from eegcap_fw.log_format import SECTOR_BYTES

_PAGE_BYTES = 4096
_MOST_PAGES = 512  # about ten minutes of 8 channels at 250 SPS


class RecentBytes:
    """By file, or under None for the log. It serves one connection, and so one boot."""

    def __init__(self) -> None:
        self._pages: dict[tuple[str | None, int], bytearray] = {}  # the oldest first
        self._have: defaultdict[str | None, Ranges] = defaultdict(Ranges)
        self._live_end: int | None = None
        self._early: list[tuple[int, bytes]] = []  # came while their place was not known

    def move_live(self, sector: int | None) -> None:
        """Live packets go on from this sector, or from one that is not known yet."""
        self._live_end = None if sector is None else sector * SECTOR_BYTES
        early, self._early = self._early, []
        for label, data in early if sector is not None else ():
            self.add_live(label, data)

    def add_live(self, label: int, data: bytes) -> None:
        if self._live_end is not None:
            position = wire.live_position(label, self._live_end)
            self._live_end = position + len(data)
            self.add(None, position, data)
        elif len(self._early) < _MOST_PAGES:
            self._early.append((label, data))

    def add(self, file: str | None, position: int, data: bytes) -> None:
        self._have[file].add(position, position + len(data))
        while data:
            page, offset = divmod(position, _PAGE_BYTES)
            if (file, page) not in self._pages:
                self._pages[file, page] = bytearray(_PAGE_BYTES)
            piece, data = data[: _PAGE_BYTES - offset], data[_PAGE_BYTES - offset :]
            self._pages[file, page][offset : offset + len(piece)] = piece
            position += len(piece)
        while len(self._pages) > _MOST_PAGES:
            self._forget(*next(iter(self._pages)))

    def replay(self, file: str | None, spans: Sequence[Span], sink: Sink) -> list[Span]:
        """Give the sink what is here of these spans, and return the rest."""
        have = self._have.get(file) or Ranges()
        missing: list[Span] = []
        for start, stop in spans:
            holes = have.missing(start, stop)
            missing += holes
            for hole_start, hole_stop in [*holes, (stop, stop)]:
                while start < hole_start:
                    page, offset = divmod(start, _PAGE_BYTES)
                    piece = bytes(self._pages[file, page][offset : offset + hole_start - start])
                    sink(start, piece)
                    start += len(piece)
                start = hole_stop
        return missing

    def reach_back(self, oldest: int) -> int:
        """The sector from which the log is here, up to the oldest that the cap's memory holds."""
        holes = self._have[None].missing(0, oldest * SECTOR_BYTES)
        return -(-holes[-1][1] // SECTOR_BYTES) if holes else 0

    def forget_files(self) -> None:
        for file, page in list(self._pages):
            if file is not None:
                self._forget(file, page)

    def _forget(self, file: str | None, page: int) -> None:
        del self._pages[file, page]
        self._have[file].remove(page * _PAGE_BYTES, (page + 1) * _PAGE_BYTES)
