"""`eegcap view`."""

import signal
import sys
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eegcap.cli.cap_options import CapsOption, chosen_caps
from eegcap.cli.source_options import SourceOptions, open_numbered, open_source, source_options
from eegcap.cli.terminal import note
from eegcap.cli.view_options import BrowserOption, PortOption, announce
from eegcap.errors import EegcapError

if TYPE_CHECKING:
    from eegcap.recording import Recording
    from eegcap.sim import Setup

app = typer.Typer()


@app.command()
@source_options()
def view(
    reading: SourceOptions,
    source: Annotated[
        Path | None,
        typer.Argument(metavar="[SOURCE]", help="A recording to scroll through, instead of a cap."),
    ] = None,
    caps: CapsOption = None,
    virtual: Annotated[
        bool, typer.Option("--virtual", help="Start a virtual cap, which replays SOURCE if given.")
    ] = False,
    dataset: Annotated[
        Path | None,
        typer.Option(envvar="EEGCAP_DATASET", metavar="DIR", help="The BIDS folder of subjects."),
    ] = None,
    listen: Annotated[
        bool, typer.Option("--listen", help="Let other devices watch, by a link with a token.")
    ] = False,
    address: Annotated[
        str | None, typer.Option(metavar="IP", help="With --listen, only on this address.")
    ] = None,
    allow_control: Annotated[
        bool, typer.Option("--allow-control", help="With --listen, let them control the cap too.")
    ] = False,
    port: PortOption = 0,
    browser: BrowserOption = True,
) -> None:
    """Show caps live, or a recording, in the browser. Leaving never stops a recording."""
    import asyncio

    if (address or allow_control) and not listen:
        raise EegcapError("--address and --allow-control are for a shared page: add --listen")
    if source and str(source).startswith("sim:"):
        raise EegcapError("that is a cap and not a recording: put --cap before it")
    import eegcap.view  # noqa: F401 - a missing extra is told before any long work

    recordings, setup = [], None
    if virtual:
        from eegcap.sim import Setup

        setup = Setup(input=source and open_source(source, reading), repeat=True)
    elif source:
        recordings = list(open_numbered(source, reading).values())
    wanted = chosen_caps(caps) if caps or not (recordings or setup) else []
    options = {
        "port": port,
        "listen": (address or "0.0.0.0") if listen else None,
        "guest_control": allow_control,
        "dataset": dataset,
    }
    with suppress(KeyboardInterrupt, asyncio.CancelledError):
        asyncio.run(_show(recordings, wanted, setup, browser, options))


async def _show(
    recordings: "list[Recording]",
    caps: list[str | None],
    setup: "Setup | None",
    browser: bool,
    options: dict[str, Any],
) -> None:
    import asyncio

    from eegcap import group, sim
    from eegcap.view import serve

    task = asyncio.current_task()
    assert task
    if sys.platform != "win32":  # so that a virtual cap is shut down too
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, task.cancel)
    async with AsyncExitStack() as stack:
        if setup:
            caps = [*caps, (await stack.enter_async_context(sim.serve(setup))).address]
        connected = await stack.enter_async_context(group.connect(caps)) if caps else []
        viewer = await stack.enter_async_context(serve([*recordings, *connected], **options))
        announce(viewer, browser)
        note("Press Ctrl-C to close the viewer.")
        await viewer.wait()
