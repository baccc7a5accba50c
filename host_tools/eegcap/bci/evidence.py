"""Which channels a model's decisions follow, and whether that looks like eye movement."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegcap.bci import experts, names
from eegcap.bci.classifiers import lda
from eegcap.bci.features import Array, FeatureBank, Features, Indices
from eegcap.bci.search import published
from eegcap.bci.trials import Trials
from eegcap.bci.validation import Accuracy, Fold, chance_level

_WHOLE_TRIAL_HARMONICS = 3


@dataclass(frozen=True)
class ChannelEvidence:
    """What one channel says by itself, on held-out trials.

    Weights would mislead: a model gives large ones to channels that only cancel noise.
    """

    name: str
    agreement: float  # the correlation of this channel's score with the model's
    slow_waves: Accuracy
    rhythms: Accuracy


@dataclass(frozen=True)
class EyeCheck:
    """How the classes differ in the slow waves of the channels near the eyes."""

    channels: tuple[str, ...]
    accuracy: Accuracy
    microvolts: float  # the largest rms difference between the class means near the eyes
    microvolts_elsewhere: float
    suspect: bool


def channel_evidence(
    trials: Trials, bank: FeatureBank, folds: Sequence[Fold], model_scores: Array
) -> list[ChannelEvidence]:
    """One entry a channel, those that the model follows most closely first."""
    waves = bank[published("fourier", bank)]
    covariances = bank[experts.rhythm_features(bank, experts.MU_THEN_BETA)]
    powers = np.log(np.einsum("tbcc->tbc", covariances))
    found = []
    for row, name in enumerate(trials.channels):
        slow, rhythm = (_held_out(each[..., row], trials.labels, folds) for each in (waves, powers))
        both = _held_out(np.hstack([waves[..., row], powers[..., row]]), trials.labels, folds)
        agreement = max(_correlation(each, model_scores) for each in (slow, rhythm, both))
        accuracies = (Accuracy.of(each, trials.labels) for each in (slow, rhythm))
        found.append(ChannelEvidence(name, agreement, *accuracies))
    return sorted(found, key=lambda each: -each.agreement)


def check_eyes(trials: Trials, bank: FeatureBank, folds: Sequence[Fold]) -> EyeCheck | None:
    """None without a channel near the eyes. Such channels count even if the model omits them.

    The motor cortex reaches the forehead too, but weakly. So the eyes are suspect only if they
    tell the classes apart, and the classes also differ more there than anywhere else.
    """
    near = np.array([names.near_eyes(name) for name in trials.channels])
    channels = (*np.array(trials.channels)[near].tolist(), *trials.eye_channels)
    if not channels:
        return None
    microvolts = np.hstack([trials.microvolts[:, near], trials.eye_microvolts])
    eyes, labels = FeatureBank(microvolts, trials.rate, trials.lead), trials.labels
    # A glance is over within a second, and a held gaze lasts the trial.
    whole = Features("fourier", 0.0, bank.seconds, _WHOLE_TRIAL_HARMONICS / bank.seconds)
    checks = []
    for features in (published("fourier", bank), whole):
        scores = np.zeros(len(labels))
        for training, test in folds:
            expert = experts.slow_waves("eyes", eyes, training, features)
            term, _ = expert(labels[training], np.arange(len(training)))
            scores[test] = term.score(eyes, test)
        accuracy = Accuracy.of(scores, labels)
        here = float(_class_difference(eyes[features], labels).max())
        elsewhere = float(_class_difference(bank[features], labels)[~near].max(initial=0))
        suspect = accuracy.beats(chance_level(labels)) and here > elsewhere
        checks.append(EyeCheck(channels, accuracy, here, elsewhere, suspect))
    return max(checks, key=lambda check: (check.suspect, check.accuracy.value))


def _held_out(values: Array, labels: Indices, folds: Sequence[Fold]) -> Array:
    scores = np.zeros(len(labels))
    for training, test in folds:
        form = lda(values[training], labels[training])
        scores[test] = values[test] @ form["weights"] + form["bias"]
    return scores


def _correlation(first: Array, second: Array) -> float:
    first, second = first - first.mean(), second - second.mean()
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-12))


def _class_difference(amplitudes: Array, labels: Indices) -> Array:
    """Per channel, in µV rms, less what noise alone would give: blinks make that large."""
    first, second = amplitudes[labels == 0], amplitudes[labels == 1]
    noise = first.var(0, ddof=1) / len(first) + second.var(0, ddof=1) / len(second)
    power = (first.mean(0) - second.mean(0)) ** 2 - noise
    # Each harmonic also stands for its negative frequency.
    return np.sqrt(np.maximum(power[0] + 2 * power[1:].sum(0), 0))
