"""Each electrode's contact, and the calibration of that measurement on known resistors."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ads1299.register_map import CONFIG3, LOFF_STATP
from eegcap.check import impedance
from eegcap.check.analysis import ohms_text
from eegcap.check.calibration import CHIP_CHANNELS
from eegcap.check.impedance import CARRIER_HZ, CURRENT_TOLERANCE, GOOD_OHMS, USABLE_OHMS, Phasors
from eegcap.check.results import Finding, Verdict
from eegcap.check.rig import RATE, Rig
from eegcap.errors import EegcapError

CARRIER_SECONDS = 4.2  # each of three passes
DIRECT_SECONDS = 2  # 24 nA takes 0.5 s to pull an open lead's 4.7 nF to the rail
LARGE_OHMS = 200e3  # from here on a resistor shows the filter's capacitor more than the current
_NANOAMPS = 24
_REFERENCE_SOURCES = 4
_STEADY = 0.005  # a pass with more doubt than this, as from a clenched jaw, is taken again
_TAKES = 3
_CAPACITOR_TOLERANCE = 0.3
_PHASE_SPREAD_DEGREES = 3
_REFIT = "Part the hair, clean the skin, add gel and press the electrode down."
_OFF = (
    "Put the electrode on, and check its lead. If nobody wears the cap, "
    "run `eegcap check --skip electrodes`."
)


@dataclass(frozen=True)
class Lead:
    """An electrode, and the channels whose current sources drive it."""

    name: str
    rows: tuple[int, ...]
    positive: bool
    slot: int  # in the calibration, or one past its end if it has none
    own: bool  # the channel's own electrode, not its reference

    @property
    def row(self) -> int:
        """The channel that reads it."""
        return self.rows[0]


def plan_leads(rig: Rig, rows: list[int]) -> list[Lead]:
    """The channels' own electrodes, then their references."""
    srb1, srb2 = rig.chip["srb1"], rig.chip["srb2"]
    leads = [Lead(rig.names[row], (row,), not srb2[row], row, True) for row in rows]
    shared = [row for row in rows if srb1 or srb2[row]]
    if shared:
        # Every channel sees the reference's carrier, so none can show what else is there. Several
        # sources lift it above that.
        side = srb2[shared[0]]
        sources = tuple(row for row in shared if srb2[row] == side)[:_REFERENCE_SOURCES]
        usual = sources == tuple(range(_REFERENCE_SOURCES))
        leads.append(Lead("reference", sources, side, rig.channels + (not usual), False))
    return leads + [
        Lead(f"{rig.names[row]} negative", (row,), False, rig.channels + 1, False)
        for row in rows
        if row not in shared
    ]


def sources_for(leads: list[Lead], channels: int) -> dict[str, Any]:
    """The settings that send current through these leads."""
    return {
        name: [
            any(row in lead.rows and lead.positive == side for lead in leads)
            for row in range(channels)
        ]
        for name, side in (("lead_off_p", True), ("lead_off_n", False))
    }


def place_of(lead: Lead) -> dict[str, Any]:
    return {"where": lead.name, "channel": lead.row + 1 if lead.own else None}


async def check_electrodes(rig: Rig, alive: NDArray[np.bool_]) -> list[Finding]:
    leads = plan_leads(rig, np.flatnonzero(alive & rig.enabled).tolist())
    if not leads:
        return [Finding("electrode", "skip", "no channel works")]
    # The comparators work with DC only, and the bias lead's only with its amplifier off.
    await rig.measure(
        DIRECT_SECONDS,
        lead_off_na=_NANOAMPS,
        lead_off_comparators=True,
        bias=False,
        bias_lead_off=True,
        **sources_for(leads, rig.channels),
    )
    registers = (await rig.cap.config()).registers
    attached = []
    for lead in leads:
        chip, bit = divmod(lead.row, CHIP_CHANNELS)
        if not registers[chip][LOFF_STATP + (not lead.positive)] >> bit & 1:
            attached.append(lead)
    nominal, _ = await _measure(rig, attached, _NANOAMPS)
    measured = dict(zip(attached, _contact_findings(rig, attached, nominal), strict=True))
    findings = [
        measured.get(lead) or Finding("electrode", "fail", "off", _OFF, **place_of(lead))
        for lead in leads
    ]
    if rig.chip["bias"]:
        if registers[0][CONFIG3] & 1:
            findings.append(Finding("electrode", "fail", "off", _OFF, "bias"))
        else:
            findings.append(Finding("electrode", "pass", "connected", where="bias"))
    if any("ohms_range" in finding.values for finding in findings):
        rig.notes.append(
            "The chip's test current is known to ±20%, which gives the ranges in brackets, "
            "and its phase is unknown. `eegcap check resistor 10k` removes both doubts."
        )
    return findings


