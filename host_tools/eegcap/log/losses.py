"""Why a recording lacks blocks: a file is absent, the card fell behind, or there is damage."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eegcap.log.blocks import MAX_BLOCK_BYTES
from eegcap.log.decoder import Skipped
from eegcap.log.parts import Part
from eegcap.log.scan import Blocks, LogFile
from eegcap.log.siblings import are_missing, file_name, file_number
from eegcap_fw.log_format import SECTOR_BYTES

DAMAGED = "its blocks are damaged or missing"
ABSENT = "its file is missing"
CARD_BEHIND = "the card was too slow or out"

_SUMMARIES = {
    DAMAGED: "Blocks are damaged or missing, so these are gaps: {}.",
    CARD_BEHIND: "The card was too slow or out, so the cap could not store these: {}.",
}
_MOST_LISTED = 8
_MEMORY_SECONDS = 300  # more than a cap holds, so it notes a loss within this time
_PACKING_SPREAD = 4  # how much better than its average a stretch of the log may pack


class Losses:
    """`blocks` are the parts' own, in order. `around` has every log in the same place."""

    def __init__(
        self,
        parts: Sequence[Part],
        blocks: Blocks,
        around: Sequence[LogFile],
        settings: dict[str, Any],
    ) -> None:
        self._parts, self._blocks, self._rate = parts, blocks, parts[0].header.rate
        self._by_file = {int(part.blocks["file"][0]): part for part in parts if len(part.blocks)}
        self._sizes = {file_number(file.name): file.size for file in around}
        megabytes = settings.get("file_megabytes")
        self._full_bytes = megabytes << 20 if isinstance(megabytes, int) else 0
        self._bytes_a_sample = int(blocks["size"].sum()) / max(1, int(blocks["frames"].sum()))
        notes = [event for part in parts for event in part.find("card")]
        self._overruns = np.array([each.sample for each in notes if "overwritten" in each.text])

    def explain(self, index: int, count: int) -> tuple[str, str]:
        """Why `count` samples before this block are absent, and what can be said of its files."""
        after, part = self._blocks[index], self._by_file[self._blocks["file"][index]]
        number, since = file_number(part.file.name), self._overruns - after["first"]
        overrun = bool(((since >= 0) & (since <= _MEMORY_SECONDS * self._rate)).any())
        damaged = _damaged_bytes(part, -1, after["offset"])
        if not index:
            size = count * self._bytes_a_sample
            if damaged >= size / _PACKING_SPREAD or part.find("span") or part.find("origin"):
                return DAMAGED, ""
            if not number or number == 1 or (overrun and number - 1 in self._sizes):
                about = f"What came before {part.file.name} is missing"
                return (CARD_BEHIND, "") if overrun else (ABSENT, about)
            if overrun:  # it may have been out from the start, or the file before may be lost
                return CARD_BEHIND, (
                    f"The card was too slow or out before {part.file.name} began, and "
                    f"{file_name(number - 1)}, which may hold the start, is missing"
                )
            more = ", with any before it" if size > 1.5 * self._full_bytes and number > 2 else ""
            return ABSENT, self._are_missing([number - 1]) + more
        before = self._blocks[index - 1]
        earlier = self._by_file[before["file"]]
        if earlier is part:
            damaged = _damaged_bytes(part, before["offset"], after["offset"])
        else:
            damaged += _damaged_bytes(earlier, before["offset"], 1 << 62)
        size = (int(after["sector"]) - int(before["sector"])) * SECTOR_BYTES - int(before["size"])
        if damaged and damaged + MAX_BLOCK_BYTES >= size:
            return DAMAGED, ""
        previous = file_number(earlier.file.name)
        if previous is not None and number is not None and number - previous < 100_000:
            # A card that fails as a file is opened leaves it empty.
            if absent := [n for n in range(previous + 1, number) if self._sizes.get(n) != 0]:
                return ABSENT, self._are_missing(absent)
        elif earlier is not part and self._is_full(earlier) and not overrun:
            return ABSENT, f"What came between {earlier.file.name} and {part.file.name} is missing"
        return CARD_BEHIND if overrun else DAMAGED, ""

    def warnings(self, holes: Sequence[tuple[Skipped, str]], seconds: float) -> list[str]:
        """`holes` are on the recording's timeline, each with what `explain` said of its files."""
        warnings = [
            f"{part.file.name} has {size:,} bytes that are damaged or cut short."
            for part in self._parts
            if (size := sum(stop - start for start, stop in part.damaged))
        ]
        warnings += [f"{about}, so {self._span(hole)} is a gap." for hole, about in holes if about]
        for cause, summary in _SUMMARIES.items():
            spans = [self._span(hole) for hole, about in holes if hole.cause == cause and not about]
            if len(spans) > _MOST_LISTED:
                spans[_MOST_LISTED:] = [f"and {len(spans) - _MOST_LISTED} more stretches"]
            if spans:
                warnings.append(summary.format(", ".join(spans)))
        if len(self._blocks) and not any(part.find("end") for part in self._parts):
            warnings += self._early_end(seconds)
        return warnings

    def _early_end(self, seconds: float) -> list[str]:
        last = self._blocks[-1]
        part = self._by_file[last["file"]]
        if _damaged_bytes(part, last["offset"], 1 << 62):
            return [f"Whatever was recorded after {seconds:.3f} s is lost."]
        number = file_number(part.file.name)
        if not self._is_full(part) or (number and self._sizes.get(number + 1) == 0):
            return []
        about = self._are_missing([number + 1]) if number else "the next file is missing"
        return [
            f"{part.file.name} is full and {about}, so this lacks whatever was recorded "
            f"after {seconds:.3f} s."
        ]

    def _is_full(self, part: Part) -> bool:
        """Whether the cap closed this file for its size, and so went on in another."""
        last = part.blocks[-1]
        return not part.host_bytes and 0 < self._full_bytes - last["offset"] <= last["size"]

    def _are_missing(self, numbers: Sequence[int]) -> str:
        return are_missing(numbers) + " or unreadable" * any(n in self._sizes for n in numbers)

    def _span(self, hole: Skipped) -> str:
        return f"{hole.first / self._rate:.3f} to {(hole.first + hole.count) / self._rate:.3f} s"


def _damaged_bytes(part: Part, after: int, before: int) -> int:
    return sum(stop - start for start, stop in part.damaged if after < start < before)
