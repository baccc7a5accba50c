"""Tests and calibrations that need something wired to the inputs. Each says what, and waits."""

from collections.abc import Awaitable, Callable, Collection
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from eegcap.check import analysis, electrodes
from eegcap.check.analysis import mean_of_rows, ohms_text
from eegcap.check.channels import store_calibration
from eegcap.check.results import CheckReport, Finding, judge
from eegcap.check.rig import RATE, Rig, borrow
from eegcap.errors import EegcapError, require_range

if TYPE_CHECKING:
    from eegcap.link import Cap

Prompt = Callable[[str], Awaitable[None]]  # shows an instruction, and returns once it is followed

_SINE_SECONDS = 8
_DIRECT_SECONDS = 2
_CMRR_DB = 100
_INPUT_OHMS = 100e6
_BIAS_DB = 6
_LEAST_HUM_MICROVOLTS = 10
_NOBODY = "Take the cap off: nobody may touch its leads."
_DC_SOURCE = (
    "Join the reference lead to mid-supply, and connect {} between it and the channels' leads."
)
_CLIPPED = "Keep the source within the channel's range, and the reference at mid-supply."


async def no_prompt(instruction: str) -> None:
    """For a bench that is wired already."""


async def calibrate_on_resistor(
    cap: "Cap",
    ohms: float,
    *,
    filter_ohms: float | None = None,
    filter_farads: float | None = None,
    prompt: Prompt = no_prompt,
) -> CheckReport:
    """Calibrate impedance, and store that in the cap.

    A resistor under 200 kΩ gives the currents and the phase. After that, a larger one gives the
    filter's capacitors, which matter for dry electrodes.
    """
    require_range("the resistor", ohms, 1e3, 2e6, "Ω")
    require_range("the filter's resistor", filter_ohms or 0, 0, 1e6, "Ω")
    require_range("the filter's capacitor", (filter_farads or 0) * 1e9, 0, 100, "nF")
    async with borrow(cap) as rig:
        for name, value in (("filter_ohms", filter_ohms), ("filter_farads", filter_farads)):
            if value is not None:
                given: dict[str, Any] = {name: np.full(rig.channels + 1, value, float)}
                rig.calibration = replace(rig.calibration, **given)
        large = ohms >= electrodes.LARGE_OHMS
        if large and np.isnan(rig.calibration.error_24_na).all():
            raise EegcapError(
                "a large resistor needs the currents first: run `eegcap check resistor 10k`"
            )
        leads = electrodes.plan_leads(rig, _rows(rig, ()))
        leads = [lead for lead in leads if lead.slot <= rig.channels]
        await prompt(
            f"{_NOBODY} Join each channel's lead, and the reference lead, to the bias lead "
            f"through a {ohms_text(ohms)} resistor of its own (1% or better)."
        )
        fit = electrodes.fit_capacitors if large else electrodes.fit_currents
        findings = await fit(rig, leads, ohms)
        rig.notes.append("Stored in the cap, for every later impedance measurement.")
    return CheckReport(cap.name, findings, rig.notes)


async def calibrate_on_voltage(
    cap: "Cap", volts: float, *, prompt: Prompt = no_prompt
) -> CheckReport:
    """Calibrate offset and absolute gain on a known DC voltage, and store them in the cap."""
    async with borrow(cap) as rig:
        most = 0.98 * 4.5 / max(rig.chip["gain"])
        require_range("at these gains the voltage", volts * 1e3, 10, round(most * 1e3), "mV")
        await prompt(f"{_NOBODY} {_DC_SOURCE.format(f'{volts * 1e3:g} mV DC')}")
        offsets = await _mean_microvolts(rig, input="shorted")
        errors = np.abs(await _mean_microvolts(rig) - offsets) / (volts * 1e6) - 1
        good = (np.abs(errors) <= 0.02) & rig.enabled
        store_calibration(rig, offsets, errors, good)
    findings = [
        judge(
            "gain",
            bool(good[row]),
            f"gain {errors[row]:+.2%}, offset {offsets[row]:+.1f} µV",
            "That is over 2% off: measure the source again, and check this lead.",
            values={"gain_error": errors[row], "offset_microvolts": offsets[row]},
            **_place(rig, row),
        )
        for row in _rows(rig, ())
    ]
    return CheckReport(cap.name, findings, rig.notes)


