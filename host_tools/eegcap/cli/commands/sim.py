"""`eegcap sim`."""

import shlex
from typing import TYPE_CHECKING

import typer

from eegcap.cli.sim_options import setup_options
from eegcap.cli.terminal import note, printable, progress_bar
from eegcap.errors import EegcapError

if TYPE_CHECKING:
    from eegcap.sim import Setup

app = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="Run the firmware on a virtual cap.")
app.add_typer(group, name="sim")

_ENDINGS = {
    "power-cut": "the power was cut",
    "watchdog": "the watchdog reset the board",
    "crash": "the firmware gave up",
}


@group.command()
@setup_options
def run(setup: "Setup") -> None:
    """Boot and record to a card image, on virtual time: the whole input, or else 60 s."""
    from eegcap import sim

    if not setup.card:
        raise EegcapError("the recording needs a place: pass --card card.img")
    with progress_bar("Recording") as progress:
        result = sim.run(setup, progress)
    for line in result.console.splitlines():
        if not line.startswith("eegcap stopped"):  # an offer of the REPL, which is not here
            note(line)
    for boot in result.boots:
        ending = _ENDINGS.get(boot["ended"], "it was stopped")
        print(f"The chip made {boot['conversions']} conversions, then {ending}.")
    print(printable(f"See what the card holds: eegcap info {shlex.quote(str(setup.card))}"))
