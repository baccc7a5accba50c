"""Times of day in a table's cells, such as 2024-03-15 10:20:00.004 or 10:20:00.004."""

import math
import re
from datetime import UTC, datetime

# Only an ISO date is read. In any other, day and month can't be told apart.
_CLOCK = re.compile(
    r"(?:(?P<day>\d{4}-\d\d-\d\d)[ T]|[\d./-]{6,10} )?"
    r"(?P<hours>\d\d?):(?P<minutes>\d\d):(?P<seconds>\d\d(?:[.,]\d+)?)(Z|[+-]\d\d:?\d\d)?",
    re.ASCII | re.IGNORECASE,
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


def clock_moment(cell: str) -> datetime | None:
    try:
        moment = datetime.fromisoformat(cell.upper())
    except ValueError:
        return None
    return moment if 1900 < moment.year < 3000 else None
