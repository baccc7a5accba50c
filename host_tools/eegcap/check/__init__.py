"""Test and calibrate a cap, and measure its electrodes. See docs/check.md."""

from eegcap.check.analysis import contact_ohms, input_ohms, rejection_db
from eegcap.check.calibration import Calibration, calibrated
from eegcap.check.impedance import CARRIER_HZ, GOOD_OHMS, USABLE_OHMS, Impedance
from eegcap.check.meter import ImpedanceMeter, carrier_spans, impedance_over_time

__all__ = [
    "CARRIER_HZ",
    "GOOD_OHMS",
    "USABLE_OHMS",
    "Calibration",
    "Impedance",
    "ImpedanceMeter",
    "calibrated",
    "carrier_spans",
    "contact_ohms",
    "impedance_over_time",
    "input_ohms",
    "rejection_db",
]
