"""What a check finds."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

Verdict = Literal["pass", "warn", "fail", "skip"]


@dataclass(frozen=True)
class Finding:
    """One row of the table. Every failure and warning has a remedy."""

    check: str  # such as "noise" or "electrode"
    verdict: Verdict
    text: str
    remedy: str = ""
    where: str = ""  # the channel's, electrode's or chip's name
    channel: int | None = None  # from 1
    values: dict[str, Any] = field(default_factory=dict)  # the keys name their units

    @property
    def label(self) -> str:
        return " ".join(str(part) for part in (self.check, self.channel, self.where) if part)


@dataclass(frozen=True)
class CheckReport:
    cap: str
    findings: Sequence[Finding]
    notes: Sequence[str] = ()

    @property
    def failures(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.verdict == "fail"]

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def remedies(self) -> dict[str, list[str]]:
        """Each remedy once, with the labels of the rows that need it."""
        labels: dict[str, list[str]] = {}
        for finding in self.findings:
            if finding.remedy:
                labels.setdefault(finding.remedy, []).append(finding.label)
        return labels

    def to_json(self) -> dict[str, Any]:
        """Plain data, with None for each number that is not finite."""
        return {
            "cap": self.cap,
            "passed": self.passed,
            "checks": [_plain(asdict(finding)) for finding in self.findings],
            "notes": list(self.notes),
        }


def judge(check: str, good: bool, text: str, remedy: str, **fields: Any) -> Finding:
    return Finding(check, "pass" if good else "fail", text, "" if good else remedy, **fields)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value
