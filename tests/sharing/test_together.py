"""The real commands, all at once, on one virtual cap and through mosquitto."""

import json
import os
import secrets
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import ExitStack

import numpy as np
from pythonosc.osc_message import OscMessage

import eegcap
from eegcap.link import keys
from eegcap.link.sharing.claims import all_claims
from eegcap.sim import Setup, serve_in_thread
from support.bridges import PATIENCE_SECONDS, open_inlet, place_in, pull, wait_for
from support.brokers import mosquitto
from support.caps import assert_same_codes, generated_eeg

EEG = generated_eeg(seconds=400)


def test_both_files_equal_the_card_after_a_dropout_and_a_killed_holder(
    tmp_path, local_lsl, run_eegcap, monkeypatch
):
    name, card = secrets.token_hex(3), tmp_path / "card.img"
    near, far = tmp_path / "near.eeg", tmp_path / "far.eeg"

    def start(*arguments, **environment):
        process = subprocess.Popen(
            [sys.executable, "-m", "eegcap", *map(str, arguments)],
            env=os.environ | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        stack.enter_context(process)
        stack.callback(process.kill)
        return process

    def both_grow():
        sizes = {path: path.stat().st_size if path.exists() else 0 for path in (near, far)}
        wait_for(lambda: all(p.exists() and p.stat().st_size > n + 4000 for p, n in sizes.items()))

    def holder():
        return [claim.process for claim in all_claims() if claim.port]

    with ExitStack() as stack:
        broker = stack.enter_context(mosquitto(tmp_path))
        sim = stack.enter_context(serve_in_thread(Setup(input=EEG, card=card, name=name)))
        osc = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        osc.bind(("127.0.0.1", 0))
        osc.settimeout(PATIENCE_SECONDS)
        monkeypatch.setenv("EEGCAP_CAP", sim.address)
        keys.export_key(name, tmp_path / "watch.key", watch_only=True)
        with monkeypatch.context() as elsewhere:
            elsewhere.setenv("EEGCAP_CONFIG", str(tmp_path / "lab"))
            keys.import_key(tmp_path / "watch.key")

        view = start("view", "--no-browser", "--port", 0)
        wait_for(lambda: holder() == [view.pid])
        records = [start("record", "--from-start", "--json", near)]
        target = f"127.0.0.1:{osc.getsockname()[1]}"
        stream = start("stream", "--lsl", "--osc", target, "--mqtt", broker.url)
        assert [stream.stdout.readline().strip() for _ in range(4)] == [
            f"lsl: {name}",
            f"lsl: {name}-markers",
            f"osc: {target}/openbci",
            f"mqtt: {broker.url}/eegcap/{name}",
        ]
        arguments = "record", "--from-start", "--json", "--cap", broker.url, far
        records.append(start(*arguments, EEGCAP_CONFIG=str(tmp_path / "lab")))
        inlet = open_inlet(local_lsl, name)
        page = next(word for word in view.stdout.readline().split() if word.startswith("http"))
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(page) as response:
            assert response.status == 200
        both_grow()
        assert (sim.report()["radio"]["connections"], holder()) == (1, [view.pid])

        sim.inject("radio-out", 5)
        wait_for(lambda: not holder())
        wait_for(holder)
        view.kill()  # while the others still refill
        wait_for(lambda: holder() not in ([], [view.pid]))
        marked = json.loads(run_eegcap("mark", "--json", "after").stdout)["sample"]
        both_grow()
        time.sleep(1)

        for process in records:
            process.send_signal(signal.SIGINT)
        for process in records:
            output, errors = process.communicate(timeout=PATIENCE_SECONDS)
            assert process.returncode == 0, errors
            assert (json.loads(output)["lost_samples"], json.loads(output)["warnings"]) == (0, [])
        values, _ = pull(inlet, 250 * 8)  # more than the dropout
        place_in(EEG.codes(), np.rint(values / EEG.channels[0].scale))
        first = [OscMessage(osc.recv(2000)).params for _ in range(8)]
        place_in(EEG.codes(), np.rint(np.array(first) / EEG.channels[0].scale))
        stream.send_signal(signal.SIGINT)
        assert stream.wait(PATIENCE_SECONDS) == 0 and "Traceback" not in stream.stderr.read()

    on_card = eegcap.read(card)
    assert_same_codes(on_card, EEG)
    for copy in map(eegcap.read, (near, far)):
        assert not copy.gaps and not on_card.gaps
        np.testing.assert_array_equal(copy.codes(), on_card.codes(0, copy.samples))
        assert [(each.sample, each.text) for each in copy.markers] == [(marked, "after")]
