"""What a virtual cap is made of, and the files that its interpreter needs."""

import hashlib
import json
import re
import secrets
import shutil
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ads1299.settings import spread
from eegcap import boards, cards, synth
from eegcap.board_fields import wired_pins
from eegcap.cards.layout import is_card_image
from eegcap.deploy.build import board_sources
from eegcap.deploy.flash import DriveFlash
from eegcap.deploy.hook import hook_sources
from eegcap.deploy.keeping import record_as_ours
from eegcap.errors import EegcapError, require_range
from eegcap.recording import Recording
from eegcap.sim.device.chip import Chip
from eegcap.sim.device.chip_options import apply_options
from eegcap.sim.device.clock import Clock
from eegcap.sim.device.feather_pins import FEATHER_PINS
from eegcap.sim.device.parts import DEFAULT_OPTIONS as PART_OPTIONS
from eegcap.sim.device.parts import OUTAGES
from eegcap.sim.emulator.preparing import Emulation
from eegcap.sim.faults import NEEDS, Fault
from eegcap.sim.feed import write_feed
from eegcap.sim.interpreter import micropython_command
from eegcap_fw.control import settings as cap_settings
from eegcap_fw.control.settings_names import FILE_NAMES, SAVED_VERSION
from eegcap_fw.control.settings_text import MAX_FILE_BYTES, parse_file
from eegcap_fw.protocol import KEY_BYTES

Config = dict[str, Any]  # what `device.world.World` is built from

_MODELLED = ("ESP32", "ESP32S3", "RP2040", "RP2350", "nRF52840", "Raspberry Pi")
_NOT_ON_LINUX = ("card-noise", "radio-out", "battery-low", "exception", "capture-exception")
_GENERATED_SAMPLES = 75_000  # then generated EEG repeats
_SCALP_SITE = re.compile(r"(Fp|AF|F|FC|FT|C|T|CP|TP|P|PO|O|I)(z|\d\d?)", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Setup:
    """A virtual cap. With no arguments it is an ESP32-S3 with a blank card, seeing made-up EEG."""

    card: str | Path | None = None  # an image, made if missing; None for a throwaway one
    no_card: bool = False  # the slot is empty
    input: Recording | None = None
    repeat: bool = False  # the input starts again at its end
    seconds: float | None = None  # when to stop
    board: str = boards.DEFAULT_BOARD
    rate: int | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)  # as if saved by `eegcap config`
    channels: int | None = None  # 4, 6, 8, or 16 for two chips; by default what the input needs
    faults: Sequence[Fault | str] = ()
    clock_error: float = 0.0  # of the chip: 0.005 is 0.5% fast
    chip: Mapping[str, Any] = field(default_factory=dict)  # see docs/virtual-cap.md
    parts: Mapping[str, Any] = field(default_factory=dict)  # see `device.parts.DEFAULT_OPTIONS`
    miso_idle: str | None = None  # "high" or "low" by a resistor, or "floating"
    heap: int | None = None  # bytes, in place of the board's own
    seed: int = 0
    name: str | None = None
    flash: str | Path | None = None  # the board's files. A folder that exists is taken as it is.
    emulate: bool = False  # a real image on an emulated RP2040: see docs/emulated-board.md
    image: str | Path | None = None  # that image; by default one that is built in the cache


def prepare(setup: Setup, folder: Path) -> Config:
    """Write the board's flash, card and input into `folder`, unless the setup has its own."""
    board = boards.load_board(setup.board)
    faults = [Fault.parse(each) if isinstance(each, str) else each for each in setup.faults]
    channels = setup.channels or (16 if setup.input and len(setup.input.channels) > 8 else 8)
    _check(setup, channels)
    _check_board(board, setup, faults, channels)
    emulation = Emulation(board, setup.image, faults) if setup.emulate else None
    no_card = setup.no_card or not boards.keeps_recordings(board)
    card = None if no_card else Path(setup.card or folder / "card.img").resolve()
    settings_file = _read_settings_file(card) if card and card.exists() else None
    from_card = _parse_settings_file(settings_file, board, channels)
    try:
        changes = _changes(setup, (board.SETTINGS or {}) | from_card, channels)
        chosen = cap_settings.merge(from_card, changes, channels, board)
        values, _ = cap_settings.resolve(chosen, channels, board)
        cap_settings.check_rate(values["rate"], board, channels)
    except ValueError as error:
        raise EegcapError(str(error)) from None
    rate, gains = values["rate"], list(spread("gain", values["gain"], channels))

    samples = None if setup.seconds is None else max(1, round(setup.seconds * rate))
    recording = setup.input or synth.eeg(
        seconds=max(2, min(samples or _GENERATED_SAMPLES, _GENERATED_SAMPLES) / rate + 1),
        rate=rate,
        channels=channels,
        seed=setup.seed,
        **synth.TYPICAL,
    )
    frames = write_feed(recording, folder / "input", rate, gains, samples)
    if card and not card.exists():
        cards.create_image(card)
    flash = Path(setup.flash or folder / "flash").resolve()
    if not flash.exists():
        _install(flash, setup, emulation)
    if changes:
        _save_settings(flash, board.PORT, chosen, settings_file)
    return {
        "board": vars(board),
        "flash": str(flash),
        "card": card and str(card),
        "input": str(folder.resolve() / "input"),
        "input_frames": frames,
        "repeats": setup.repeat or not setup.input,
        "first_sample": 0,  # of the input, at this boot
        "samples": samples,  # after which the chip halts and Ctrl-C is typed
        "rate": rate,
        "gains": gains,
        "channels": channels,
        "clock_error": setup.clock_error,
        "chip": dict(setup.chip),
        "parts": {"clock_ns": time.time_ns(), **setup.parts},
        "miso_idle": setup.miso_idle,
        "heap": setup.heap,
        "seed": setup.seed,
        "faults": [[each.kind, _ns(each.at), _ns(each.duration)] for each in faults],
        "radio": {},
        "emulator": emulation and emulation.describe(setup.heap, flash, folder),
        "report": str(folder.resolve() / "report.json"),
    }


