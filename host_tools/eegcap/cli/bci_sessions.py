"""The asynchronous halves of `eegcap bci run` and `eegcap bci live`."""

import asyncio
import json
import sys
from contextlib import AsyncExitStack, redirect_stdout
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from eegcap import bci, bridges, link
from eegcap.cli.terminal import note, printable
from eegcap.cli.view_options import announce
from eegcap.errors import EegcapError

if TYPE_CHECKING:
    from eegcap.bci.experiment import Experiment
    from eegcap.bci.model import Model
    from eegcap.bci.programme import Programme

_PATIENCE_SECONDS = 600  # the card records on, so markers are worth keeping for the cap's return
_FIND_SECONDS = 10
_LAST_SAMPLES_SECONDS = 2  # for the end of the last trial to come by radio


class PageOptions(NamedTuple):
    programme: "Programme | None"
    seed: int | None
    port: int
    browser: bool


async def run(address: str | None, page: PageOptions, out: Path | None, overwrite: bool) -> None:
    serve = bci.serve_experiment  # a missing extra is reported before the search for a cap
    async with link.connect(address, patience=_PATIENCE_SECONDS) as cap:
        if (fault := (await cap.status()).card_fault) and not out:
            raise EegcapError(f"nothing would be saved ({fault}): mend that, or pass --out FILE")
        async with serve(cap, page.programme, seed=page.seed, port=page.port) as experiment:
            stop, saving = asyncio.Event(), None
            if out:
                recording = cap.record(out, overwrite=overwrite, stop=stop, notify=note)
                saving = asyncio.create_task(recording)
                saving.add_done_callback(lambda _: experiment.abort())
            announce(experiment.viewer, page.browser)
            try:
                outcome = await experiment.wait()
            except asyncio.CancelledError:
                experiment.abort()
                outcome = await experiment.wait()
            finally:
                stop.set()
                recorded = await saving if saving else None
            card_file = (await cap.status()).card_file

    print(f"{'Aborted' if outcome.aborted else 'Finished'} after {outcome.cues} cues.")
    if recorded:
        for warning in recorded.warnings:
            note(f"warning: {warning}")
        print(printable(f"Saved {', '.join(map(str, recorded.paths))}"))
    elif card_file:
        print(printable(f"To copy the recording from the card: eegcap pull {card_file}"))
    if outcome.unmarked:
        raise EegcapError(f"{outcome.unmarked} markers may be missing, since {outcome.fault}")


async def live(
    address: str | None,
    model: "Model",
    rule: dict[str, Any],
    page: PageOptions | None,
    cues_from: str | None,
    *,
    lsl: bool,
    json_lines: bool,
    count: int | None,
) -> None:
    async with AsyncExitStack() as stack:
        cap = await stack.enter_async_context(link.connect(address, patience=_PATIENCE_SECONDS))
        outcomes = await stack.enter_async_context(bci.decide(cap, model, **rule))
        outlet = bci.DecisionOutlet(cap.name) if lsl else None
        experiment = None
        if page:
            serving = bci.serve_experiment(cap, page.programme, seed=page.seed, port=page.port)
            experiment = await stack.enter_async_context(serving)
            with redirect_stdout(sys.stderr):  # standard output holds only decisions
                announce(experiment.viewer, page.browser)

        async def report() -> None:
            decided = 0
            async for outcome in outcomes:
                if experiment:
                    experiment.show(outcome)
                if isinstance(outcome, bci.Skipped):
                    note(str(outcome))
                    continue
                if outlet:
                    outlet.push(outcome)
                line = json.dumps(asdict(outcome)) if json_lines else printable(str(outcome))
                print(line, flush=True)
                decided += 1
                if decided == count:
                    return

        async def cues_end(experiment: "Experiment") -> None:
            await experiment.wait()
            await asyncio.sleep(model.seconds + _LAST_SAMPLES_SECONDS)

        work = [report(), cues_end(experiment)] if experiment else [report()]
        if cues_from is not None:
            cues = bridges.record_markers([cap], cues_from, timeout=_FIND_SECONDS, notify=note)
            work.append(cues)
        tasks = [asyncio.create_task(each) for each in work]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
