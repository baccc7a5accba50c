"""Test and calibrate a cap, and measure its electrodes. See docs/check.md."""

from pathlib import Path

from eegcap.check.analysis import contact_ohms, input_ohms, rejection_db
from eegcap.check.bench import (
    calibrate_on_resistor,
    calibrate_on_voltage,
    measure_bias_drive,
    measure_cmrr,
    measure_contact_resistance,
    measure_input_resistance,
)
from eegcap.check.calibration import calibrated
from eegcap.check.impedance import Impedance
from eegcap.check.meter import ImpedanceMeter, impedance_over_time
from eegcap.check.results import CheckReport, Finding
from eegcap.check.self_test import check_cap

__all__ = [
    "CheckReport",
    "Finding",
    "Impedance",
    "ImpedanceMeter",
    "calibrate_on_resistor",
    "calibrate_on_voltage",
    "calibrated",
    "check_cap",
    "contact_ohms",
    "impedance_over_time",
    "input_ohms",
    "measure_bias_drive",
    "measure_cmrr",
    "measure_contact_resistance",
    "measure_input_resistance",
    "rejection_db",
    "write_page",
]


def write_page(report: CheckReport, path: Path | str, *, overwrite: bool = False) -> None:
    """The findings and the noise histograms, as one HTML file that needs nothing else."""
    from eegcap.check import page  # matplotlib is slow to load

    page.write(report, Path(path), overwrite)
