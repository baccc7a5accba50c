"""`eegcap scan`, `status`, `config`, `start`, `stop` and `mark`."""

import json
import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eegcap.cli.cap_options import CapOption, InterruptOption, ask_to_interrupt, duration, size
from eegcap.cli.terminal import JsonOption, note, print_json, printable
from eegcap.errors import EegcapError

if TYPE_CHECKING:
    from eegcap.link import Config, RecordingState, Status

app = typer.Typer()


@app.command()
def scan(
    seconds: Annotated[float, typer.Option(help="How long to listen.")] = 3,
    as_json: JsonOption = False,
) -> None:
    """List the caps in reach."""
    from dataclasses import asdict

    from eegcap.link import blocking
    from eegcap.link.sharing.claims import all_claims
    from eegcap.link.transports.discovery import not_in_reach

    caps = blocking.scan(seconds=seconds)
    shared = [
        {"name": claim.name, "address": claim.address, "program": claim.program}
        for claim in all_claims()
        if claim.port
    ]
    if as_json:
        print_json({"caps": [asdict(cap) for cap in caps], "shared": shared})
        return
    if not (caps or shared):
        raise not_in_reach(None)
    for each in shared:
        print(printable("{name:<20}  {address}  shared by `{program}`".format(**each)))
    for cap in caps:
        key = "" if cap.has_key else "  no key here: see `eegcap key import`"
        print(printable(f"{cap.name:<20}  {cap.address}  {cap.rssi} dBm{key}"))


@app.command()
def status(cap: CapOption = None, as_json: JsonOption = False) -> None:
    """Show a cap's recording, battery, card and electrodes."""
    from dataclasses import asdict

    from eegcap.link import blocking

    with blocking.connect(cap) as connected:
        state = connected.status()
        config = connected.config()
    for warning in config.warnings:
        note(f"warning: {warning}")
    if as_json:
        print_json(asdict(state))
        return
    for label, text in _describe_status(state, config.settings).items():
        print(printable(f"{label:<12} {text}"))


@app.command()
def config(
    changes: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[KEY=VALUE]...",
            help="Such as rate=500, gain.3=12 or registers.CH1SET=0x60.",
        ),
    ] = None,
    cap: CapOption = None,
    defaults: Annotated[
        bool, typer.Option("--defaults", help="Restore every setting that is not given.")
    ] = False,
    bench: Annotated[
        bool,
        typer.Option(
            "--bench", help="Allow µA lead-off currents, never on a person. Lasts until Enter."
        ),
    ] = False,
    yes: InterruptOption = False,
    as_json: JsonOption = False,
) -> None:
    """Show or change a cap's settings. It keeps them across restarts."""
    from eegcap.link import blocking, parse_settings

    wanted = parse_settings(changes or [])
    if wanted.get("bench") and not bench:
        raise EegcapError("bench is never kept: pass --bench, and only if nobody wears the cap")
    with blocking.connect(cap) as connected:
        before = after = connected.config()
        changed = any(before.settings.get(name) != value for name, value in wanted.items())
        if before.recording and (changed or defaults) and not yes:
            ask_to_interrupt(connected.name, connected.others(), "begins a new segment")
        if wanted or defaults:
            after = connected.configure(wanted, defaults=defaults, bench=bench)
        _print_config(before, after, list(wanted) if wanted or defaults else None, as_json)
        if bench and after is not before:  # the cap drops these with the connection
            sys.stdout.flush()
            note("The settings are in force. Press Enter to go back to the saved ones.")
            sys.stdin.readline()


def _print_config(
    before: "Config", after: "Config", given: list[str] | None, as_json: bool
) -> None:
    """Everything, or after a change what was given and what changed with it."""
    from dataclasses import asdict

    for warning in after.warnings:
        note(f"warning: {warning}")
    if before.recording and after.recording and before.recording.id != after.recording.id:
        note(f"The recording goes on as a new segment, {after.recording.id}.")
    if as_json:
        print_json({**asdict(after), "registers": [chip.hex() for chip in after.registers]})
        return
    for name, value in sorted(after.settings.items()):
        if given is None or name in given or value != before.settings.get(name):
            print(printable(f"{name} = {_setting_text(value)}"))
    if given is None:
        for number, chip in enumerate(after.registers, 1):
            print(f"# registers of chip {number}: {chip.hex(' ')}")


