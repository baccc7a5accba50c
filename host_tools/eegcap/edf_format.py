"""The layout of EDF and BDF files, for the reader and the writer."""

from dataclasses import dataclass

HEADER_BYTES = 256  # and as many again for each signal
FILE_FIELDS = {
    "version": 8,
    "patient": 80,
    "recording": 80,
    "date": 8,
    "time": 8,
    "header_bytes": 8,
    "reserved": 44,
    "records": 8,
    "record_seconds": 8,
    "signals": 4,
}
SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical_min": 8,
    "physical_max": 8,
    "digital_min": 8,
    "digital_max": 8,
    "prefilter": 80,
    "record_samples": 8,
    "reserved": 32,
}
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")

# The bytes that part the fields of an annotation list.
DURATION_MARK = b"\x15"
TEXT_MARK = b"\x14"
END_MARK = b"\x00"

# What eegcap adds, all of it in fields that the standard leaves free.
EQUIPMENT = "eegcap"
UTC_TAG = "UTC"  # in the recording field: the start is not local time
RATE_TAG = "measured_rate="  # in the recording field, before the number
GAIN_TAG = "ADS1299 gain"  # in the transducer field
CODES_TAG = "raw codes"  # in the transducer field: the digital values are the converter's
CONTINUED = "\u2424\u2026"  # ends an annotation whose text goes on in the next one


@dataclass(frozen=True)
class Flavour:
    name: str
    version: bytes
    sample_bytes: int

    @property
    def digital_range(self) -> tuple[int, int]:
        half = 1 << (8 * self.sample_bytes - 1)
        return -half, half - 1


EDF = Flavour("EDF", b"0       ", 2)
BDF = Flavour("BDF", b"\xffBIOSEMI", 3)