def _contact_findings(rig: Rig, leads: list[Lead], nominal: Phasors) -> list[Finding]:
    slots, stored = _slots(leads), rig.calibration
    calibration = replace(
        stored,
        error_24_na=np.append(stored.error_24_na, np.nan),
        filter_ohms=np.append(stored.filter_ohms, stored.filter_ohms[-1]),
        filter_farads=np.append(stored.filter_farads, stored.filter_farads[-1]),
    )
    (ohms, degrees), (least, _), (most, _) = (
        impedance.electrode_impedance(nominal / (1 + error), _NANOAMPS, calibration, slots)
        for error in (0, CURRENT_TOLERANCE, -CURRENT_TOLERANCE)
    )
    findings = []
    for at, lead in enumerate(leads):
        values: dict[str, Any] = {"ohms": ohms[at], "degrees": degrees[at]}
        verdict: Verdict = "fail"
        if np.isnan(ohms[at]):
            text = "no signal: the channel is flat or at its rail"
            remedy = "Use electrodes of one metal, let them settle, or lower the gain."
        elif np.isinf(ohms[at]):
            text, remedy = "off, or too high to measure", _OFF
        else:
            text = ohms_text(ohms[at])
            if not np.isnan(degrees[at]):
                text += f" at {degrees[at]:+z.1f}°"
            if np.isnan(calibration.error_24_na[lead.slot]):
                bounded = np.isfinite(most[at])
                top = f"to {ohms_text(most[at])}" if bounded else "or more"
                text += f" ({ohms_text(least[at])} {top})"
                values["ohms_range"] = [float(least[at]), float(most[at]) if bounded else None]
            remedy = _REFIT
            if ohms[at] <= GOOD_OHMS:
                verdict, remedy = "pass", ""
            elif ohms[at] <= USABLE_OHMS:
                verdict, remedy = "warn", f"Usual for a dry electrode. If it is wet: {_REFIT}"
        findings.append(
            Finding("electrode", verdict, text, remedy, values=values, **place_of(lead))
        )
    return findings


async def fit_currents(rig: Rig, leads: list[Lead], ohms: float) -> list[Finding]:
    """On a small resistor: each source's size in both nA ranges, and the carrier's phase."""
    old, slots = rig.calibration, _slots(leads)
    expected = impedance.ohms_at_pin(ohms, old.filter_ohms[slots], old.filter_farads[slots])
    chips = impedance.chips_of(slots, rig.channels)
    errors = {6: old.error_6_na.copy(), 24: old.error_24_na.copy()}
    turns: list[tuple[int, complex]] = []  # one for each chip in each pass
    for nanoamps, error in errors.items():
        nominal, passes = await _measure(rig, leads, nanoamps)
        ratios = nominal / expected
        error[slots] = np.abs(ratios) - 1
        _refuse_odd(leads, error[slots], CURRENT_TOLERANCE + 0.05, ohms)
        for chip, number in set(zip(chips, passes, strict=True)):
            turns.append((chip, nanoamps * ratios[(chips == chip) & (passes == number)].sum()))
    phases = np.full_like(old.phase_degrees, np.nan)
    for chip in {chip for chip, _ in turns}:
        starts = np.array([turn for each, turn in turns if each == chip])
        if np.abs(np.angle(starts / starts.sum(), deg=True)).max() < _PHASE_SPREAD_DEGREES:
            phases[chip] = np.angle(starts.sum(), deg=True)
        else:
            rig.notes.append(
                f"Chip {chip + 1}'s carrier has another phase after each start, so its electrodes "
                "will get a magnitude only, as if they were resistors."
            )
    rig.store(replace(old, error_6_na=errors[6], error_24_na=errors[24], phase_degrees=phases))
    findings = []
    for lead in leads:
        low, high = (size * (1 + float(errors[size][lead.slot])) for size in (6, 24))
        text, values = f"{low:.2f} and {high:.2f} nA", {"nanoamps": [low, high]}
        findings.append(Finding("current", "pass", text, values=values, **place_of(lead)))
    return findings


