"""The report's plots."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter
from scipy import ndimage

from eegcap.bci import names
from eegcap.bci.features import Array, FeatureBank
from eegcap.bci.methods import METHODS
from eegcap.bci.training import Training
from eegcap.bci.validation import Accuracy
from eegcap.report.page import COLOURS, is_narrow

MOST_CHANNELS = 16
_GREY = "#7a8591"
_SMOOTHING_SECONDS = 0.02
_POWER_SECONDS = 0.25


def methods(training: Training, figure: Figure) -> None:
    axes = figure.subplots()
    for row, (name, result) in enumerate(training.methods.items()):
        colour = COLOURS[0] if name == training.model.method else _GREY
        axes.plot(result.accuracy.interval, [row, row], color=colour, linewidth=2)
        axes.plot(result.accuracy.value, row, "o", color=colour)
    titles = [name if is_narrow(figure) else METHODS[name] for name in training.methods]
    axes.set_yticks(range(len(training.methods)), titles)
    axes.set_ylim(len(training.methods) - 0.5, -0.5)
    axes.axvline(training.chance, color=COLOURS[1], linestyle="--", label="chance")
    axes.set_xlim(right=1.005)
    axes.xaxis.set_major_formatter(PercentFormatter(1, 0))
    axes.set_xlabel("Held-out trials right")
    axes.grid(axis="x")
    figure.legend(loc="outside upper right")


def learning_curve(training: Training, figure: Figure) -> None:
    axes = figure.subplots()
    for (name, curve), style in zip(training.learning_curves.items(), ("o-", "s:"), strict=False):
        _accuracies(axes, curve, style, METHODS[name])
    sizes = list(training.learning_curves[training.model.method])
    axes.set_xscale("log")
    ticks = [size for size in sizes if size == sizes[-1] or size < 0.7 * sizes[-1]]
    axes.set_xticks(ticks, list(map(str, ticks)))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlabel("Training trials")
    axes.axhline(training.chance, color=_GREY, linestyle="--", label="chance")
    axes.set_ylim(top=1.005)
    axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
    axes.grid(axis="y")
    figure.legend(loc="outside upper center", ncols=1 if is_narrow(figure) else 3)


def _accuracies(axes: Axes, curve: Mapping[int, Accuracy], style: str, label: str) -> None:
    [line] = axes.plot(list(curve), [each.value for each in curve.values()], style, label=label)
    low, high = np.transpose([each.interval for each in curve.values()])
    axes.fill_between(list(curve), low, high, color=line.get_color(), alpha=0.12, linewidth=0)


def channels(training: Training, figure: Figure) -> None:
    shown = training.channels[:MOST_CHANNELS]
    rows = np.arange(len(shown))
    left, right = figure.subplots(1, 2, sharey=True)
    near = [names.near_eyes(each.name) for each in shown]
    colours = [COLOURS[4] if is_near else COLOURS[0] for is_near in near]
    left.barh(rows, [max(each.agreement, 0) for each in shown], color=colours)
    titles = [
        each.name[:20] + " (eye)" * is_near for each, is_near in zip(shown, near, strict=True)
    ]
    left.set_yticks(rows, titles)
    left.set(xlim=(0, 1), ylim=(len(shown) - 0.5, -0.5), xlabel="Correlation with\nthe model")
    slow, rhythms = np.transpose([(e.slow_waves.value, e.rhythms.value) for e in shown])
    right.plot(slow, rows, "o", color=COLOURS[2], label="slow waves")
    right.plot(rhythms, rows, "x", color=COLOURS[3], markeredgewidth=2, label="rhythms")
    right.axvline(training.chance, color=_GREY, linestyle="--", label="chance")
    right.set(xlim=(None, 1.01), xlabel="Accuracy of the\nchannel alone")
    right.xaxis.set_major_formatter(PercentFormatter(1, 0))
    right.grid(axis="y")
    figure.legend(loc="outside upper right", ncols=3)


def class_averages(training: Training, figure: Figure) -> None:
    """Slow waves and rhythm power, at C3 and C4 or else at the two channels that decide most."""
    trials = training.trials
    rows = [row for name in ("C3", "C4") if (row := names.find(name, trials.channels)) is not None]
    if len(rows) < 2:
        rows = [trials.channels.index(each.name) for each in training.channels[:2]]
    bank = FeatureBank(trials.microvolts[:, rows], trials.rate, trials.lead)
    waves = ndimage.gaussian_filter1d(bank.signals, _SMOOTHING_SECONDS * bank.rate)
    power = ndimage.uniform_filter1d(bank.passed((8, 30)) ** 2, round(_POWER_SECONDS * bank.rate))
    amplitude = np.sqrt(np.maximum(power, 0))
    titles = [trials.channels[row][:20] for row in rows]
    panels = [(f"{title}, slow waves", waves[:, at]) for at, title in enumerate(titles)]
    if len(rows) == 2:
        panels.append((" minus ".join(titles), waves[:, 0] - waves[:, 1]))
    panels += [(f"{title}, 8 to 30 Hz", amplitude[:, at]) for at, title in enumerate(titles)]
    if len(rows) == 2:
        panels.append((" minus ".join(titles), amplitude[:, 0] - amplitude[:, 1]))

    across = len(panels) // 2
    if is_narrow(figure):
        grid = figure.subplots(across, 2, sharex=True, squeeze=False).T
    else:
        grid = figure.subplots(2, across, sharex=True, squeeze=False)
    seconds = (np.arange(waves.shape[-1]) - bank.cue) / bank.rate
    settled = seconds >= -trials.lead / 2
    for axes, (title, values) in zip(grid.flat, panels, strict=True):
        for label, style in enumerate(("-", "--")):
            _mean(axes, seconds[settled], values[trials.labels == label][:, settled], style)
        axes.axvline(0, color=_GREY, linewidth=0.8)
        axes.set_title(title)
    figure.supxlabel("Seconds from the cue", fontsize="medium")
    figure.supylabel("µV", fontsize="medium")
    classes = [f" {name[:30]}" for name in trials.classes]  # a leading _ would hide a label
    figure.legend(grid[0, 0].lines[:2], classes, loc="outside upper center", ncols=2)


def _mean(axes: Axes, seconds: Array, values: Array, style: str) -> None:
    mean, error = values.mean(0), values.std(0, ddof=1) / np.sqrt(len(values))
    [line] = axes.plot(seconds, mean, style)
    colour = line.get_color()
    axes.fill_between(seconds, mean - error, mean + error, color=colour, alpha=0.2, linewidth=0)