async def measure_cmrr(
    cap: "Cap",
    volts_pp: float,
    *,
    channels: Collection[int] = (),
    prompt: Prompt = no_prompt,
) -> CheckReport:
    """Common-mode rejection of a sine between 20 and 40 Hz, at the cap's gains."""
    require_range("on a 5 V supply the sine", volts_pp, 0.1, 4.5, "Vpp")
    async with borrow(cap) as rig:
        rows = _rows(rig, channels)
        await prompt(
            f"{_NOBODY} Join the channels' leads and the reference lead, and drive them with a "
            f"30 Hz sine of {volts_pp:g} Vpp about mid-supply. Leave the bias lead open."
        )
        values = (await rig.measure(_SINE_SECONDS, bias=False)).microvolts[rows]
    hertz = analysis.strongest_hertz(values, RATE, 20, 40)
    findings = []
    for row, leak in zip(rows, analysis.sine_peak_to_peak(values, RATE, hertz), strict=True):
        decibels = float(analysis.rejection_db(volts_pp * 1e6, leak))
        if not np.isfinite(decibels):
            findings.append(_no_signal("CMRR", rig, row))
            continue
        findings.append(
            judge(
                "CMRR",
                decibels > _CMRR_DB,
                f"{decibels:.1f} dB (over {_CMRR_DB}): {leak:.2f} µVpp at {hertz:.1f} Hz",
                "Match this lead's filter resistor and capacitor to the reference lead's.",
                values={"decibels": decibels, "microvolts_pp": leak, "hertz": hertz},
                **_place(rig, row),
            )
        )
    rig.notes.append("A generator that is off passes too: confirm the sine with an oscilloscope.")
    return CheckReport(cap.name, findings, rig.notes)


async def measure_input_resistance(
    cap: "Cap",
    series_ohms: float = 10e6,
    *,
    channels: Collection[int] = (),
    prompt: Prompt,
) -> CheckReport:
    """From a DC source, read directly and then through `series_ohms`."""
    require_range("the series resistor", series_ohms, 1e5, 1e9, "Ω")
    async with borrow(cap) as rig:
        rows = _rows(rig, channels)
        await prompt(f"{_NOBODY} {_DC_SOURCE.format('about 150 mV DC')}")
        direct = await _mean_microvolts(rig)
        await prompt(f"Put a {ohms_text(series_ohms)} resistor in series with each channel's lead.")
        in_series = await _mean_microvolts(rig)
    findings = []
    for row in rows:
        if not abs(direct[row]) > 10e3 or np.isnan(in_series[row]):
            findings.append(_no_signal("input resistance", rig, row))
            continue
        ohms = float(analysis.input_ohms(direct[row], in_series[row], series_ohms))
        millivolts = [float(direct[row] / 1e3), float(in_series[row] / 1e3)]
        readings = "{:.2f}, then {:.2f} mV".format(*millivolts)
        fields = {"values": {"ohms": ohms, "millivolts": millivolts}, **_place(rig, row)}
        if ohms > 1e4 * series_ohms:
            remedy = "The resistor made no difference: check that it is in this lead."
            findings.append(Finding("input resistance", "warn", readings, remedy, **fields))
        else:
            text = f"{ohms_text(ohms)} (over {ohms_text(_INPUT_OHMS)}): {readings}"
            remedy = "Clean and dry the board, and check its protection diodes for leakage."
            findings.append(judge("input resistance", ohms > _INPUT_OHMS, text, remedy, **fields))
    return CheckReport(cap.name, findings, rig.notes)


