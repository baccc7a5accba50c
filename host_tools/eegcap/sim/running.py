"""A virtual cap on its own, on virtual time: as fast as this computer can go."""

import json
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from eegcap.errors import EegcapError
from eegcap.output import Progress, no_progress
from eegcap.sim.setup import Config, Setup, after_restart, command, prepare

_DEFAULT_SECONDS = 60
_PROGRESS = b"\x1eprogress "  # begins a line from `device.boot`


@dataclass(frozen=True)
class Run:
    console: str  # what the firmware printed
    boots: Sequence[dict[str, Any]]  # the models' report on each; see `device.world.World.report`


def run(setup: Setup, progress: Progress = no_progress) -> Run:
    """Boot and record until the input or the seconds end, then stop as Ctrl-C would."""
    with tempfile.TemporaryDirectory(prefix="eegcap-") as folder:
        return run_prepared(prepare_run(setup, Path(folder)), progress)


def prepare_run(setup: Setup, folder: Path) -> Config:
    if setup.seconds is None and (setup.repeat or not setup.input):
        setup = replace(setup, seconds=_DEFAULT_SECONDS)
    config = prepare(setup, folder)
    return config if config["repeats"] else config | {"samples": config["input_frames"]}


def run_prepared(config: Config, progress: Progress = no_progress) -> Run:
    total = config["first_sample"] + config["samples"]
    console, boots = "", []
    while config["samples"] > 0:
        console += _boot(config, lambda done: progress(min(done, total), total))
        boots.append(report := json.loads(Path(config["report"]).read_text() or "null"))
        if not report or (report["ended"] == "crash" and not _may_crash(config)):
            last_words = " | ".join(console.strip().splitlines()[-5:])
            raise EegcapError(f"the virtual cap crashed: please report this: {last_words}")
        off_seconds = _seconds_off(config, report)
        if off_seconds is None:
            break
        config = after_restart(config, report, off_seconds)
    return Run(console, boots)


def _boot(config: Config, on_sample: Callable[[int], None]) -> str:
    Path(config["report"]).write_text("")
    pipe = subprocess.PIPE
    printed = []
    with subprocess.Popen(
        command(config), stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT
    ) as board:
        assert board.stdin and board.stdout
        try:
            board.stdin.write(b"\x03")
            board.stdin.flush()
            for line in board.stdout:
                if line.startswith(_PROGRESS):
                    on_sample(int(line[len(_PROGRESS) :]))
                else:
                    printed.append(line)
        finally:
            board.kill()
    return b"".join(printed).decode(errors="replace")


def _may_crash(config: Config) -> bool:
    """Whether a crash is a finding about the firmware, where it would otherwise be our fault."""
    injected = any(fault[0].endswith("exception") for fault in config["faults"])
    return bool(injected or config["heap"] or config["emulator"])


def _seconds_off(config: Config, report: dict[str, Any]) -> float | None:
    """How long until the board boots again, or None if it never does."""
    if report["ended"] in ("watchdog", "reset"):
        return 0
    cuts = [(at, duration) for kind, at, duration in config["faults"] if kind == "power-cut"]
    if report["ended"] != "power-cut" or not cuts:
        return None
    duration = min(cuts, key=lambda cut: cut[0])[1]
    return None if duration is None else duration / 1e9
