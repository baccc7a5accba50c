"""Every method by name, and how each is fitted to a training set."""

from collections.abc import Sequence

import numpy as np

from eegcap.bci import experts, names
from eegcap.bci.experts import Expert, Prior
from eegcap.bci.features import PAPER_KINDS, FeatureBank, Features, Indices
from eegcap.bci.model import Term
from eegcap.bci.search import published, search
from eegcap.errors import EegcapError

DEFAULT_METHOD = "combined"
KIND_TITLES = {
    "series": "Time series",
    "spectrum": "Power spectrum",
    "bands": "Band powers",
    "fourier": "Fourier amplitudes",
}
PAPER_CLASSIFIERS = ("svm", "lda", "qda")
METHODS = {
    DEFAULT_METHOD: "Combined (the default)",
    "csp": "CSP, LDA",
    "tangent": "Riemannian tangent space, LDA",
    "paper": "The paper's best setting, SVM",
    **{
        f"{kind}-{classifier}": f"{KIND_TITLES[kind]}, {classifier.upper()}"
        for kind in PAPER_KINDS
        for classifier in PAPER_CLASSIFIERS
    },
}

# Slow waves and rhythms start with equal say. Together they expect about 70% right.
_FAMILY_WEIGHT = 0.6
_DEVIATION = 0.35
_RESERVE = Prior(0.0, 0.15)  # for experts that have to earn their say
_ALONE = Prior(0.6, 1.0)
_WHOLE_TRIAL_HARMONICS = 5


def check_method(method: str) -> None:
    if method not in METHODS:
        raise EegcapError(f"there is no method {method}: choose one of {', '.join(METHODS)}")


class Fitter:
    """Fits methods to training sets drawn from one set of trials, sharing work between them."""

    def __init__(self, bank: FeatureBank, labels: Indices, channels: Sequence[str]) -> None:
        self._bank = bank
        self._labels = labels
        self._pairs = names.mirror_pairs(channels)
        self._settings: dict[tuple[str, bytes], Features] = {}

    def fit(
        self, method: str, training_sets: Sequence[Indices], *, calibrate: bool = True
    ) -> list[list[Term]]:
        """Terms for each training set. Without `calibrate`, only a score's sign has a meaning."""
        check_method(method)
        if (kind := method.partition("-")[0]) in PAPER_KINDS:
            self._search(kind, training_sets)
        return [self._fit(method, rows, calibrate) for rows in training_sets]

    def _search(self, kind: str, training_sets: Sequence[Indices]) -> None:
        if new := [rows for rows in training_sets if (kind, rows.tobytes()) not in self._settings]:
            for rows, best in zip(new, search(kind, self._bank, self._labels, new), strict=True):
                self._settings[kind, rows.tobytes()] = best

    def _fit(self, method: str, rows: Indices, calibrate: bool) -> list[Term]:
        labels = self._labels[rows]
        if method == DEFAULT_METHOD:
            return experts.weigh(self._panel(rows), labels)
        expert = self._single(method, rows)
        if calibrate:
            return experts.weigh([(expert, _ALONE)], labels)
        return [expert(labels, np.arange(len(rows)))[0]]

    def _single(self, method: str, rows: Indices) -> Expert:
        title, bank = METHODS[method], self._bank
        if method == "csp":
            return experts.csp(title, bank, rows)
        if method == "tangent":
            return experts.tangent(title, bank, rows)
        if method == "paper":
            return experts.plain(title, bank, rows, published("fourier", bank), "svm")
        kind, classifier = method.split("-")
        return experts.plain(title, bank, rows, self._settings[kind, rows.tobytes()], classifier)

    def _panel(self, rows: Indices) -> list[tuple[Expert, Prior]]:
        bank, pairs = self._bank, self._pairs
        early = published("fourier", bank)
        slow = [experts.slow_waves("Slow waves", bank, rows, early)]
        rhythms = [
            experts.csp("Rhythms, CSP", bank, rows),
            experts.tangent("Rhythms, tangent space", bank, rows),
        ]
        # The hands mirror each other, and left minus right leaves far fewer numbers to learn.
        if pairs:
            slow.append(
                experts.slow_waves("Slow waves, left minus right", bank, rows, early, pairs)
            )
            rhythms.append(experts.tangent("Rhythms, left minus right", bank, rows, pairs))
        whole = Features("fourier", 0.0, bank.seconds, _WHOLE_TRIAL_HARMONICS / bank.seconds)
        reserves = [
            experts.slow_waves("Slow waves, whole trial", bank, rows, whole),
            experts.plain("Band powers", bank, rows, Features("bands", 0.0, bank.seconds)),
        ]
        return [
            (expert, Prior(_FAMILY_WEIGHT / len(family), _DEVIATION))
            for family in (slow, rhythms)
            for expert in family
        ] + [(expert, _RESERVE) for expert in reserves]