async def measure_contact_resistance(
    cap: "Cap",
    nanoamps: int = 24,
    *,
    expected_ohms: float | None = None,
    bench: bool = False,
    channels: Collection[int] = (),
    prompt: Prompt = no_prompt,
) -> CheckReport:
    """Resistors in place of electrodes, by DC in both directions. µA currents need `bench`."""
    if nanoamps not in (6, 24, 6000, 24000):
        raise EegcapError(f"the current can't be {nanoamps} nA: use 6, 24, 6000 or 24000")
    if nanoamps > 24 and not bench:
        raise EegcapError(
            "µA currents must never reach a person: use 6 or 24 nA, "
            "or pass --bench if nobody is connected"
        )
    async with borrow(cap) as rig:
        rows = _rows(rig, channels)
        leads = [lead for lead in electrodes.plan_leads(rig, rows) if lead.own]
        await prompt(
            f"{_NOBODY} Join the reference lead to the bias lead, "
            "and each channel's lead to them through the resistor to be measured."
        )
        settings = electrodes.sources_for(leads, rig.channels)
        settings.update(lead_off_na=nanoamps, gain=1 if nanoamps > 24 else 24, bench=bench)
        # Reversing the current cancels every offset.
        forward = await _mean_microvolts(rig, **settings)
        backward = await _mean_microvolts(rig, lead_off_flip=True, **settings)
    errors = rig.calibration.current_error(nanoamps)
    findings = []
    for row in rows:
        volts = abs(forward[row] - backward[row]) / 2e6
        if not 0 < volts < 2:  # nearer to the rail the source gives less than its current
            remedy = "Check the resistor and its lead, or use a smaller current."
            findings.append(Finding("contact", "fail", "out of range", remedy, **_place(rig, row)))
            continue
        amps = nanoamps * 1e-9 * (1 + np.nan_to_num(errors[row]))
        series = rig.calibration.filter_ohms[row]
        ohms = max(float(analysis.contact_ohms(volts, amps, series)), 0)
        tolerance = 0.21 if np.isnan(errors[row]) else 0.03
        target = ohms if expected_ohms is None else expected_ohms
        findings.append(
            judge(
                "contact",
                abs(ohms - target) <= tolerance * (target + series),
                ohms_text(ohms) + (", with a current of ±20%" if np.isnan(errors[row]) else ""),
                f"That is not {ohms_text(target)}: check the resistor and its lead.",
                values={"ohms": ohms, "volts": volts},
                **_place(rig, row),
            )
        )
    return CheckReport(cap.name, findings, rig.notes)


async def measure_bias_drive(
    cap: "Cap", *, channels: Collection[int] = (), prompt: Prompt = no_prompt
) -> CheckReport:
    """Mains hum with the bias drive off, then on. No test current flows, so it may be worn."""
    async with borrow(cap) as rig:
        rows = _rows(rig, channels)
        await prompt(
            "Wear the cap, on its battery alone, with the reference and bias electrodes on. "
            "Sit still near a mains cable."
        )
        off = (await rig.measure(_SINE_SECONDS, bias=False)).microvolts[rows]
        on = (await rig.measure(_SINE_SECONDS, bias=True)).microvolts[rows]
    hertz = analysis.strongest_hertz(off, RATE, 47, 63)
    hum = [analysis.sine_peak_to_peak(off, RATE, hertz)]
    # The mains may have drifted in between.
    later = analysis.strongest_hertz(on, RATE, hertz - 0.1, hertz + 0.1)
    hum.append(analysis.sine_peak_to_peak(on, RATE, later))
    findings = []
    for row, before, after in zip(rows, *hum, strict=True):
        decibels = float(analysis.rejection_db(before, after))
        values = {"decibels": decibels, "microvolts_pp": [before, after], "hertz": hertz}
        if not np.isfinite(decibels):
            findings.append(_no_signal("bias drive", rig, row))
        elif before < _LEAST_HUM_MICROVOLTS:
            text, remedy = f"too little hum: {before:.1f} µVpp", "Move nearer to a mains cable."
            findings.append(Finding("bias drive", "warn", text, remedy, **_place(rig, row)))
        else:
            findings.append(
                judge(
                    "bias drive",
                    decibels > _BIAS_DB,
                    f"{decibels:z.1f} dB (over {_BIAS_DB}): {before:.1f}, then {after:.1f} µVpp",
                    "Check the bias electrode, and the parts between BIASOUT and BIASINV.",
                    values=values,
                    **_place(rig, row),
                )
            )
    return CheckReport(cap.name, findings, rig.notes)


async def _mean_microvolts(rig: Rig, **changes: Any) -> np.ndarray:
    return mean_of_rows((await rig.measure(_DIRECT_SECONDS, **changes)).microvolts)


def _rows(rig: Rig, numbers: Collection[int]) -> list[int]:
    enabled = [int(row) + 1 for row in np.flatnonzero(rig.enabled)]
    if not enabled:
        raise EegcapError("every channel is off: run `eegcap config enabled=true`")
    for number in numbers:
        if number not in enabled:
            choices = ", ".join(map(str, enabled))
            raise EegcapError(f"channel {number} is absent or switched off: use {choices}")
    return sorted({number - 1 for number in numbers or enabled})


def _place(rig: Rig, row: int) -> dict[str, Any]:
    return {"channel": row + 1, "where": rig.names[row]}


def _no_signal(check: str, rig: Rig, row: int) -> Finding:
    return Finding(check, "fail", "no signal, or a clipped one", _CLIPPED, **_place(rig, row))
