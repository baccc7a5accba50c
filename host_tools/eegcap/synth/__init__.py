"""Seeded test signals, as Recordings that are computed on demand."""

from eegcap.synth.autoregressive import EegModel, fit
from eegcap.synth.brain import TYPICAL, eeg
from eegcap.synth.heart import ecg

__all__ = ["TYPICAL", "EegModel", "ecg", "eeg", "fit"]