def command(config: Config, entry: str = "boot", options: Sequence[str] = ()) -> list[str]:
    """The command line that boots the board, through `main` of a module in `device`."""
    path = Path(config["report"]).with_name("config.json")
    path.write_text(json.dumps(config, ensure_ascii=False), encoding="utf-8")
    if config["emulator"]:
        return [sys.executable, "-P", "-m", "eegcap.sim.emulator.board", str(path)]
    if config["board"]["PORT"] == "linux":
        return [sys.executable, "-P", "-u", "-m", "eegcap.sim.linux.board", str(path)]
    start = (
        "import sys; sys.path[:] = [sys.argv[1]]; "
        f"from device.{entry} import main; main(sys.argv[2])"
    )
    here = str(Path(__file__).resolve().parent)
    return [*micropython_command(), "-X", "heapsize=4M", *options, "-c", start, here, str(path)]


def after_restart(config: Config, report: Mapping[str, Any], off_seconds: float = 0) -> Config:
    """The same script, for the boot after a power cut or reset. The input has moved on."""
    passed = report["now_ns"] - (report["sample_zero_ns"] or 0) + round(off_seconds * 1e9)
    samples = round(passed / 1e9 * config["rate"] * (1 + config["clock_error"]))
    faults = []
    for kind, at, duration in config["faults"]:
        if at > passed:
            faults.append([kind, at - passed, duration])
        elif kind.startswith(("card-", "radio-", "battery-")) or kind in ("chip-halt", *OUTAGES):
            left = None if duration is None else max(at, 0) + duration - passed
            if left is None or left > 0:
                faults.append([kind, -1, left])
    clock = report["parts"]["clock"]  # which its cell keeps going
    clock = clock | {"clock_ns": clock["clock_ns"] + round(off_seconds * 1e9)}
    return config | {
        "faults": faults,
        "parts": config["parts"] | clock,
        "first_sample": config["first_sample"] + samples,
        "samples": None if config["samples"] is None else config["samples"] - samples,
    }


def _ns(seconds: float | None) -> int | None:
    return None if seconds is None else round(seconds * 1e9)


def _check(setup: Setup, channels: int) -> None:
    if channels not in (4, 6, 8, 16):
        raise EegcapError(f"a cap can't have {channels} channels: choose 4, 6, 8 or 16")
    if setup.seconds is not None:
        require_range("the number of seconds", setup.seconds, 0.001, 1e7)
    require_range("the clock error", setup.clock_error, -0.025, 0.025)
    if setup.miso_idle not in (None, "high", "low", "floating"):
        raise EegcapError(f"MISO can't idle {setup.miso_idle!r}: choose high, low or floating")
    if setup.heap is not None:
        require_range("the heap", setup.heap, 16_000, 2_000_000)
    if setup.image and not setup.emulate:
        raise EegcapError("only the emulated board runs an image: add --emulate")
    if setup.input and not setup.input.samples:
        raise EegcapError(f"{setup.input.name} holds no samples: choose another input")
    if unknown := set(setup.parts) - set(PART_OPTIONS):
        raise EegcapError(f"no part has the option {unknown.pop()}: use {', '.join(PART_OPTIONS)}")
    check_chip_options(setup.chip, channels)


