"""Times of day in a table's cells, such as 2024-03-15 10:20:00.004 or 10:20:00.004."""

import math
import re
from contextlib import suppress
from datetime import UTC, datetime

# Only an ISO date counts in every row. Any other gives the start, if its day and month are plain.
_CLOCK = re.compile(
    r"(?:(?P<day>\d{4}-\d\d-\d\d)[ T]|(?P<spelt>[\d./-]{6,10}|\d\d?[ -][a-z]{3}[ -]\d{4}) )?"
    r"(?P<hours>\d\d?):(?P<minutes>\d\d):(?P<seconds>\d\d(?:[.,]\d+)?)(Z|[+-]\d\d:?\d\d)?",
    re.ASCII | re.IGNORECASE,
)
_SPELLINGS = (
    *("%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d %b %Y", "%d-%b-%Y"),
    *("%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%m-%d-%Y"),
)


def clock_seconds(cell: str) -> float | None:
    """Seconds from 1970, or from midnight with no ISO date. NaN if empty, None if no time."""
    found = _CLOCK.fullmatch(cell := cell.strip())
    if not found:
        return None if cell else math.nan
    if moment := clock_moment(cell) if found["day"] else None:
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    minutes = 60 * int(found["hours"]) + int(found["minutes"])
    return 60 * minutes + float(found["seconds"].replace(",", "."))


def clock_start(cell: str, warnings: list[str]) -> datetime | None:
    """The moment in a table's first row, with its date as a spreadsheet may have spelt it."""
    found = _CLOCK.fullmatch(cell := cell.strip())
    if not found or not (spelt := found["spelt"]):
        return clock_moment(cell)
    days = set()
    for spelling in _SPELLINGS:
        with suppress(ValueError):
            days.add(datetime.strptime(spelt, spelling))
    if len(days) != 1:
        warnings.append(f"The date {spelt} is ambiguous, and is left out: pass --date to export.")
        return None
    return clock_moment(f"{days.pop():%Y-%m-%d} {found['hours']:0>2}{cell[found.end('hours') :]}")


def clock_moment(cell: str) -> datetime | None:
    try:
        moment = datetime.fromisoformat(cell.upper())
    except ValueError:
        return None
    return moment if 1900 < moment.year < 3000 else None