async def fit_capacitors(rig: Rig, leads: list[Lead], ohms: float) -> list[Finding]:
    """On a large resistor: each lead's filter capacitor, together with its wire's capacitance."""
    old, slots = rig.calibration, _slots(leads)
    nominal, _ = await _measure(rig, leads, _NANOAMPS)
    at_pin, known = impedance.corrected(nominal, _NANOAMPS, old, slots)
    conductance = 1 / (ohms + old.filter_ohms[slots])
    farads = old.filter_farads.copy()
    with np.errstate(invalid="ignore", divide="ignore"):
        admittance = 1 / at_pin
        _refuse_odd(leads, np.where(known, admittance.real / conductance - 1, 0), 0.1, ohms)
        by_size = np.sqrt(np.abs(admittance) ** 2 - conductance**2)
        farads[slots] = np.where(known, admittance.imag, by_size) / (2 * np.pi * CARRIER_HZ)
        change = farads[slots] / old.filter_farads[slots] - 1
    _refuse_odd(leads, change, _CAPACITOR_TOLERANCE, ohms)
    rig.store(replace(old, filter_farads=farads))
    findings = []
    for lead, value in zip(leads, farads[slots], strict=True):
        text, values = f"{value * 1e9:.2f} nF", {"farads": value}
        findings.append(Finding("capacitor", "pass", text, values=values, **place_of(lead)))
    return findings


async def _measure(rig: Rig, leads: list[Lead], nanoamps: int) -> tuple[Phasors, NDArray[np.intp]]:
    """Each lead's nominal ohms, and the pass that measured it.

    Half of the channels rest in each of the first two passes. What they show at the carrier's
    frequency is common to all, such as the reference's EEG or a spur, and is taken away.
    """
    rows = np.array([lead.row for lead in leads], np.intp)
    passes = np.array([at % 2 if lead.own else 2 for at, lead in enumerate(leads)], np.intp)
    carriers, errors = np.full(len(leads), np.nan, complex), np.full(len(leads), np.inf)
    for number in np.unique(passes):
        driven = passes == number
        settings = sources_for([leads[at] for at in np.flatnonzero(driven)], rig.channels)
        for _ in range(_TAKES):
            measured = await rig.measure(
                CARRIER_SECONDS, lead_off_hz=CARRIER_HZ, lead_off_na=nanoamps, **settings
            )
            found, error = impedance.demodulate(measured.microvolts[rows], RATE, measured.first)
            resting = found[(passes == 1 - number) & ~np.isnan(found)]
            if len(resting) >= 3:  # so that the median outvotes one bad contact
                found -= np.median(resting.real) + 1j * np.median(resting.imag)
            better = driven & (error < errors)
            carriers[better], errors[better] = found[better], error[better]
            if not (errors > _STEADY * np.abs(carriers))[driven].any():
                break
    sources = np.array([len(lead.rows) for lead in leads])
    return impedance.nominal_ohms(carriers / sources, nanoamps), passes


def _slots(leads: list[Lead]) -> NDArray[np.intp]:
    return np.array([lead.slot for lead in leads], np.intp)


def _refuse_odd(leads: list[Lead], errors: NDArray[Any], limit: float, ohms: float) -> None:
    odd = [lead.name for lead, error in zip(leads, errors, strict=True) if not abs(error) <= limit]
    if odd:
        raise EegcapError(
            f"{', '.join(odd)} can't be on {ohms_text(ohms)}, so nothing was stored: check the "
            "resistors, and give --filter-ohms and --filter-nf if your input filter differs"
        )
