"""A trained model: plain numbers, kept as JSON, that need only numpy and scipy to decide."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from eegcap.bci import names
from eegcap.bci.features import (
    KINDS,
    LEAD_SECONDS,
    Array,
    FeatureBank,
    Features,
    Indices,
    log_variances,
    tangent_vectors,
)
from eegcap.errors import EegcapError
from eegcap.output import atomic_output

FORMAT = "eegcap-bci-model"
VERSION = 1
MOST_BYTES = 64 << 20
LOWEST_RATE = 64.0  # the beta band ends at 30 Hz
HIGHEST_RATE = 16_000.0
LONGEST_TRIAL_SECONDS = 30.0
_MOST_TRIAL_VALUES = 1 << 24
_ARRAYS = ("weights", "whiteners", "filters", "axes", "curvatures")


@dataclass(frozen=True, kw_only=True, eq=False)
class Term:
    """One summand of a model's score: x · weights + bias + (x · axes)² · curvatures."""

    name: str
    features: Features
    weights: Array
    bias: float
    whiteners: Array | None = None  # x is then the covariances in tangent space
    filters: Array | None = None  # x is then the log variance behind each spatial filter
    axes: Array | None = None
    curvatures: Array | None = None

    def score(self, bank: FeatureBank, rows: Indices | slice = slice(None)) -> Array:
        values = bank[self.features][rows]
        if self.whiteners is not None:
            values = tangent_vectors(values, self.whiteners)
        elif self.filters is not None:
            values = log_variances(values, self.filters)
        values = values.reshape(len(values), -1)
        scores = values @ self.weights + self.bias
        if self.axes is not None and self.curvatures is not None:
            scores += (values @ self.axes) ** 2 @ self.curvatures
        return scores

    def scaled(self, factor: float) -> Term:
        curvatures = None if self.curvatures is None else self.curvatures * factor
        return replace(
            self, weights=self.weights * factor, bias=self.bias * factor, curvatures=curvatures
        )


def total_score(
    terms: Sequence[Term], bank: FeatureBank, rows: Indices | slice = slice(None)
) -> Array:
    return np.sum([term.score(bank, rows) for term in terms], axis=0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    """Tells two classes apart from the samples between `lead` before a cue and `seconds` after."""

    classes: tuple[str, str]
    channels: tuple[str, ...]
    rate: float
    seconds: float
    lead: float = LEAD_SECONDS
    method: str
    terms: tuple[Term, ...] = field(repr=False)
    training: dict[str, Any] = field(default_factory=dict)  # for people: how it was made

    @property
    def span(self) -> tuple[int, int]:
        """How many samples a trial takes before its cue, and from it on."""
        return round(self.lead * self.rate), round(self.seconds * self.rate)

    def scores(self, trials: Array) -> Array:
        """The log odds of the second class, for (trials, channels, samples) in µV."""
        shape = (len(self.channels), sum(self.span))
        if np.shape(trials)[1:] != shape:
            raise EegcapError(
                f"the trials' shape is {np.shape(trials)}: pass (trials, {shape[0]}, {shape[1]})"
            )
        return total_score(self.terms, FeatureBank(trials, self.rate, self.lead))

    def rows_in(self, channels: Sequence[str], rate: float) -> list[int]:
        """Where a source has the model's channels. Refuses other channels or another rate."""
        if not np.isclose(rate, self.rate, rtol=1e-4):
            raise EegcapError(
                f"the model was made for {self.rate:g} samples a second, but this signal has "
                f"{rate:g}: train again with --resample {rate:g}"
            )
        rows = {name: names.find(name, channels) for name in self.channels}
        if missing := [name for name, row in rows.items() if row is None]:
            raise EegcapError(
                f"the model needs the channels {names.listing(missing)}, but this signal has "
                f"{names.listing(channels)}: train again with --channels from among those"
            )
        return [row for row in rows.values() if row is not None]

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        document = {"format": FORMAT, "version": VERSION, **asdict(self)}
        text = json.dumps(document, default=np.ndarray.tolist, allow_nan=False)
        with atomic_output(Path(path), overwrite) as scratch:
            scratch.write_text(text + "\n", encoding="utf-8")


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a saved model. The file holds only data, so nothing in it can run."""
    remedy = "make one with `eegcap bci train --model FILE`"
    if not Path(path).is_file():
        raise EegcapError(f"there is no model file {path}: {remedy}")
    try:
        with open(path, "rb") as file:
            document = json.loads(file.read(MOST_BYTES))
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise EegcapError(f"{path} is not an eegcap model, or is cut short: {remedy}")
    if document.get("version") != VERSION:
        raise EegcapError(
            f"{path} is a model of version {document.get('version')}, and this eegcap reads "
            f"version {VERSION}: update eegcap"
        )
    try:
        model = _parse_model(document)
        _try_out(model)
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        raise EegcapError(f"the model {path} is damaged: {remedy}") from error
    return model


def _parse_model(document: dict[str, Any]) -> Model:
    first, second = map(str, document["classes"])
    return Model(
        classes=(first, second),
        channels=tuple(map(str, document["channels"])),
        rate=float(document["rate"]),
        seconds=float(document["seconds"]),
        lead=float(document["lead"]),
        method=str(document["method"]),
        terms=tuple(map(_parse_term, document["terms"])),
        training=dict(document["training"]),
    )


def _parse_term(document: dict[str, Any]) -> Term:
    fields = document["features"]
    features = Features(
        fields["kind"],
        float(fields["start"]),
        float(fields["stop"]),
        float(fields["cutoff"]),
        tuple((float(low), float(high)) for low, high in fields["bands"]),
    )
    arrays = {key: np.array(document[key], float) for key in _ARRAYS if document[key] is not None}
    return Term(
        name=str(document["name"]), features=features, bias=float(document["bias"]), **arrays
    )


def _try_out(model: Model) -> None:
    """Score one trial of noise, so that a damaged file fails now and not in mid-session."""
    shape = (1, len(model.channels), sum(model.span))
    if not (
        LOWEST_RATE <= model.rate <= HIGHEST_RATE
        and 0 <= model.lead <= LONGEST_TRIAL_SECONDS
        and 0 < model.seconds <= LONGEST_TRIAL_SECONDS
        and 0 < shape[1] * shape[2] <= _MOST_TRIAL_VALUES
        and all(term.features.kind in KINDS for term in model.terms)
        and all(0 <= term.features.cutoff < LOWEST_RATE / 2 for term in model.terms)
    ):
        raise ValueError("a setting is out of range")
    with np.errstate(all="raise"):
        scores = model.scores(np.random.default_rng(0).normal(size=shape))
    if scores.shape != (1,) or not np.isfinite(scores[0]):
        raise ValueError("the score is not one finite number")
