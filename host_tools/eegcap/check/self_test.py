"""The self-test: everything that a cap can find out about itself."""

from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from eegcap.check import channels, electrodes, system
from eegcap.check.results import CheckReport, Finding
from eegcap.check.rig import ChipFault, Rig, borrow
from eegcap.errors import EegcapError
from eegcap.output import Progress, no_progress

if TYPE_CHECKING:
    from eegcap.link import Cap

PARTS = ("chip", "card", "battery", "channels", "electrodes")


async def check_cap(
    cap: "Cap",
    parts: Collection[str] = PARTS,
    *,
    calibrate: bool = False,
    progress: Progress = no_progress,
) -> CheckReport:
    """Test a connected cap and restore its settings. Only nA currents are used.

    With `calibrate`, the offsets and gains of the channels that pass are stored in the cap.
    """
    require_parts(parts, calibrate)
    status, config = await cap.status(), await cap.config()
    findings = [system.fault("settings", warning, "warn") for warning in config.warnings]
    findings += [system.fault("extras", text, "warn") for text in status.extra_faults]
    notes: list[str] = []
    if "battery" in parts:
        findings.append(system.battery(status))
    if "card" in parts:
        findings += await system.card(cap, status, config.settings["rate"])
    if "chip" in parts:
        findings += system.chip_ids(status)
    if needs_chip := [part for part in ("chip", "channels", "electrodes") if part in parts]:
        try:
            async with borrow(cap, _seconds(parts), progress) as rig:
                notes = rig.notes
                await _check_inputs(rig, parts, calibrate, findings)
        except ChipFault as fault:
            findings.append(system.fault("chip", str(fault)))
            reason = "the chip gives no samples"
            findings += [Finding(part, "skip", reason) for part in needs_chip if part != "chip"]
    return CheckReport(cap.name, findings, notes)


def require_parts(parts: Collection[str], calibrate: bool = False) -> None:
    for part in parts:
        if part not in PARTS:
            raise EegcapError(f"there is no part {part!r} to check: use {', '.join(PARTS)}")
    if not parts:
        raise EegcapError(f"nothing is left to check: keep one of {', '.join(PARTS)}")
    if calibrate and "channels" not in parts:
        raise EegcapError("--calibrate measures the channels: keep that part in the check")


async def _check_inputs(
    rig: Rig, parts: Collection[str], calibrate: bool, findings: list[Finding]
) -> None:
    alive = np.ones(rig.channels, bool)
    if "chip" in parts or "channels" in parts:
        shorted = await rig.measure(channels.NOISE_SECONDS, input="shorted", gain=24, enabled=True)
        signals = await channels.measure_signals(rig, shorted)
        alive = signals.alive
        if "chip" in parts:
            monitors = await system.monitors(rig, alive)
            findings += [system.registers(rig.configs), system.drdy_rate(shorted), *monitors]
        if "channels" in parts:
            tested = channels.signal_findings(rig, signals)
            findings += channels.noise_findings(rig, shorted) + tested
            if calibrate:
                good = np.array([finding.verdict == "pass" for finding in tested])
                channels.store_calibration(rig, signals.offsets, signals.gain_errors, good)
    if "electrodes" in parts:
        findings += await electrodes.check_electrodes(rig, alive)


def _seconds(parts: Collection[str]) -> float:
    inside = channels.NOISE_SECONDS + channels.SIGNAL_SECONDS + system.MONITOR_SECONDS
    outside = electrodes.DIRECT_SECONDS + 3 * electrodes.CARRIER_SECONDS
    return inside * ("chip" in parts or "channels" in parts) + outside * ("electrodes" in parts)
