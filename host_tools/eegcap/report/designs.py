"""The published filter designs, drawn side by side."""

import os
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from eegcap.filters.comparison import voltage_spectrum
from eegcap.filters.designs import PUBLISHED
from eegcap.recording import Recording
from eegcap.report.page import label, write_png


def write_comparison(
    path: str | os.PathLike[str], recording: Recording | None = None, *, overwrite: bool = False
) -> None:
    """Write a PNG of each design's response and, given a recording, the spectrum that it leaves."""

    def draw(figure: Figure) -> None:
        panels = figure.subplots(1, 3 if recording else 2)
        hz = np.geomspace(0.05, 200, 400)
        for design in PUBLISHED.values():
            gains = abs(design.response(hz))
            panels[0].semilogx(hz, 20 * np.log10(gains), label=design.name)
            panels[1].semilogx(hz, 20 * np.log10(gains / design.gain))
        for axes, title in zip(panels, ("As built", "At equal pass-band gain"), strict=False):
            axes.set(title=title, ylabel="dB", ylim=(-30, 2))
            axes.xaxis.set_major_formatter("{x:g}")
        panels[0].legend(loc="lower center")
        if recording:
            hz, density = (each[1:] for each in voltage_spectrum(recording))
            for design in PUBLISHED.values():
                left = density * abs(design.response(hz)) ** 2
                panels[2].plot(hz, 10 * np.log10(left + 1e-12), lw=0.8)
            panels[2].plot(hz, 10 * np.log10(density + 1e-12), "k", lw=0.8, label="unfiltered")
            title = label(recording.name, 30)
            panels[2].set(title=title, ylabel="dB of 1 µV²/Hz", xlim=(0, min(hz[-1], 100)))
            panels[2].legend()
        for axes in panels:
            axes.set_xlabel("Hz")
            axes.grid()

    write_png(draw, Path(path), height=3.4, overwrite=overwrite)
