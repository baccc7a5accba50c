"""The list of commands in `eegcap --help`, by task."""

from typing import Any

from typer.core import TyperGroup

SECTIONS = {
    "Try it without hardware": ("demo", "sim", "synth"),
    "Work with a card or a file": (
        *("info", "report", "export", "filter"),
        *("recover", "merge", "subjects", "compare-filters"),
    ),
    "Set up a cap": ("deploy", "check", "config", "key", "repl"),
    "Use a cap": (
        *("scan", "status", "view", "record", "start"),
        *("stop", "mark", "stream", "phone", "bci"),
    ),
    "Reach the card in a cap": ("ls", "pull", "rm"),
}


class CommandsByTask(TyperGroup):
    # The types of the context and the formatter are private to typer.
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        column = max(map(len, self.commands))
        for title, names in SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl(
                    [
                        # With no limit that counts, a summary wraps and is never cut off.
                        (name.ljust(column), self.commands[name].get_short_help_str(1000))
                        for name in names
                    ]
                )
