"""A check's findings on the terminal."""

import math

from rich.console import Console
from rich.table import Table
from rich.text import Text

from eegcap.check import CheckReport
from eegcap.cli.terminal import printable

_STYLES = {"pass": "green", "warn": "yellow", "fail": "bold red", "skip": "dim"}
_BARS = " ▁▂▃▄▅▆▇█"
_PLAIN_BARS = " .:-=+*#@"


def print_report(report: CheckReport) -> None:
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = 200  # a row stays one line, for grep
    bars = _BARS if console.encoding.startswith("utf") else _PLAIN_BARS

    def text(words: str, style: str = "") -> Text:
        if bars is _PLAIN_BARS:
            words = words.replace("Ω", "ohm").replace("µ", "u")
        encoded = printable(words).encode(console.encoding, "replace")
        return Text(encoded.decode(console.encoding), style)

    table = Table.grid(padding=(0, 2))
    for finding in report.findings:
        measured = finding.text
        if counts := finding.values.get("histogram_counts"):
            measured += "  " + "".join(bars[math.ceil(8 * each / max(counts))] for each in counts)
        verdict = text(finding.verdict.upper(), _STYLES[finding.verdict])
        table.add_row(verdict, text(finding.label), text(measured))
    with console.capture() as rendered:
        console.print(table)
    print("\n".join(line.rstrip() for line in rendered.get().splitlines()), end="\n\n")
    for remedy, labels in report.remedies.items():
        console.print(text(f"{', '.join(labels)}: ", "bold") + text(remedy), soft_wrap=True)
    for note in report.notes:
        console.print(text(note), soft_wrap=True)
    if report.passed:
        console.print(text(f"{report.cap} passed.", "green"))
    else:
        count = f"{len(report.failures)} of {len(report.findings)}"
        console.print(text(f"{report.cap} failed {count} checks.", "bold red"))
