"""SVM, LDA and QDA on a table of features, each reduced to the numbers that a Term stores."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import linalg
from sklearn.covariance import ledoit_wolf
from sklearn.decomposition import PCA
from sklearn.svm import LinearSVC

from eegcap.bci.features import Array, Indices
from eegcap.bci.validation import can_fit

Form = dict[str, Any]  # the weights, bias and so on of a Term
_QDA_COMPONENTS = 30
_TINY = 1e-9


def time_folds(labels: Indices, count: int) -> Iterator[tuple[Indices, Indices]]:
    """(training, test) rows. Test rows are neighbours in time, since neighbours are alike."""
    rows = np.arange(len(labels))
    for test in np.array_split(rows, min(count, len(rows))):
        training = np.delete(rows, test)
        if can_fit(labels[training]):
            yield training, test


def lda(values: Array, labels: Indices, *, standardise: bool = True) -> Form:
    """LDA with Ledoit-Wolf shrinkage and equal priors. Scores have unit spread within a class.

    scikit-learn's always solves a features by features system. This solves the smaller of that
    and trials by trials, which is what makes the search and 64 channels affordable.
    """
    trials, width = values.shape
    members = np.eye(2, dtype=values.dtype)[labels]
    means = members.T @ values / members.sum(0)[:, None]
    spread = values - means[labels]
    scale = np.ones(width, values.dtype)
    if standardise:
        scale = np.sqrt(np.einsum("tf,tf->f", spread, spread) / trials) + _TINY
        spread /= scale
    difference = (means[1] - means[0]) / scale

    gram = spread.T @ spread if width <= trials else spread @ spread.T
    variance = np.trace(gram) / (trials * width) + _TINY
    squared_norm = np.vdot(gram, gram) / trials**2
    sampling_error = (np.mean(np.einsum("tf,tf->t", spread, spread) ** 2) - squared_norm) / trials
    distance = max(squared_norm - width * variance**2, _TINY)
    shrinkage = np.clip(sampling_error / distance, 1e-3, 1)

    slope, ridge = (1 - shrinkage) / trials, shrinkage * variance
    gram *= slope
    gram[np.diag_indices_from(gram)] += ridge
    factor = linalg.cho_factor(gram, overwrite_a=True, check_finite=False)
    if width <= trials:
        weights = linalg.cho_solve(factor, difference, check_finite=False)
    else:
        inside = linalg.cho_solve(factor, spread @ difference, check_finite=False)
        weights = (difference - slope * inside @ spread) / ridge
    weights /= scale * np.sqrt(max(weights @ difference, _TINY))
    return {"weights": weights, "bias": float(-weights @ means.mean(0))}


def svm(values: Array, labels: Indices) -> Form:
    mean, scale = values.mean(0), values.std(0) + _TINY
    # This C equals the usual C = 1 on rows of unit length, whatever the number of features.
    machine = LinearSVC(C=1 / values.shape[1], class_weight="balanced", random_state=0)
    machine.fit((values - mean) / scale, labels)
    weights = machine.coef_[0] / scale
    return {"weights": weights, "bias": float(machine.intercept_[0] - weights @ mean)}


def qda(values: Array, labels: Indices) -> Form:
    """QDA on the leading principal components: a class has too few trials for all features."""
    mean, scale = values.mean(0), values.std(0) + _TINY
    count = min(_QDA_COMPONENTS, values.shape[1], max(len(values) // 4, 1))
    components = PCA(count, random_state=0).fit((values - mean) / scale).components_
    projection = components.T / scale[:, None]
    quadratic, linear, bias = np.zeros((count, count)), np.zeros(count), 0.0
    for label, sign in enumerate((-1, 1)):
        points = values[labels == label] @ projection
        centre, covariance = points.mean(0), ledoit_wolf(points)[0]
        precision = np.linalg.inv(covariance + 1e-6 * np.eye(count))
        quadratic -= sign * precision / 2
        linear += sign * precision @ centre
        bias += sign * (np.linalg.slogdet(precision)[1] - centre @ precision @ centre) / 2
    curvatures, directions = np.linalg.eigh(quadratic)
    return {
        "weights": projection @ linear,
        "bias": float(bias),
        "axes": projection @ directions,
        "curvatures": curvatures,
    }


CLASSIFIERS: dict[str, Callable[[Array, Indices], Form]] = {"svm": svm, "lda": lda, "qda": qda}
