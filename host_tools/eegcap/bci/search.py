"""The paper's search for a window and a cut-off, judged inside each training set alone."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from eegcap.bci.classifiers import lda, time_folds
from eegcap.bci.features import Array, FeatureBank, Features, Indices, fourier_count

ENDS_MS = range(150, 1001, 100)
LENGTHS_MS = range(250, 1001, 100)
CUTOFFS_HZ = (5.0, 10.0, 16.0, 24.0)
INNER_FOLDS = 3


def published(kind: str, bank: FeatureBank) -> Features:
    """The paper's best setting, as far as the trial reaches."""
    return Features(kind, 0.2, min(0.85, bank.seconds), 5.0 if kind == "fourier" else 0.0)


def search(
    kind: str, bank: FeatureBank, labels: Indices, training_sets: Sequence[Indices]
) -> list[Features]:
    """The best setting for each training set. One pass serves all, as features cost the most."""
    folds = [
        [(rows[fit], rows[test]) for fit, test in time_folds(labels[rows], INNER_FOLDS)]
        for rows in training_sets
    ]
    best = [(0.0, published(kind, bank))] * len(training_sets)
    for features, values in _candidates(kind, bank):
        for index, inner in enumerate(folds):
            merit = sum(_expected_hits(values, labels, fit, test) for fit, test in inner)
            if merit > best[index][0]:
                best[index] = (merit, features)
    return [features for _, features in best]


def _candidates(kind: str, bank: FeatureBank) -> Iterator[tuple[Features, Array]]:
    for end in ENDS_MS:
        for length in LENGTHS_MS:
            window = Features(kind, (end - length) / 1000, end / 1000)
            first, last = round(window.start * bank.rate), round(window.stop * bank.rate)
            if window.stop > bank.seconds or first < -bank.cue:
                continue
            if kind != "fourier":
                yield window, _table(bank.compute(window))
                continue
            widest = bank.compute(replace(window, cutoff=max(CUTOFFS_HZ)))
            for cutoff in CUTOFFS_HZ:
                count = fourier_count((last - first) / bank.rate, cutoff)
                yield replace(window, cutoff=cutoff), _table(widest[:, :count])


def _table(values: Array) -> Array:
    # Single precision ranks the candidates as well, in half the time.
    return values.astype(np.float32).reshape(len(values), -1)  # type: ignore[return-value]


def _expected_hits(values: Array, labels: Indices, fit: Indices, test: Indices) -> float:
    """A smooth count of right answers: on few trials, a plain count ties many candidates."""
    form = lda(values[fit], labels[fit])
    margins = (values[test] @ form["weights"] + form["bias"]) * (2 * labels[test] - 1)
    return float(ndtr(2 * margins).sum())
