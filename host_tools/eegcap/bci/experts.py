"""Single classifiers, and the weighing that makes one calibrated score of several."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from scipy import optimize, special
from sklearn.covariance import shrunk_covariance

from eegcap.bci.classifiers import CLASSIFIERS, Form, lda, time_folds
from eegcap.bci.features import (
    Array,
    FeatureBank,
    Features,
    Indices,
    inverse_root,
    log_variances,
    tangent_vectors,
)
from eegcap.bci.model import Term

MU_AND_BETA = ((8.0, 30.0),)
MU_THEN_BETA = ((8.0, 13.0), (13.0, 30.0))
CSP_FILTERS = 4
WEIGHING_FOLDS = 5
_WHITENING_SHRINKAGE = 0.01
_LEAST_WEIGHT = 1e-3  # so that a model with nothing to go on still decides

# Takes the labels of a training set, and the rows of it to learn from. Gives a Term, and its
# scores for the whole training set. Whatever needs no labels is done once, beforehand.
Expert = Callable[[Indices, Indices], tuple[Term, Array]]
Pairs = Sequence[tuple[int, int]]


class Prior(NamedTuple):
    """What an expert's weight is thought to be before any trial, in log odds per spread."""

    mean: float
    deviation: float


def plain(
    name: str, bank: FeatureBank, rows: Indices, features: Features, classifier: str = "lda"
) -> Expert:
    values = bank[features][rows].reshape(len(rows), -1)

    def fit(labels: Indices, subset: Indices) -> tuple[Term, Array]:
        form = CLASSIFIERS[classifier](values[subset], labels[subset])
        term = Term(name=name, features=features, **form)
        return term, term.score(bank, rows)

    return fit


def slow_waves(
    name: str, bank: FeatureBank, rows: Indices, features: Features, pairs: Pairs = ()
) -> Expert:
    """LDA on Fourier amplitudes of all channels, or of left minus right for `pairs`.

    Channels are whitened first. All frequencies share that one estimate, so few trials suffice.
    """
    amplitudes = bank[features][rows]
    mixing = _differences(pairs, amplitudes.shape[-1]) if pairs else np.eye(amplitudes.shape[-1])
    centred = (amplitudes - amplitudes.mean(0)) @ mixing
    centred /= np.sqrt(np.mean(centred**2, axis=(0, 2), keepdims=True)) + 1e-12
    points = centred.reshape(-1, centred.shape[-1])
    covariance = shrunk_covariance(points.T @ points / len(points), _WHITENING_SHRINKAGE)
    mixing = mixing @ inverse_root(covariance + 1e-12 * np.eye(len(covariance)))
    return _mixed(partial(Term, name=name, features=features), amplitudes, mixing, lda)


def tangent(name: str, bank: FeatureBank, rows: Indices, pairs: Pairs = ()) -> Expert:
    """LDA in the Riemannian tangent space, or on its left minus right powers for `pairs`."""
    features = rhythm_features(bank, MU_THEN_BETA if pairs else MU_AND_BETA)
    covariances = bank[features][rows]
    means = [TangentSpace("logeuclid").fit(band).reference_ for band in covariances.swapaxes(0, 1)]
    whiteners = inverse_root(np.array(means))
    mixing = None
    if pairs:
        first, second = np.triu_indices(covariances.shape[-1])
        mixing = np.zeros((len(first), len(pairs)))
        mixing[first == second] = _differences(pairs, covariances.shape[-1])
    make_term = partial(Term, name=name, features=features, whiteners=whiteners)
    # Tangent vectors already share one natural scale.
    classifier = partial(lda, standardise=False)
    return _mixed(make_term, tangent_vectors(covariances, whiteners), mixing, classifier)


def csp(name: str, bank: FeatureBank, rows: Indices) -> Expert:
    """Common spatial patterns, then LDA on the log variances."""
    features = rhythm_features(bank, MU_AND_BETA)
    covariances = bank[features][rows]

    def fit(labels: Indices, subset: Indices) -> tuple[Term, Array]:
        filters = CSP(CSP_FILTERS).fit(covariances[subset, 0], labels[subset]).filters_
        values = log_variances(covariances[:, 0], filters)
        form = lda(values[subset], labels[subset])
        term = Term(name=name, features=features, filters=filters, **form)
        return term, values @ term.weights + term.bias

    return fit


def weigh(experts: Sequence[tuple[Expert, Prior]], labels: Indices) -> list[Term]:
    """Terms that sum to log odds, each weighted by how its expert does on trials it didn't see.

    On 30 trials, picking the best expert is mostly luck. So the weights start from their priors,
    and move as far as the evidence takes them.
    """
    folds = list(time_folds(labels, WEIGHING_FOLDS))
    means, deviations = np.array([prior for _, prior in experts]).T
    scores = np.zeros((len(labels), len(experts)))
    for fit, test in folds:
        for column, (expert, _) in enumerate(experts):
            scores[test, column] = expert(labels, fit)[1][test]
    spreads = np.sqrt(np.mean(scores**2, axis=0)) + 1e-12 if folds else np.ones(len(experts))
    margins = scores / spreads * (2 * labels - 1)[:, None]

    def cost(weights: Array) -> tuple[float, Array]:
        odds, surprise = margins @ weights, (weights - means) / deviations
        value = np.logaddexp(0, -odds).sum() + surprise @ surprise / 2
        return value, surprise / deviations - special.expit(-odds) @ margins

    bounds = [(_LEAST_WEIGHT, None)] * len(experts)
    weights = optimize.minimize(cost, means, jac=True, bounds=bounds, method="L-BFGS-B").x
    everything = np.arange(len(labels))
    return [
        expert(labels, everything)[0].scaled(float(weight))
        for (expert, _), weight in zip(experts, weights / spreads, strict=True)
    ]


def rhythm_features(bank: FeatureBank, bands: tuple[tuple[float, float], ...]) -> Features:
    # Rhythms take about half a second to fade, which a short trial can't wait for.
    return Features("covariance", min(0.5, bank.seconds / 4), bank.seconds, bands=bands)


def _differences(pairs: Pairs, channels: int) -> Array:
    left, right = np.transpose(pairs)
    return np.eye(channels)[:, left] - np.eye(channels)[:, right]


def _mixed(
    make_term: Callable[..., Term],
    values: Array,
    mixing: Array | None,
    classifier: Callable[[Array, Indices], Form],
) -> Expert:
    """A linear classifier on `values @ mixing`, with the mixing folded into its weights."""
    table = (values if mixing is None else values @ mixing).reshape(len(values), -1)

    def fit(labels: Indices, subset: Indices) -> tuple[Term, Array]:
        form = classifier(table[subset], labels[subset])
        weights = form["weights"]
        scores = table @ weights + form["bias"]
        if mixing is not None:
            weights = (weights.reshape(-1, mixing.shape[1]) @ mixing.T).ravel()
        return make_term(weights=weights, bias=form["bias"]), scores

    return fit