def _check_board(board: Any, setup: Setup, faults: Sequence[Fault], channels: int) -> None:
    if board.MCU not in _MODELLED:
        raise EegcapError(f"MCU {board.MCU!r} has no model: try it as {' or '.join(_MODELLED)}")
    for name, pin, _ in wired_pins(vars(board)):
        if board.PORT == "nordic" and pin not in FEATHER_PINS.split():
            raise EegcapError(f"{name} can't be {pin!r}: the virtual Feather has {FEATHER_PINS}")
        if board.PORT == "rp2" and isinstance(pin, int) and pin > 29:
            raise EegcapError(f"{name} can't be {pin} on the virtual Pico: use a pin below 30")
    if channels > 8 * len(board.CHIP_CS):
        raise EegcapError(f"the {board.TITLE} has one ADS1299: use --channels 8")
    for fault in faults:
        check_part(board, fault.kind)
    if board.PORT == "linux":
        asked = [each.kind for each in faults if each.kind in _NOT_ON_LINUX]
        asked += ["--heap"] * bool(setup.heap) + ["no-card"] * setup.no_card
        if asked:
            raise EegcapError(f"a virtual Raspberry Pi has no {asked[0]}: leave it out")


def check_part(board: Any, kind: str) -> None:
    if kind in NEEDS and getattr(board, NEEDS[kind]) is None:
        raise EegcapError(
            f"the {board.TITLE} has no {NEEDS[kind]} for the {kind}: add one to a copy of its "
            "board file, and pass --board FILE.py"
        )


def check_chip_options(options: Mapping[str, Any], channels: int) -> None:
    """Try them here, since on the board a mistake would look like a fault of the firmware's."""
    chips = [Chip(Clock(), min(8, channels)) for _ in range(0, channels, 8)]
    try:
        apply_options(chips, dict(options))
    except ValueError as error:
        raise EegcapError(str(error)) from None
    except TypeError as error:
        raise EegcapError(f"a chip option is wrong ({error}): see docs/virtual-cap.md") from None


def _changes(setup: Setup, from_card: Mapping[str, Any], channels: int) -> dict[str, Any]:
    changes = dict(setup.settings)
    if setup.rate is not None:
        changes["rate"] = setup.rate
    # An input that says where its electrodes were keeps saying so.
    names = setup.input.channel_names[:channels] if setup.input else []
    sites = {name.lower() for name in names if _SCALP_SITE.fullmatch(name)}
    if names and len(sites) == len(names) and "names" not in from_card:
        names += [f"Ch{number + 1}" for number in range(len(names), channels)]
        if names != cap_settings.resolve({}, channels)[0]["names"]:
            changes.setdefault("names", names)
    return changes


def _read_settings_file(card: Path) -> bytes | None:
    if not card.is_file() or not is_card_image(card):
        raise EegcapError(f"{card} is not a card image: name a new file, and one will be made")
    with suppress(EegcapError):  # such as exFAT, which is for the firmware to refuse
        image = cards.CardImage(card)
        files = {each.path.upper(): each for each in image.files()}
        for name in FILE_NAMES:
            if name in files:
                with image.open(files[name]) as file:
                    return file.read(MAX_FILE_BYTES + 1)
    return None


def _parse_settings_file(data: bytes | None, board: Any, channels: int) -> dict[str, Any]:
    """What the firmware will make of it."""
    try:
        chosen = cap_settings.merge({}, parse_file(data or b""), channels, board)
        cap_settings.check_rate(
            cap_settings.resolve(chosen, channels, board)[0]["rate"], board, channels
        )
    except (ValueError, TypeError):
        return {}
    return {} if chosen.get("bench") else chosen


def _install(flash: Path, setup: Setup, emulation: Emulation | None) -> None:
    if emulation:
        emulation.install(flash, setup.board)
    elif boards.load_board(setup.board).PORT == "linux":
        flash.mkdir(parents=True)
    else:
        _copy_sources(flash, setup.board)
    files = DriveFlash(flash)
    record_as_ours(files, files.digests("").values())  # or `deploy` would take them for edits
    name = setup.name or f"eegcap-sim-{secrets.token_hex(3)}"
    identity = {"name": name, "key": secrets.token_hex(KEY_BYTES)}
    (flash / "identity.json").write_text(json.dumps(identity, ensure_ascii=False), encoding="utf-8")


def _copy_sources(flash: Path, board: str) -> None:
    sources = board_sources(boards.load_board(board).PORT) | hook_sources(board)
    for path, source in sources.items():
        (flash / path).parent.mkdir(parents=True, exist_ok=True)
        (flash / path).write_text(source, encoding="utf-8")
    shutil.copy(boards.MAIN_FILE, flash)
    (flash / "lib" / "cap_board.py").write_text(boards.board_source(board), encoding="utf-8")
    if boards.load_board(board).PORT == "nordic":
        shutil.copy(boards.REPL_FILE, flash)


def _save_settings(flash: Path, port: str, chosen: Mapping[str, Any], file: bytes | None) -> None:
    mark = None if file is None else hashlib.sha256(file).digest()[:8].hex()
    saved = {"version": SAVED_VERSION, "settings": chosen, "file": mark}
    data = json.dumps(saved, ensure_ascii=False).encode()
    if port == "nordic":
        (flash / ".nvm").write_bytes(len(data).to_bytes(2, "little") + data)
    else:
        (flash / "settings.json").write_bytes(data)
