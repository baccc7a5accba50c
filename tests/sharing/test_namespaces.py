"""LSL and MQTT between two network namespaces, which have a cable between them and no other."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest

import eegcap
from eegcap import log
from eegcap.link import keys
from support import need_tool
from support.bridges import PATIENCE_SECONDS, place_in, wait_for
from support.brokers import mosquitto
from support.caps import assert_same_codes, generated_eeg

EEG = generated_eeg(seconds=200)
HOME, LAB = "192.0.2.1", "192.0.2.2"

# It finds the stream by LSL's own multicast, and sends a cue for a sample that it has received.
LAB_PROGRAM = """
import json, pylsl
cues = pylsl.StreamOutlet(pylsl.StreamInfo("cues", "Markers", 1, 0, "string", "cues"))
[info] = pylsl.resolve_byprop("name", "ada", timeout=120)
inlet = pylsl.StreamInlet(info, processing_flags=pylsl.proc_clocksync)
assert cues.wait_for_consumers(120)
values, stamps = zip(*(inlet.pull_sample(120) for _ in range(250)))
cues.push_sample(["cue"], stamps[-1])
print(json.dumps(values), flush=True)
input()
"""

# Prints the sample of a marker that is placed by this computer's clock, and the newest before it.
MARK_PROGRAM = """
import sys, time
from eegcap.link import blocking
with blocking.connect(sys.argv[1], timeout=120) as cap:
    before, moment = cap.status().recording.samples, time.monotonic()
    after = cap.status().recording.samples
    print(before, cap.mark("far", moment), after)
"""


class Computer:
    def __init__(self, stack, config, *making):
        self._stack = stack
        self._environment = {k: v for k, v in os.environ.items() if k != "LSLAPICFG"}
        self._environment["EEGCAP_CONFIG"] = str(config)
        self.enter = []
        keeper = self.start(*making, "sh", "-c", "echo made; exec cat")
        if not keeper.stdout.readline():
            reason = "this system doesn't let a user make namespaces"
            (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
        self.pid = keeper.pid
        self.enter = [need_tool("nsenter"), f"-t{self.pid}", "-U", "-n", "--preserve-credentials"]

    def start(self, *command):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        command = [*self.enter, *map(str, command)]
        process = subprocess.Popen(command, env=self._environment, text=True, **pipes)
        self._stack.enter_context(process)
        self._stack.callback(process.terminate)
        return process

    def eegcap(self, *arguments):
        return self.start(sys.executable, "-m", "eegcap", *arguments)

    def ip(self, *commands):
        command = [*self.enter, need_tool("ip"), "-batch", "-"]
        subprocess.run(command, input="\n".join(commands), text=True, check=True)


def test_lsl_and_mqtt_reach_another_computer(tmp_path, monkeypatch):
    unshare, far = need_tool("unshare"), tmp_path / "far.eeg"
    log.write_log(EEG, tmp_path / "input.eeg")
    with ExitStack() as stack:
        home = Computer(stack, keys.config_folder(), unshare, "--map-root-user", "--net")
        lab = Computer(stack, tmp_path / "lab", *home.enter, unshare, "--net")
        home.ip(f"link add cable type veth peer name cable netns {lab.pid}")
        for computer, address in ((home, HOME), (lab, LAB)):
            computer.ip(
                f"address add {address}/24 dev cable", "link set lo up", "link set cable up"
            )
            computer.ip("route add default dev cable")
        # The lab's computer was switched on at another time, where the kernel can model that.
        other_clock = [unshare, "--time", "--monotonic", "98765"]
        if subprocess.run([*lab.enter, *other_clock, "true"], capture_output=True).returncode == 0:
            lab.enter += other_clock
        broker = stack.enter_context(mosquitto(tmp_path, host=HOME, prefix=home.enter))

        sim = home.eegcap("sim", "serve", "--name", "ada", "--input", tmp_path / "input.eeg")
        address = sim.stdout.readline().split()[1]
        keys.export_key("ada", tmp_path / "ada.key")
        monkeypatch.setenv("EEGCAP_CONFIG", str(tmp_path / "lab"))
        keys.import_key(tmp_path / "ada.key")
        bridged = "--lsl", "--markers-from", "cues", "--mqtt", broker.url
        assert home.eegcap("stream", "--cap", address, *bridged).stdout.readline() == "lsl: ada\n"

        record = lab.eegcap("record", "--from-start", "--cap", broker.url, far)
        values = np.array(
            json.loads(lab.start(sys.executable, "-c", LAB_PROGRAM).stdout.readline())
        )
        cued = place_in(EEG.codes(), np.rint(values.T / EEG.channels[0].scale)) + 249
        wait_for(lambda: far.exists() and far.stat().st_size)
        broker.stop()
        broker.start()
        marking = lab.start(sys.executable, "-c", MARK_PROGRAM, broker.url)
        before, marked, after = map(int, marking.stdout.readline().split())
        size = far.stat().st_size
        wait_for(lambda: far.stat().st_size > size + 4000)
        record.terminate()
        assert record.wait(PATIENCE_SECONDS) == 0

    copy = eegcap.read(far)
    assert not copy.gaps
    assert_same_codes(copy, EEG)
    markers = {each.text: each.sample for each in copy.markers}
    assert markers == {"cue": pytest.approx(cued, abs=25), "far": marked}
    assert before - 25 <= marked <= after + 25
