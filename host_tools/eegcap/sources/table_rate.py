"""A table's rate, from what it states, what the user gave and what its times show."""

import math
from pathlib import Path

from eegcap.errors import EegcapError
from eegcap.sources.columns import Columns
from eegcap.sources.timing import SAME_PACE, Evidence

_SAME_RATE = 0.01  # a nominal rate and a measured one
# Times with no unit and a smaller step are seconds: as ms they would mean over 10 kSPS.
_LARGEST_SECONDS_STEP = 0.1
_USUAL_RATES = (100, 125, 128, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048)


def find_rate(
    path: Path,
    columns: Columns,
    evidence: Evidence,
    stated: float | None,
    given: float | None,
    warnings: list[str],
) -> tuple[float, float]:
    """Samples a second, and the seconds in one unit of the time column."""
    even, rough, tick = evidence.even, evidence.rough_step(), columns.seconds_per_tick
    step, told = even.step if even else rough, stated or given
    if tick is None and step and not given and step < _LARGEST_SECONDS_STEP:
        tick = 1.0
    if tick is None:
        if told is None:
            raise _no_rate(path, "have no unit" if even else "do not rise in even steps")
        if even and even.jumps < 3:
            return told, 1 / (told * even.step)
        return told, _unit_for(told, [each for each in (step, rough) if each])

    timed = even.rate(tick) if even else None
    overall = 1 / (rough * tick) if rough else None
    if even and timed and told and abs(timed / told - 1) <= _SAME_RATE + even.doubt:
        return told, tick
    suits_overall = bool(told and overall and abs(overall / told - 1) < SAME_PACE)
    is_far = bool(told and timed and abs(timed / told - 1) > SAME_PACE)
    if not (even and timed) or even.are_bursts(tick) or (suits_overall and is_far):
        return told or _usual_rate(path, overall, warnings), tick
    if stated and not given:
        raise EegcapError(
            f"{path.name} states {stated:g} SPS but its times give {timed:g}: pass --rate"
        )
    if stated and given:
        return given, 1 / (given * even.step)
    if columns.seconds_per_tick is None:
        warnings.append(f"The times are taken for seconds, so {timed:g} SPS: else pass --rate.")
    return timed, tick


def _unit_for(rate: float, steps: list[float]) -> float:
    """Seconds, ms, µs or ns if one of those suits the rate, and else whatever does."""
    ticks = [1 / (rate * step) for step in steps]
    for tick in ticks:
        unit = 1000.0 ** round(math.log(tick, 1000))
        if abs(tick / unit - 1) < SAME_PACE:
            return unit
    return ticks[0] if ticks else 1.0


def _usual_rate(path: Path, overall: float | None, warnings: list[str]) -> float:
    for rate in _USUAL_RATES:
        if overall and abs(overall / rate - 1) < _SAME_RATE:
            warnings.append(f"The times give about {rate} SPS: else pass --rate.")
            return rate
    raise _no_rate(path, "do not rise in even steps")


def _no_rate(path: Path, problem: str) -> EegcapError:
    return EegcapError(f"the times in {path.name} {problem}, so give no rate: pass --rate SPS")
