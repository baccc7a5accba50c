"""A check's findings on the terminal."""

import math

from rich.console import Console
from rich.table import Table
from rich.text import Text

from eegcap.check import CheckReport, Finding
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
    for remedy in report.remedies:
        rows = _name_rows([each for each in report.findings if each.remedy == remedy])
        console.print(text(f"{rows}: ", "bold") + text(remedy), soft_wrap=True)
    for note in report.notes:
        console.print(text(note), soft_wrap=True)
    if report.passed:
        console.print(text(f"{report.cap} passed.", "green"))
    else:
        count = f"{len(report.failures)} of {len(report.findings)}"
        console.print(text(f"{report.cap} failed {count} checks.", "bold red"))


def _name_rows(findings: list[Finding]) -> str:
    """As "noise 1 Fp1, 2 Fp2", so that sixteen of them don't bury their remedy."""
    names, previous = [], None
    for finding in findings:
        again = finding.check == previous
        names.append(finding.label.removeprefix(f"{finding.check} ") if again else finding.label)
        previous = finding.check
    return ", ".join(names)
