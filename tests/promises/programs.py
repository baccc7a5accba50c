"""Programs as users wrote them from the manual of 0.1.0. They are never changed, only added to.

Each runs in an empty folder, and returns the JSON that its commands printed.
"""

import asyncio
import json
from pathlib import Path

import numpy as np
from mpremote.transport_serial import SerialTransport
from typer.testing import CliRunner

import eegcap
from eegcap import cards, filters, link, log, sim, synth
from eegcap.cli import app
from eegcap.link import Samples, blocking


def shell(lines, *more):
    printed = {}
    for line in filter(None, map(str.strip, lines.splitlines())):
        result = CliRunner().invoke(app, [*line.split(), *more], catch_exceptions=False)
        assert result.exit_code == 0, f"{line}: {result.output}"
        if "--json" in line:
            printed[line] = json.loads(result.stdout)
    return printed


def a_card_in_the_shell():
    return shell("""
        synth eeg rest.bdf --typical --seconds 6
        sim run --card card.img --input rest.bdf --fault cpu-stall@1+0.1
        info card.img --json
        export card.img night.csv
        export card.img night.bdf --all
        filter night-1.bdf alpha.edf --band alpha --zero-phase
        report night.csv report.html --json
        recover card.img rescued --json
        subjects add 01 age=34 --dataset study
        export card.img study --subject 01 --task alpha
        subjects list --dataset study --json
    """)


def files_in_python():
    source = synth.eeg(seconds=2, **synth.TYPICAL)
    cards.create_image("card.img", size=40 << 20)
    log.write_log(source, "a.eeg")
    cards.put_file("card.img", "CAP00001.EEG", Path("a.eeg").read_bytes())
    assert [each.path for each in cards.CardImage("card.img").files()] == ["CAP00001.EEG"]
    (logged,) = log.read_logs(["a.eeg"])
    recording = eegcap.read("card.img")
    assert not eegcap.write(recording, "a.bdf").notes
    for each in logged, recording, eegcap.read_all("a.bdf")[0]:
        np.testing.assert_array_equal(each.codes(0, 500), source.codes())
    assert recording.to_mne().get_data().shape == (8, 500)
    clean = filters.apply(recording, band="eeg", mains=50)
    live = filters.LiveFilter(recording.rate, recording.channels, band="eeg", mains=50)
    chunks = [live.process(recording.microvolts(*span)) for span in recording.spans(25)]
    assert np.hstack(chunks).shape == clean.microvolts().shape
    keys = ("recording_id", "files", "settings", "subject", "origin", "ended", "gap_causes")
    return {"metadata": {key: recording.metadata[key] for key in keys}}


def a_cap_in_python():
    async def main():
        setup = sim.Setup(board="pico_w", seconds=20)
        async with sim.serve(setup) as virtual, link.connect(virtual.address) as cap:
            await cap.start()
            saving = asyncio.create_task(cap.record("session.bdf", seconds=2))
            await asyncio.sleep(1)
            await cap.mark("stimulus")
            await saving
            return await cap.acquire(1)

    assert sim.run_in_virtual_time(main()).samples == 250
    assert [each.text for each in eegcap.read("session.bdf").markers] == ["stimulus"]
    return {}


def a_cap_in_the_shell_and_at_its_repl():
    with sim.serve_in_thread(sim.Setup(seconds=60)) as virtual:
        lines = """
            config gain=12 subject=S01 --json
            mark go --json
            record --seconds 0.2 first.eeg --json
            status --json
            ls --json
            pull CAP00001.EEG --json
        """
        printed = shell(lines, "--cap", virtual.address)
        with blocking.connect(virtual.address) as cap, cap.stream() as stream:
            samples = next(item for item in stream if isinstance(item, Samples))
            assert len(samples.microvolts()) == 8
        board = SerialTransport(virtual.repl)
        try:
            board.enter_raw_repl(soft_reset=False)
            board.exec("import json")
            for call in (
                "cap.status()",
                "cap.configure(rate=500)",
                "cap.ls()",
                "cap.frontend.driver.read_microvolts()",
                "[cap.rm('CAP00001.EEG'), callable(cap.run)][1]",
            ):
                printed[call] = json.loads(board.exec(f"print(json.dumps({call}))"))
        finally:
            board.close()
    return printed


PROGRAMS = [
    a_card_in_the_shell,
    files_in_python,
    a_cap_in_python,
    a_cap_in_the_shell_and_at_its_repl,
]


def shape(value, path=""):
    """Each key's path with its type. A null tells no type, and so promises only the key."""
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else (("*", each) for each in value)
        return {path}.union(*(shape(each, f"{path}/{key}") for key, each in items))
    kind = {str: "text", bool: "switch", int: "number", float: "number"}.get(type(value))
    return {path, f"{path}: {kind}"} if kind else {path}
