"""Constants of the settings, for the host and for pages that must not load each other."""

SAVED_VERSION = 1
FILE_NAMES = ("SETTINGS.TXT", "SETTINGS.TXT.TXT")  # the second is what Notepad may make of it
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
