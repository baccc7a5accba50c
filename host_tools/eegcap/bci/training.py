"""Train a model, and measure on held-out trials how it and the other methods do."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from eegcap import __version__
from eegcap.bci import experts, names
from eegcap.bci.evidence import ChannelEvidence, EyeCheck, channel_evidence, check_eyes
from eegcap.bci.features import BASELINE_SECONDS, Array, FeatureBank, Features
from eegcap.bci.methods import DEFAULT_METHOD, METHODS, Fitter, check_method
from eegcap.bci.model import Model, Term, total_score
from eegcap.bci.search import published
from eegcap.bci.trials import Trials
from eegcap.bci.validation import (
    Accuracy,
    Fold,
    bits_per_minute,
    can_fit,
    chance_level,
    comes_in_blocks,
    make_folds,
    over_trials,
)
from eegcap.output import Progress, no_progress

MOST_TRIALS_PER_DECISION = 5
_FEWEST_DECISIONS = 8
_CURVE_SIZES = (10, 15, 20, 30, 50, 100, 200, 400, 800, 1600, 3200, 6400)
_CURVE_POINTS = 6


@dataclass(frozen=True)
class MethodResult:
    accuracy: Accuracy
    setting: str  # the window that most folds used, for the paper's methods


@dataclass(frozen=True, kw_only=True, eq=False)
class Training:
    """A model made from all trials, and what cross-validation says of its method."""

    model: Model
    trials: Trials
    folds: str  # in words
    scores: Array = field(repr=False)  # each trial's log odds, from a model that didn't see it
    methods: dict[str, MethodResult]
    unaligned: Accuracy | None  # the paper's control: the time series at a random offset
    learning_curves: dict[str, dict[int, Accuracy]]  # by method, then by training trials
    by_trials: dict[int, Accuracy]  # by trials per decision
    shares: dict[str, float]  # each of the model's terms' part in its score
    channels: list[ChannelEvidence]
    eyes: EyeCheck | None

    @property
    def accuracy(self) -> Accuracy:
        return self.methods[self.model.method].accuracy

    @property
    def chance(self) -> float:
        return chance_level(self.trials.labels)

    @property
    def above_chance(self) -> bool:
        return self.accuracy.beats(self.chance)

    @property
    def confusion(self) -> list[list[int]]:
        """Trials by cue (rows) and by decision (columns)."""
        cells = 2 * self.trials.labels + (self.scores > 0)
        return np.bincount(cells, minlength=4).reshape(2, 2).tolist()

    @property
    def balanced_accuracy(self) -> float:
        return float(np.mean(np.diag(self.confusion) / self.trials.counts))

    def bits_per_minute(self, trials: int = 1) -> float:
        """At the pace of the recorded cues. A result that may be luck carries no information."""
        if not self.above_chance:
            return 0.0
        return bits_per_minute(self.by_trials[trials].value, trials * self.trials.period)

    @property
    def verdict(self) -> str:
        low, high = self.accuracy.interval
        result = (
            f"{self.accuracy.value:.1%} of {self.accuracy.total} held-out trials were right "
            f"(95% interval {low:.0%} to {high:.0%}; chance {self.chance:.0%})."
        )
        return f"{'Better' if self.above_chance else 'No better'} than chance: {result}"

    @property
    def warnings(self) -> list[str]:
        found = list(self.trials.warnings)
        if self.trials.synthetic:
            found.append("This recording is synthetic: the figures say nothing about a person.")
        if comes_in_blocks(self.trials.labels):
            found.append(
                "The classes come in long blocks, so a slow change in the electrodes or the "
                "person can pass for a class, and the accuracy may be too high. Mix the cues."
            )
        if self.eyes and self.eyes.suspect:
            slow = sum(self.shares[t.name] for t in self.model.terms if not t.features.bands)
            effect = (
                f"Slow waves carry that to the other channels, and make {slow:.0%} of this model's "
                "score; --method tangent leaves them out."
                if slow
                else "This model leaves out the slow waves that carry most of that."
            )
            found.append(
                "This looks like eye movement: the channels near the eyes "
                f"({names.listing(self.eyes.channels)}) alone get {self.eyes.accuracy.value:.0%} "
                f"right, and the classes differ most there. {effect} Keep the gaze on the "
                "fixation point."
            )
        return found

    def as_dict(self) -> dict[str, Any]:
        """What `eegcap bci train --json` prints."""
        trials, eyes = self.trials, self.eyes
        return {
            **_figures(self.accuracy),
            "method": self.model.method,
            "balanced_accuracy": self.balanced_accuracy,
            "chance": self.chance,
            "above_chance": self.above_chance,
            "verdict": self.verdict,
            "synthetic": trials.synthetic,
            "classes": list(trials.classes),
            "channels": list(trials.channels),
            "rate": trials.rate,
            "trial_seconds": trials.seconds,
            "trials": len(trials.labels),
            "trials_by_class": trials.counts,
            "dropped": trials.dropped,
            "folds": self.folds,
            "confusion": self.confusion,
            "bits_per_minute": self.bits_per_minute(),
            "methods": {
                name: {**_figures(result.accuracy), "setting": result.setting}
                for name, result in self.methods.items()
            },
            "unaligned_series": self.unaligned and _figures(self.unaligned),
            "learning_curves": {
                name: [{"trials": size, **_figures(each)} for size, each in curve.items()]
                for name, curve in self.learning_curves.items()
            },
            "trials_per_decision": [
                {"trials": count, **_figures(each), "bits_per_minute": self.bits_per_minute(count)}
                for count, each in self.by_trials.items()
            ],
            "channel_agreement": {each.name: each.agreement for each in self.channels},
            "eye_movement": eyes and eyes.suspect,
            "warnings": self.warnings,
        }


# Threads slow down matrices as small as these, and badly so on a busy machine.
@threadpool_limits.wrap(1)
def train(
    trials: Trials,
    *,
    method: str = DEFAULT_METHOD,
    compare: bool = True,
    progress: Progress = no_progress,
) -> Training:
    """Cross-validate `method`, then fit it to all trials. `compare` adds all the other methods.

    The comparison never picks the model: the best of many held-out results is partly luck.
    """
    check_method(method)
    folds, description = make_folds(trials)
    labels = trials.labels
    bank = FeatureBank(trials.microvolts, trials.rate, trials.lead)
    fitter = Fitter(bank, labels, trials.channels)
    compared = list(METHODS) if compare else [method]
    curved = list(dict.fromkeys([method, "paper"])) if compare else [method]
    steps = len(compared) + len(curved) + 1

    results, scores = {}, np.zeros(len(labels))
    for step, name in enumerate(compared):
        progress(step, steps)
        fitted = fitter.fit(name, [fold.training for fold in folds], calibrate=name == method)
        held_out = _held_out(bank, folds, fitted)
        results[name] = MethodResult(Accuracy.of(held_out, labels), _usual_setting(fitted))
        if name == method:
            scores = held_out

    curves, full_size = {}, round(np.mean([len(fold.training) for fold in folds]))
    for step, name in enumerate(curved, len(compared)):
        progress(step, steps)
        curves[name] = _learning_curve(fitter, name, trials, bank, folds)
        curves[name][full_size] = results[name].accuracy

    progress(steps - 1, steps)
    [terms] = fitter.fit(method, [np.arange(len(labels))])
    accuracy = results[method].accuracy
    model = Model(
        classes=trials.classes,
        channels=trials.channels,
        rate=trials.rate,
        seconds=trials.seconds,
        lead=trials.lead,
        method=method,
        terms=tuple(terms),
        training={
            **_figures(accuracy),
            "above_chance": accuracy.beats(chance_level(labels)),
            "trials": len(labels),
            "synthetic": trials.synthetic,
            "eegcap": __version__,
        },
    )
    counts = range(1, MOST_TRIALS_PER_DECISION + 1)
    by_trials = {count: over_trials(scores, labels, folds, count) for count in counts}
    spreads = {term.name: float(term.score(bank).std()) + 1e-12 for term in terms}
    return Training(
        model=model,
        trials=trials,
        folds=description,
        scores=scores,
        methods=results,
        unaligned=_unaligned(trials, bank, folds) if compare else None,
        learning_curves=curves,
        by_trials={n: each for n, each in by_trials.items() if each.total >= _FEWEST_DECISIONS},
        shares={name: spread / sum(spreads.values()) for name, spread in spreads.items()},
        channels=channel_evidence(trials, bank, folds, scores),
        eyes=check_eyes(trials, bank, folds),
    )


def _figures(accuracy: Accuracy) -> dict[str, Any]:
    return {"accuracy": accuracy.value, "interval": list(accuracy.interval)}


def _held_out(bank: FeatureBank, folds: Sequence[Fold], fitted: Sequence[Sequence[Term]]) -> Array:
    scores = np.zeros(len(bank.signals))
    for fold, terms in zip(folds, fitted, strict=True):
        scores[fold.test] = total_score(terms, bank, fold.test)
    return scores


def _usual_setting(fitted: Sequence[Sequence[Term]]) -> str:
    if len(fitted[0]) > 1 or fitted[0][0].features.bands:
        return ""
    [(features, count)] = Counter(terms[0].features for terms in fitted).most_common(1)
    return str(features) + ("" if count == len(fitted) else f" ({count} of {len(fitted)} folds)")


def _learning_curve(
    fitter: Fitter, method: str, trials: Trials, bank: FeatureBank, folds: Sequence[Fold]
) -> dict[int, Accuracy]:
    """Each fold learns from one stretch of its training trials, as after a shorter session."""
    fewest = min(len(fold.training) for fold in folds)
    curve = {}
    for size in [size for size in _CURVE_SIZES if size < 0.9 * fewest][-_CURVE_POINTS:]:
        # Stretches differ between folds, so that one lucky stretch doesn't set the curve.
        starts = np.linspace(fewest - size, 0, len(folds)).astype(int)
        subsets = [f.training[at : at + size] for f, at in zip(folds, starts, strict=True)]
        if all(can_fit(trials.labels[rows]) for rows in subsets):
            fitted = fitter.fit(method, subsets, calibrate=False)
            curve[size] = Accuracy.of(_held_out(bank, folds, fitted), trials.labels)
    return curve


def _unaligned(trials: Trials, bank: FeatureBank, folds: Sequence[Fold]) -> Accuracy:
    window = published("series", bank)
    seconds = window.stop - window.start
    length = round((BASELINE_SECONDS + seconds) * bank.rate) + 1
    last_start = bank.signals.shape[-1] - length
    starts = np.random.default_rng(0).integers(0, last_start + 1, len(trials.labels))
    pieces = [trial[:, at : at + length] for trial, at in zip(bank.signals, starts, strict=True)]
    shifted = FeatureBank(np.array(pieces), bank.rate, BASELINE_SECONDS)
    everything = np.arange(len(pieces))
    expert = experts.plain("", shifted, everything, Features("series", 0, seconds), "svm")
    fitted = [[expert(trials.labels, fold.training)[0]] for fold in folds]
    return Accuracy.of(_held_out(shifted, folds, fitted), trials.labels)
