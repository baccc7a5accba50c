"""A Cyton's values: the gain that each channel was written for, and its rows of zeros."""

import numpy as np

from eegcap.recording import CODE_RANGE, REFERENCE_MICROVOLTS
from eegcap.sources.held import HeldRows, fit_codes
from eegcap.sources.timeline import Floats
from eegcap_fw.log_format import GAINS

DEFAULT_GAIN = 24
_TEXT_ROUNDING_MICROVOLTS = 0.00501  # two decimals
_FLOAT32_ROUNDING = 2.0**-23  # the GUI computes in single precision
_LEAST_VARIETY = 16  # of a channel's steps, for their common factor to be no chance
_VARIETY_ROWS = 2000
_LEAST_OFFSET_MICROVOLTS = 100
_CONTEXT_ROWS = 4


def step_of(gain: int) -> float:
    """OpenBCI divides by 2^23 - 1, where the datasheet has 2^23."""
    return REFERENCE_MICROVOLTS / gain / CODE_RANGE[1]


def written_gains(held: HeldRows, channels: int, likely: list[int] | None) -> list[int] | None:
    """For each channel, the gain at whose step its values are codes. None if they were processed.

    Codes at gain 8 are codes at 24 too, but then every one of them is a multiple of 3.
    """
    fits = {gain: np.ones(channels, bool) for gain in sorted(GAINS, reverse=True)}
    factors = {gain: np.zeros(channels, np.int64) for gain in fits}
    varied = np.zeros(channels, bool)
    usual_rounding = np.full(channels, np.inf)
    for values in held.chunks():
        rounding = _TEXT_ROUNDING_MICROVOLTS + np.abs(values) * _FLOAT32_ROUNDING
        usual_rounding = np.minimum(usual_rounding, np.median(rounding[:, :_VARIETY_ROWS], axis=1))
        for gain, fit in fits.items():
            if fit.any():
                fit[fit] = fit_codes(values[fit], step_of(gain), rounding[fit])
            if (open_ := fit & (factors[gain] != 1)).any():
                codes = np.rint(values[open_] / step_of(gain)).astype(np.int64)
                factors[gain][open_] = np.gcd(factors[gain][open_], np.gcd.reduce(codes, axis=1))
        for row in np.flatnonzero(~varied):
            steps = np.rint(np.diff(values[row, :_VARIETY_ROWS]) / step_of(DEFAULT_GAIN))
            varied[row] = len(np.unique(np.abs(steps))) >= _LEAST_VARIETY
    options = [[gain for gain, fit in fits.items() if fit[row]] for row in range(channels)]
    if not all(options):
        return None

    def is_no_chance(row: int, gain: int) -> bool:
        """Near the rail, rounding lets any value pass for a code. There the common factor tells."""
        finest = options[row][0]
        is_factor = finest % gain == 0 and factors[finest][row] % (finest // gain) == 0
        return bool(is_factor or usual_rounding[row] < 0.3 * step_of(gain))

    sure = {
        row: min(gain for gain in each if is_no_chance(row, gain))
        for row, each in enumerate(options)
        if varied[row]
    }
    # A flat or railed channel fits several gains, so it takes the one that the others share.
    shared = list(set(sure.values())) if len(set(sure.values())) == 1 else []
    if not sure:
        common = [gain for gain in fits if all(gain in each for each in options)]
        shared = [] if likely else common[:1]
    return [
        sure.get(row)
        or next(g for g in [*shared, *(likely or [])[row : row + 1], *each] if g in each)
        for row, each in enumerate(options)
    ]


class ZeroRows:
    """A Cyton writes a row of zeros as a stream starts. Amid electrode offsets, it is no signal."""

    def __init__(self) -> None:
        self._found: set[int] = set()
        self._count = 0
        self._last: Floats | None = None

    @property
    def rows(self) -> list[int]:
        return sorted(self._found)

    def add(self, microvolts: Floats) -> None:
        values = microvolts if self._last is None else np.hstack([self._last, microvolts])
        self._count += microvolts.shape[1]
        self._last = values[:, -_CONTEXT_ROWS:]
        zero, first = ~values.any(axis=0), self._count - values.shape[1]
        for side in (1, -1):
            rows = np.flatnonzero(zero)
            rows = rows[(rows + 2 * side >= 0) & (rows + 2 * side < values.shape[1])]
            near, further = values[:, rows + side], values[:, rows + 2 * side]
            leaps = np.abs(near) > _LEAST_OFFSET_MICROVOLTS + 4 * np.abs(further - near)
            self._found.update((rows[leaps.any(axis=0)] + first).tolist())

    def warnings(self) -> list[str]:
        if not self._found:
            return []
        return [
            f"Rows of only zeros are junk from the board, and are not used: {len(self._found):,} "
            f"in all, first at data row {min(self._found) + 1}."
        ]
