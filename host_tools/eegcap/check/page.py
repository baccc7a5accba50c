"""A check's findings as a page, with each channel's noise histogram."""

from pathlib import Path

from matplotlib.figure import Figure

from eegcap.check.channels import NOISE_LIMIT_MICROVOLTS
from eegcap.check.results import CheckReport
from eegcap.report import page


def write(report: CheckReport, path: Path, overwrite: bool) -> None:
    noise = [finding for finding in report.findings if "histogram_counts" in finding.values]
    rows = -(-len(noise) // 4)

    def draw(figure: Figure) -> None:
        columns = 2 if page.is_narrow(figure) else 4
        for at, finding in enumerate(noise):
            axes = figure.add_subplot(-(-len(noise) // columns), columns, at + 1)
            axes.stairs(
                finding.values["histogram_counts"],
                finding.values["histogram_edges_microvolts"],
                fill=True,
                color=page.COLOURS[finding.verdict == "fail"],
            )
            for side in (-0.5, 0.5):
                axes.axvline(side * NOISE_LIMIT_MICROVOLTS, color="#8a94a0", linestyle=":")
            axes.set(title=f"{finding.channel} {finding.where}", yticks=[])
        figure.supxlabel("µV from the mean", fontsize="medium")

    page.write_page(
        Path(__file__).with_name("check.html"),
        path,
        overwrite=overwrite,
        title=f"Check of {report.cap}",
        report=report,
        rows=[(each.label, each.verdict.upper(), each.text) for each in report.findings],
        histograms=page.picture(draw, "Noise histograms", height=2.2 * rows) if noise else None,
    )
