"""What an export has to tell."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Written:
    """A file that was written, and how it differs from the recording."""

    path: Path
    notes: list[str] = field(default_factory=list)  # a sentence each
    clipped: dict[str, int] = field(default_factory=dict)  # samples, by channel; only if any
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)  # of an EDF or BDF
    padding: int = 0  # samples that fill the last record of an EDF or BDF
