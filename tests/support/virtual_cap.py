"""Recording on a virtual cap, and holding the result to the promise."""

import shutil
import textwrap

import numpy as np

import eegcap
from eegcap import boards, sim, synth
from eegcap.deploy.shrink import shrunk_sources
from eegcap.sim import running

_SILENCE = eegcap.Recording.from_array(
    np.zeros((8, 25_000), np.int32), 250, [eegcap.Channel.ads1299(f"E{n}", 24) for n in range(8)]
)


def eeg(seconds, rate=250, channels=8, seed=0):
    return synth.eeg(seconds=seconds, rate=rate, channels=channels, seed=seed, **synth.TYPICAL)


def record(folder, **setup):
    """The run, and the newest recording on the card in `folder`."""
    card = folder / "card.img"
    run = sim.run(sim.Setup(card=card, **setup))
    return run, eegcap.read(card)


def assert_promise_kept(recording, source):
    """Each sample equals the input's at its index, or lies in a reported gap."""
    assert recording.samples > 0
    kept = np.ones(recording.samples, bool)
    for first, count in recording.gaps:
        kept[first : first + count] = False
    assert not kept[source.samples :].any()  # a busy cap may log the silence after the input's end
    expected = source.codes(0, recording.samples)
    np.testing.assert_array_equal(
        recording.codes()[: len(expected), kept], expected[:, kept[: source.samples]]
    )


def assert_whole(recording, source):
    assert (recording.samples, list(recording.gaps)) == (source.samples, [])
    assert_promise_kept(recording, source)


def events(recording, kind):
    return [event for event in recording.events if event.kind == kind]


def run_with_prelude(folder, prelude, **setup):
    """Run `prelude` in the board's interpreter just before main.py, with the models as `world`."""
    config = running.prepare_run(sim.Setup(card=folder / "card.img", **setup), folder)
    lib = folder / "flash" / "lib"
    has_viper = "@micropython.viper" in (lib / "eegcap_fw" / "kernels.py").read_text()
    for package in ("eegcap_fw", "ads1299"):
        shutil.rmtree(lib / package)
    for path, source in shrunk_sources(None).items():
        if has_viper or "@micropython.viper" not in source:
            (lib / path).parent.mkdir(parents=True, exist_ok=True)
            (lib / path).write_text(source, encoding="utf-8")
    main = folder / "flash" / "main.py"
    find_world = "import sys\nworld = sys.modules['device.runtime']._world\n"
    main.write_text(f"{find_world}{textwrap.dedent(prelude)}\n{main.read_text()}")
    return running.run_prepared(config)


def run_program(folder, program, files=None, **setup):
    """Run `program` as a bare board's main.py, with its board file as `board`."""
    flash = folder / "flash"
    flash.mkdir(exist_ok=True)
    board = boards.board_file(setup.get("board", boards.DEFAULT_BOARD)).read_text()
    main = f"import cap_board as board\n{textwrap.dedent(program)}"
    for name, text in {"cap_board.py": board, "main.py": main, **(files or {})}.items():
        (flash / name).write_text(text)
    setup = {"no_card": True, "input": _SILENCE} | setup
    return sim.run(sim.Setup(flash=flash, **setup))