@app.command()
def start(cap: CapOption = None) -> None:
    """Start a recording on the cap's card."""
    from eegcap.link import blocking

    with blocking.connect(cap) as connected:
        before = connected.status()
        recording = connected.start()
    if before.card_fault:
        note(f"warning: nothing is being stored: {before.card_fault}")
    verb = "was already" if before.recording else "is"
    print(printable(f"{connected.name} {verb} recording: {_describe_recording(recording)}"))


@app.command()
def stop(cap: CapOption = None, yes: InterruptOption = False) -> None:
    """End the cap's recording."""
    from eegcap.link import blocking

    with blocking.connect(cap) as connected:
        if not yes and (others := connected.others()) and connected.status().recording:
            ask_to_interrupt(connected.name, others, "ends the recording")
        recording = connected.stop()
    news = f"has stopped: {_describe_recording(recording)}" if recording else "was not recording"
    print(printable(f"{connected.name} {news}"))


@app.command()
def mark(
    text: Annotated[str, typer.Argument(metavar="TEXT", help="What happened.")],
    cap: CapOption = None,
    as_json: JsonOption = False,
) -> None:
    """Put a marker in the recording. It gets the moment at which this command was given."""
    from eegcap.link.clock import system_clock

    given_at = system_clock()()  # connecting takes seconds
    from eegcap.link import blocking
    from eegcap.link.control.markers import check_text

    check_text(text)
    with blocking.connect(cap) as connected:
        sample = connected.mark(text, given_at)
    if as_json:
        print_json({"sample": sample, "text": text})
    else:
        print(printable(f"marked sample {sample:,}: {text}"))


def _describe_recording(recording: "RecordingState") -> str:
    seconds = recording.samples / (recording.measured_rate or recording.rate)
    measured = f" ({recording.measured_rate:.3f} measured)" if recording.measured_rate else ""
    return f"{recording.id}, {duration(seconds)} at {recording.rate} SPS{measured}"


def _describe_status(state: "Status", settings: dict[str, Any]) -> dict[str, str]:
    card = state.card_fault
    if not card:
        card = f"{size(state.card_free_bytes)} free of {size(state.card_total_bytes)}"
        card += f", writing {state.card_file}" if state.card_file else ""
    volts = state.battery_volts
    return {
        "cap": f"{state.name}, {state.board}, firmware {state.firmware}",
        "on for": duration(state.uptime_seconds),
        "recording": _describe_recording(state.recording) if state.recording else "none",
        "chip": state.chip_fault or f"{state.channels} channels",
        "battery": "not measured" if volts is None else f"{volts:.2f} V",
        "card": card,
        "worst stall": f"{state.worst_stall_ms:g} ms",
        "lead-off": _describe_lead_off(state, settings),
        "lost frames": f"{state.lost_frames:,}",
    } | ({"extras": "; ".join(state.extra_faults)} if state.extra_faults else {})


def _describe_lead_off(state: "Status", settings: dict[str, Any]) -> str:
    off = [f"{channel}P" for channel in state.lead_off_positive]
    off += [f"{channel}N" for channel in state.lead_off_negative]
    if off:
        return ", ".join(off)
    sensed = (settings["lead_off_p"], settings["lead_off_n"])
    any_sensed = any(any(each) if isinstance(each, list) else each for each in sensed)
    if state.recording and any_sensed and settings["lead_off_comparators"]:
        return "none"
    return "not watched: `eegcap check --only electrodes` tests the contacts"


def _setting_text(value: Any) -> str:
    """As `config` takes it."""
    if value is None:
        return "default"
    if isinstance(value, list) and value:
        same = all(each == value[0] for each in value)
        return ",".join(map(_setting_text, value[:1] if same else value))
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
