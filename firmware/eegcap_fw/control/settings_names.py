"""The names of settings, for pages that must not be in the heap together with the driver's."""

PER_CHANNEL = (
    "input srb2 gain enabled bias_sense_p bias_sense_n lead_off_p lead_off_n lead_off_flip "
    "names kinds"
)
CAP_DEFAULTS = {
    "names": None,  # the montage
    "kinds": "eeg",
    "subject": "",
    "reference_site": "A1",
    "autostart": True,
    "impedance": "off",
    "calibration": None,
    "battery_stop_volts": 3.3,
    "file_megabytes": 64,
}
