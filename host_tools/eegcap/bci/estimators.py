"""The methods and feature sets as scikit-learn estimators.

Both take (trials, channels, samples) in µV, each trial starting `lead` seconds before its cue.
"""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from eegcap.bci.features import LEAD_SECONDS, PAPER_KINDS, Array, FeatureBank, Features
from eegcap.bci.methods import DEFAULT_METHOD, Fitter
from eegcap.bci.model import HIGHEST_RATE, LONGEST_TRIAL_SECONDS, LOWEST_RATE, Model
from eegcap.bci.trials import SHORTEST_TRIAL_SECONDS
from eegcap.bci.validation import FEWEST_TO_FIT
from eegcap.errors import EegcapError, require_range


class ImageryClassifier(ClassifierMixin, BaseEstimator):
    """One of `METHODS`. Pass trials in order of time: `fit` makes its choices on time blocks.

    With 10-20 names in `channels`, the default method also uses left minus right. After `fit`,
    `model_` can be saved for `eegcap bci live`.
    """

    def __init__(
        self,
        rate: float,
        *,
        method: str = DEFAULT_METHOD,
        channels: Sequence[str] | None = None,
        lead: float = LEAD_SECONDS,
    ) -> None:
        self.rate = rate
        self.method = method
        self.channels = channels
        self.lead = lead

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        bank = _bank(X, self.rate, self.lead)
        trials, rows = bank.signals.shape[:2]
        classes, labels, counts = np.unique(y, return_inverse=True, return_counts=True)
        if labels.shape != (trials,) or len(classes) != 2 or counts.min() < FEWEST_TO_FIT:
            raise EegcapError(
                f"there are {labels.size} labels of {len(classes)} classes for {trials} trials: "
                f"pass one label a trial, and at least {FEWEST_TO_FIT} each of two classes"
            )
        named = range(1, rows + 1) if self.channels is None else self.channels
        channels = tuple(map(str, named))
        if len(channels) != rows:
            raise EegcapError(f"{len(channels)} channels are named: name all {rows}")
        [terms] = Fitter(bank, labels, channels).fit(self.method, [np.arange(trials)])
        self.classes_ = classes
        self.model_ = Model(
            classes=(str(classes[0]), str(classes[1])),
            channels=channels,
            rate=float(self.rate),
            seconds=bank.seconds,
            lead=float(self.lead),
            method=self.method,
            terms=tuple(terms),
        )
        return self

    def decision_function(self, X: ArrayLike) -> Array:
        """The log odds of the second class. Those of several trials can be summed."""
        check_is_fitted(self)
        return self.model_.scores(_checked(X))

    def predict_proba(self, X: ArrayLike) -> Array:
        return expit(np.outer(self.decision_function(X), [-1, 1]))

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        is_second = self.decision_function(X) > 0
        return self.classes_[is_second.astype(int)]


class TrialFeatures(TransformerMixin, BaseEstimator):
    """One of the paper's feature sets, for a Pipeline: series, spectrum, bands or fourier.

    The window runs from `start` to `stop` seconds after the cue. Only fourier has a `cutoff`.
    """

    def __init__(
        self,
        rate: float,
        *,
        kind: str = "fourier",
        start: float = 0.2,
        stop: float = 0.85,
        cutoff: float = 5.0,
        lead: float = LEAD_SECONDS,
    ) -> None:
        self.rate = rate
        self.kind = kind
        self.start = start
        self.stop = stop
        self.cutoff = cutoff
        self.lead = lead

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        """There is nothing to learn: each trial's features depend on that trial alone."""
        return self

    def transform(self, X: ArrayLike) -> Array:
        if self.kind not in PAPER_KINDS:
            raise EegcapError(f"there are no {self.kind} features: use {', '.join(PAPER_KINDS)}")
        bank = _bank(X, self.rate, self.lead)
        require_range("the window's start", self.start, -self.lead, self.stop - 0.1, "s")
        require_range("the window's end", self.stop, self.start, bank.seconds, "s")
        require_range("the cut-off", self.cutoff, 0, self.rate / 2, "Hz")
        values = bank.compute(Features(self.kind, self.start, self.stop, self.cutoff))
        return values.reshape(len(values), -1)


def _checked(trials: ArrayLike) -> Array:
    values = np.asarray(trials, float)
    if values.ndim != 3 or not values.size:
        raise EegcapError(f"the trials' shape is {values.shape}: pass (trials, channels, samples)")
    if not np.isfinite(values).all():
        raise EegcapError("some trials hold NaN or infinity: drop them, as cut_trials does")
    return values


def _bank(trials: ArrayLike, rate: float, lead: float) -> FeatureBank:
    values = _checked(trials)
    require_range("the rate", rate, LOWEST_RATE, HIGHEST_RATE, "samples a second")
    require_range("the lead", lead, 0, LONGEST_TRIAL_SECONDS, "s")
    seconds = (values.shape[-1] - round(lead * rate) + 0.5) / rate
    require_range(
        "a trial's length after its cue", seconds, SHORTEST_TRIAL_SECONDS, LONGEST_TRIAL_SECONDS + 1
    )
    return FeatureBank(values, rate, lead)
