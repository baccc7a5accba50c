"""The limits by which the viewer and the phone page grade an electrode's signal."""

RAILED_SHARE = 0.05  # of the samples
RAILED_LEVEL = 0.999  # of the range
# The rest are µV RMS.
FLAT = 0.4  # shorted inputs give 0.14, and a quiet scalp several
NOISY = {"eeg": 150, "eog": 500, "ecg": 2000, "emg": 3000}
HUM = 20  # as in the report: less is not worth a warning, however small the signal

SIGNAL_BANDS = ((1, 29), (33.5, 45))  # around the impedance carrier
HUM_BANDS = ((48, 52), (58, 62))
WINDOWS = 3  # judged when live, so that a mended electrode shows within seconds
