"""Checks of each channel on the chip's own inputs: noise, test signal, offset and gain."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegcap.check.analysis import mean_of_rows, measure_noise, measure_square_wave
from eegcap.check.calibration import CHIP_CHANNELS, Floats
from eegcap.check.results import Finding, judge
from eegcap.check.rig import RATE, Measurement, Rig

NOISE_SECONDS = 10
SIGNAL_SECONDS = 2
NOISE_LIMIT_MICROVOLTS = 2.0
_TEST_MICROVOLTS = 3750
_TEST_HZ = 2.048e6 / 2**20
_TEST_TOLERANCE = 0.025  # 2% for the source and 0.5% for the gain; the clock's is the same
_MISMATCH = 0.01  # two channels, each 0.5% off
_DEAD = (
    "Reflow the chip's pins. If the channel stays dead, replace the chip, "
    "or switch the channel off with the `enabled` setting."
)


@dataclass(frozen=True)
class Signals:
    """By channel, at the user's gains."""

    microvolts: Floats  # the test signal's step
    hertz: Floats
    offsets: Floats

    @property
    def alive(self) -> NDArray[np.bool_]:
        return self.microvolts > _TEST_MICROVOLTS / 10

    @property
    def gain_errors(self) -> Floats:
        """Against the chip's other channels, as the test source is less exact than they are."""
        errors = np.full(len(self.microvolts), np.nan)
        for first in range(0, len(errors), CHIP_CHANNELS):
            rows = first + np.flatnonzero(self.alive[first : first + CHIP_CHANNELS])
            if len(rows):
                errors[rows] = self.microvolts[rows] / np.median(self.microvolts[rows]) - 1
        return errors


async def measure_signals(rig: Rig, shorted: Measurement) -> Signals:
    """`shorted` is a measurement at gain 24, which saves one if that is the user's gain too."""
    rate = (shorted.status.recording and shorted.status.recording.measured_rate) or RATE
    if set(rig.chip["gain"]) != {24}:
        shorted = await rig.measure(SIGNAL_SECONDS, input="shorted", enabled=True)
    test = await rig.measure(
        SIGNAL_SECONDS,
        input="test",
        enabled=True,
        test_source="internal",
        test_hz=2,
        test_mv=1.875,
    )
    steps, hertz = np.array([measure_square_wave(row, rate) for row in test.microvolts]).T
    return Signals(steps, hertz, mean_of_rows(shorted.microvolts))


def noise_findings(rig: Rig, shorted: Measurement) -> list[Finding]:
    findings = []
    for row, microvolts in enumerate(shorted.microvolts):
        place: dict[str, Any] = {"channel": row + 1, "where": rig.names[row]}
        present = microvolts[~np.isnan(microvolts)]
        if not rig.enabled[row]:
            findings.append(Finding("noise", "skip", "switched off", **place))
        elif not len(present) or np.ptp(present) == 0:
            findings.append(Finding("noise", "fail", "dead: one code only", _DEAD, **place))
        else:
            noise = measure_noise(microvolts, shorted.steps[row])
            quiet = noise.peak_to_peak < NOISE_LIMIT_MICROVOLTS
            text = f"{noise.peak_to_peak:.2f} µVpp (under {NOISE_LIMIT_MICROVOLTS:g})"
            findings.append(
                judge(
                    "noise",
                    quiet,
                    text if quiet else f"noisy: {text}",
                    "Run from the battery, clean off flux, and check the capacitors on AVDD, "
                    "VREFP and VCAP1 to VCAP4. One noisy channel alone points to the chip.",
                    values={
                        "microvolts_pp": noise.peak_to_peak,
                        "microvolts_rms": noise.rms,
                        "histogram_counts": noise.counts,
                        "histogram_edges_microvolts": noise.edges,
                    },
                    **place,
                )
            )
    return findings


def signal_findings(rig: Rig, signals: Signals) -> list[Finding]:
    findings = []
    for row, error in enumerate(signals.gain_errors):
        place: dict[str, Any] = {"channel": row + 1, "where": rig.names[row]}
        step, hertz, offset = signals.microvolts[row], signals.hertz[row], signals.offsets[row]
        if not rig.enabled[row]:
            findings.append(Finding("test signal", "skip", "switched off", **place))
            continue
        if not signals.alive[row]:
            findings.append(Finding("test signal", "fail", "dead: no square wave", _DEAD, **place))
            continue
        remedy = ""
        if not abs(step / _TEST_MICROVOLTS - 1) <= _TEST_TOLERANCE:
            remedy = "It should be 3.75 mV ±2.5%: check the 5 V supply and VREFP's capacitor."
        elif not abs(hertz / _TEST_HZ - 1) <= _TEST_TOLERANCE:
            remedy = "It should be 1.95 Hz ±2.5%: check CLKSEL and any external clock."
        elif not abs(error) <= _MISMATCH:
            remedy = "The gain is over 1% from the other channels': replace the chip."
        elif not abs(offset) <= 250 + 5000 / rig.chip["gain"][row]:
            remedy = "The offset is far above the usual 60 µV: clean off flux, or replace the chip."
        findings.append(
            judge(
                "test signal",
                not remedy,
                f"{step / 1e3:.3f} mV, {hertz:.2f} Hz, gain {error:+z.2%}, offset {offset:+.1f} µV",
                remedy,
                values={
                    "millivolts_pp": step / 1e3,
                    "hertz": hertz,
                    "gain_error": error,
                    "offset_microvolts": offset,
                },
                **place,
            )
        )
    return findings


def store_calibration(rig: Rig, offsets: Floats, errors: Floats, good: NDArray[np.bool_]) -> None:
    """Channels that aren't `good` get none."""
    if not good.any():
        rig.notes.append("No channel passed, so no calibration was stored.")
        return
    rig.store(
        replace(
            rig.calibration,
            gains=np.array(rig.chip["gain"], float),
            offset_microvolts=np.where(good, offsets, np.nan),
            gain_error=np.where(good, errors, np.nan),
        )
    )
    rig.notes.append(
        f"Stored the offset and gain of {good.sum()} channels. Later recordings carry them, "
        "and `eegcap export --calibrated` applies them."
    )
