"""Folds that follow runs or time, and the statistics of held-out scores."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from eegcap.bci.features import Array, Indices
from eegcap.bci.trials import Trials
from eegcap.errors import EegcapError

FEWEST_TO_FIT = 2  # of each class
TIME_FOLDS = 5
MOST_RUN_FOLDS = 10
_LEAST_TRAINING_SHARE = 0.4  # with less, a fold says little about the model made from all trials
_TAIL = 0.025


class Fold(NamedTuple):
    training: Indices
    test: Indices


@dataclass(frozen=True)
class Accuracy:
    """So many right of so many, with the exact (Clopper-Pearson) 95% interval."""

    right: int
    total: int

    @classmethod
    def of(cls, scores: Array, labels: Indices) -> Accuracy:
        return cls(int(np.count_nonzero((scores > 0) == labels)), len(labels))

    @property
    def value(self) -> float:
        return self.right / self.total

    @property
    def interval(self) -> tuple[float, float]:
        right, wrong = self.right, self.total - self.right
        low = special.betaincinv(right, wrong + 1, _TAIL) if right else 0.0
        high = special.betaincinv(right + 1, wrong, 1 - _TAIL) if wrong else 1.0
        return float(low), float(high)

    def beats(self, chance: float) -> bool:
        return self.interval[0] > chance


def can_fit(labels: Indices) -> bool:
    return bool(np.bincount(labels, minlength=2).min() >= FEWEST_TO_FIT)


def chance_level(labels: Indices) -> float:
    """What always naming the commoner class scores."""
    return float(np.bincount(labels).max() / len(labels))


def make_folds(trials: Trials) -> tuple[list[Fold], str]:
    """Folds that test each trial once, and their description."""
    count, runs = len(trials.labels), np.unique(trials.runs)
    groups = np.array_split(runs, min(len(runs), MOST_RUN_FOLDS))
    folds = [_fold(trials, np.flatnonzero(np.isin(trials.runs, group))) for group in groups]
    if all(
        len(fold.training) >= _LEAST_TRAINING_SHARE * count
        and can_fit(trials.labels[fold.training])
        for fold in folds
    ):
        left_out = "one run" if len(runs) == len(groups) else "a tenth of the runs"
        return folds, f"leave {left_out} out"
    folds = [_fold(trials, test) for test in np.array_split(np.arange(count), TIME_FOLDS)]
    if all(can_fit(trials.labels[fold.training]) for fold in folds):
        return folds, f"{TIME_FOLDS} blocks of time"
    held = " and ".join(f"{n} of {c}" for n, c in zip(trials.counts, trials.classes, strict=True))
    raise EegcapError(
        f"of the trials ({held}), one class lies almost wholly in one stretch of time, so it "
        "can't be tested: record more, with the classes mixed"
    )


def _fold(trials: Trials, test: Indices) -> Fold:
    """Training trials that share samples with a test trial are left out."""
    usable = np.ones(len(trials.labels), bool)
    for row in test:
        apart = np.abs(trials.times - trials.times[row]) >= trials.lead + trials.seconds
        usable &= apart | (trials.runs != trials.runs[row])
    return Fold(np.flatnonzero(usable), test)


def comes_in_blocks(labels: Indices) -> bool:
    """Whether the class changes under half as often as in a random order, and not by luck."""
    expected = 2 * np.prod(np.bincount(labels)) / len(labels)
    changes = np.count_nonzero(np.diff(labels))
    deviation = np.sqrt(expected * (expected - 1) / (len(labels) - 1))
    return bool(changes < min(expected / 2, expected - 2.5 * deviation))


def over_trials(scores: Array, labels: Indices, folds: Sequence[Fold], count: int) -> Accuracy:
    """Decisions that sum the scores of `count` successive trials of one class and one fold."""
    right = total = 0
    for fold in folds:
        for label in (0, 1):
            alike = scores[fold.test][labels[fold.test] == label]
            sums = alike[: len(alike) // count * count].reshape(-1, count).sum(1)
            right += int(np.count_nonzero((sums > 0) == label))
            total += len(sums)
    return Accuracy(right, total)


def bits_per_minute(accuracy: float, seconds_per_decision: float) -> float:
    """Wolpaw's information transfer rate for two classes."""
    if accuracy <= 0.5:
        return 0.0
    entropy = (special.entr(accuracy) + special.entr(1 - accuracy)) / np.log(2)
    return float((1 - entropy) * 60 / seconds_per_decision)
