"""Synthetic ECG from the amplitudes and widths of its waves (Engin, Engin and Özkan)."""

import math
from typing import NamedTuple

import numpy as np

from eegcap.errors import EegcapError, require_range
from eegcap.recording import Recording
from eegcap.spectrum import Floats
from eegcap.synth.blocks import Blocks, Component

# The paper's table, in seconds by beats a minute.
_TABLE_BPM = (50, 60, 80, 100, 120)
_TABLE_PR = (0.21, 0.20, 0.18, 0.16, 0.14)
_TABLE_QT = (0.40, 0.38, 0.34, 0.30, 0.28)
_Q_DEPTH, _S_DEPTH = 0.1, 0.25  # of the R wave's height


class _Wave(NamedTuple):
    start: float  # seconds from the start of P
    width: float
    microvolts: float
    pointed: bool


def intervals(bpm: float) -> tuple[float, float]:
    """PR and QT in seconds. Past the table's fast end both keep their share of the beat."""
    squeeze = min(_TABLE_BPM[-1] / bpm, 1)
    pr, qt = (float(np.interp(bpm, _TABLE_BPM, row)) * squeeze for row in (_TABLE_PR, _TABLE_QT))
    return pr, qt


def ecg(
    *,
    seconds: float = 60,
    rate: float = 250,
    seed: int = 0,
    bpm: float = 60,
    p_microvolts: float = 150,
    qrs_microvolts: float = 1000,
    t_microvolts: float = 150,
    p_ms: float | None = None,
    qrs_ms: float = 80,
    t_ms: float | None = None,
    pr_ms: float | None = None,
    qt_ms: float | None = None,
    q_share: float = 0.0625,
    r_share: float = 0.4375,
    noise: float = 10,
    mains: float = 0,
    mains_hz: float = 50,
    drift: float = 0,
) -> Recording:
    """One ECG lead as ADS1299 codes at gain 24. Widths left as None follow the heart rate.

    PR runs from the start of P to the start of QRS, and QT from there to the end of T. Q and R
    take their shares of the QRS width, and S the rest. `noise` and `drift` are µV RMS, and
    `mains` is µV peak.
    """
    blocks = Blocks(seconds, rate, seed)
    require_range("the heart rate", bpm, 30, 300, "bpm")
    require_range("the noise", noise, 0, 10_000, "µV")
    for wave, height in (("P", p_microvolts), ("QRS", qrs_microvolts), ("T", t_microvolts)):
        require_range(f"the {wave} amplitude", height, -20_000, 20_000, "µV")
    widths = {"P": p_ms, "QRS": qrs_ms, "T": t_ms, "PR": pr_ms, "QT": qt_ms}
    for wave, width in widths.items():
        if width is not None:
            require_range(f"the {wave} width", width, 5, 1000, "ms")
    require_range("Q's share of the QRS width", q_share, 0.01, 0.9)
    require_range("R's share of the QRS width", r_share, 0.01, 0.99 - q_share)

    period, qrs = 60 / bpm, qrs_ms / 1000
    pr, qt = intervals(bpm)
    pr, qt = (pr_ms / 1000 if pr_ms else pr), (qt_ms / 1000 if qt_ms else qt)
    # The paper's example at 60 bpm: P is half of PR, and T two thirds of what QRS leaves of QT.
    p = p_ms / 1000 if p_ms else pr / 2
    t = t_ms / 1000 if t_ms else (qt - qrs) * 2 / 3
    if p > pr or t <= 0 or qrs + t > qt + 1e-9 or pr + qt > period + 1e-9:
        raise EegcapError(
            f"the waves overlap: P ({p * 1000:.0f} ms) must fit in PR ({pr * 1000:.0f}), QRS and T "
            f"({qrs_ms:.0f} and {t * 1000:.0f}) in QT ({qt * 1000:.0f}), and PR and QT in a beat "
            f"({period * 1000:.0f}): shorten a wave or lower the heart rate"
        )
    q, r = q_share * qrs, r_share * qrs
    waves = [
        _Wave(0, p, p_microvolts, False),
        _Wave(pr, q, -_Q_DEPTH * qrs_microvolts, True),
        _Wave(pr + q, r, qrs_microvolts, True),
        _Wave(pr + q + r, qrs - q - r, -_S_DEPTH * qrs_microvolts, True),
        _Wave(pr + qt - t, t, t_microvolts, False),
    ]

    def beats(block: int) -> Floats:
        within = blocks.times(block) % period
        values = np.zeros(blocks.size)
        for start, width, microvolts, pointed in waves:
            progress = np.clip((within - start) / width, 0, 1)
            shape = 1 - np.abs(2 * progress - 1) if pointed else np.sin(math.pi * progress) ** 2
            values += microvolts * shape
        return values + blocks.random("noise", block).normal(0, noise, (1, blocks.size))

    components: list[Component] = [beats]
    if mains:
        components.append(blocks.mains(mains_hz, mains, 1))
    if drift:
        components.append(blocks.drift(drift, 1))
    return blocks.recording(components, ["ECG"], "ecg", name="synthetic ECG")
