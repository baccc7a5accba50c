"""Generated imagery recordings for the tests of eegcap.bci, and the real ones."""

from dataclasses import replace

import numpy as np
from scipy import signal

import eegcap
from eegcap import bci

CLASSES = ("left", "right")
MOTOR_CLASSES = ("T1", "T2")
MOTOR_CHANNELS = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz")
SUBJECTS = ("S001", "S002")


def imagery(trials=60, effect=20, seed=0):
    return bci.synthetic_imagery(trials=trials, effect=effect, seed=seed)


def cues_of(recording):
    return [each for each in recording.markers if each.text in CLASSES]


def with_codes(recording, codes, **changes):
    return replace(recording, load=lambda start, stop: codes[:, start:stop].copy(), **changes)


def plus(recording, microvolts):
    extra = np.rint(microvolts / recording.channels[0].scale).astype(np.int32)
    return with_codes(recording, recording.codes() + extra)


def with_rhythms(recording, microvolts=8):
    """Mu at C3 and C4, which fades on the side opposite the imagined hand."""
    band = signal.butter(2, (9, 13), "bandpass", fs=recording.rate, output="sos")
    mu = signal.sosfilt(band, np.random.default_rng(1).normal(size=(2, recording.samples)))
    extra = np.zeros((8, recording.samples))
    extra[2:4] = microvolts * mu / mu.std()
    for cue in cues_of(recording):
        extra[3 if cue.text == "left" else 2, cue.sample : cue.sample + cue.duration] *= 0.3
    return plus(recording, extra)


def with_glances(recording, microvolts=30):
    """The gaze follows the cue: strong at Fp1 and Fp2, and weaker further back."""
    spread = microvolts * np.array([[1, -1, 0.25, -0.25, 0.1, -0.1, 0, 0]]).T
    extra = np.zeros((8, recording.samples))
    for cue in cues_of(recording):
        extra[:, cue.sample + 60 : cue.sample + 250] = spread * (1 if cue.text == "left" else -1)
    return plus(recording, extra)


def trained(recording, **options):
    return bci.train(bci.cut_trials([recording], CLASSES), compare=False, **options)


def motor_files(data, subject):
    return [next((data / "motor").glob(f"{subject}R{run:02}*.edf")) for run in (4, 8, 12)]


def motor_trials(data, subject):
    runs = [eegcap.read(path) for path in motor_files(data, subject)]
    return bci.cut_trials(runs, MOTOR_CLASSES, channels=MOTOR_CHANNELS)
