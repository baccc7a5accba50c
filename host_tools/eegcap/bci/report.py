"""The training report: one self-contained HTML page."""

import os
from functools import partial
from pathlib import Path

from eegcap.bci import figures
from eegcap.bci.features import PAPER_KINDS
from eegcap.bci.methods import KIND_TITLES, METHODS, PAPER_CLASSIFIERS
from eegcap.bci.training import Training
from eegcap.bci.validation import Accuracy
from eegcap.output import check_output
from eegcap.report.page import picture, write_page

_TEMPLATE = Path(__file__).parent / "templates" / "training.html"
_PUBLISHED = {"series": "65-75%", "spectrum": "55-60%", "bands": "", "fourier": "75-85%"}
_PUBLISHED_UNALIGNED = "55-60%"


def write_report(
    training: Training, path: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    check_output(Path(path), overwrite)
    trials = training.trials
    shown = min(len(training.channels), figures.MOST_CHANNELS)
    plots = {
        "methods": (figures.methods, "Each method's accuracy", 1 + 0.21 * len(training.methods)),
        "curve": (figures.learning_curve, "Accuracy against training trials", 3.2),
        "channels": (figures.channels, "What each channel says alone", 1.3 + 0.2 * shown),
        "averages": (figures.class_averages, "The mean response to each class of cue", 4.6),
    }
    write_page(
        _TEMPLATE,
        Path(path),
        overwrite=overwrite,
        title=" or ".join(trials.classes) + " (synthetic)" * trials.synthetic,
        training=training,
        trials=trials,
        method=METHODS[training.model.method],
        percent=lambda value: f"{value:.0%}",
        pictures={
            name: picture(partial(draw, training), alt, height=height)
            for name, (draw, alt, height) in plots.items()
        },
        method_rows=[
            (METHODS[name], name, *_cells(result.accuracy))
            for name, result in training.methods.items()
        ],
        feature_rows=_feature_rows(training),
        decision_rows=[
            (count, each.total, *_cells(each), f"{training.bits_per_minute(count):.1f}")
            for count, each in training.by_trials.items()
        ],
        curve_rows=[
            (METHODS[name], size, *_cells(each))
            for name, curve in training.learning_curves.items()
            for size, each in curve.items()
        ],
        confusion_rows=[
            (name, *row, f"{row[label] / sum(row):.0%}")
            for label, (name, row) in enumerate(
                zip(trials.classes, training.confusion, strict=True)
            )
        ],
        share_rows=[(name, f"{share:.0%}") for name, share in training.shares.items()],
        shown_channels=shown,
    )


def _cells(accuracy: Accuracy) -> tuple[str, str]:
    low, high = accuracy.interval
    return f"{accuracy.value:.1%}", f"{low * 100:.0f}-{high:.0%}"


def _feature_rows(training: Training) -> list[tuple[str, ...]]:
    if training.unaligned is None:
        return []
    unaligned = f"{training.unaligned.value:.0%}"
    rows: list[tuple[str, ...]] = [
        ("Time series, not aligned", "at a random offset", unaligned, "", "", _PUBLISHED_UNALIGNED)
    ]
    for kind in PAPER_KINDS:
        results = [training.methods[f"{kind}-{each}"] for each in PAPER_CLASSIFIERS]
        accuracies = (f"{each.accuracy.value:.0%}" for each in results)
        rows.append((KIND_TITLES[kind], results[0].setting, *accuracies, _PUBLISHED[kind]))
    return rows
