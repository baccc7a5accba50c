"""A bare emulated board in real time, with the real mpremote on its USB port."""

import json
import re
import subprocess
import sys
import time

import eegcap
from eegcap import sim
from support.emulated_board import MOST_STACK, SMALL_HEAP, assert_true


def test_deploy_record_and_pull(run_eegcap, signal, tmp_path):
    source, flash = signal(20), tmp_path / "flash"
    flash.mkdir()
    for number in range(18):  # of eight blocks each, which leaves too few
        (flash / f"mine{number}").write_bytes(bytes(32_000))
    setup = sim.Setup(
        board="pico_w",
        emulate=True,
        flash=flash,
        input=source,
        card=tmp_path / "card.img",
        heap=SMALL_HEAP,
    )
    with sim.serve_in_thread(setup) as cap:
        port = ("--port", cap.repl)
        mpremote = [sys.executable, "-m", "mpremote", "connect", cap.repl, "resume"]
        refusal = run_eegcap("deploy", "--board=pico_w", *port, fails=True).stderr
        assert (found := re.search(r"([\d,]+) bytes too full", refusal)), refusal
        short = int(found[1].replace(",", ""))
        assert len(list(flash.iterdir())) == 18
        make_room = f"import os; [os.remove('mine%d' % n) for n in range({-(-short // 32_768)})]"
        subprocess.check_call([*mpremote, "exec", make_room])
        result = json.loads(run_eegcap("deploy", "--board=pico_w", *port, "--json").stdout)
        assert result["started"] and result["architecture"] == "armv6m"
        while (report := cap.report())["conversions"] < 500:
            time.sleep(0.2)
        assert cap.name == result["name"] and report["peak_stack_bytes"] <= MOST_STACK
        assert "Traceback" not in cap.console.rpartition("soft reboot")[2]

        listed = subprocess.check_output([*mpremote, "exec", "print(cap.ls())"], text=True)
        assert "CAP00001.EEG" in listed
        clock = "import machine; machine.RTC().datetime((2031, 2, 3, 0, 4, 5, 6, 0))"
        subprocess.check_call([*mpremote, "exec", clock])
        now = subprocess.check_output([*mpremote, "eval", "__import__('time').gmtime()[:4]"])
        assert now.strip() == b"(2031, 2, 3, 4)"
        run_eegcap("pull", "CAP00001.EEG", *port)
    for path in ("CAP00001.EEG", "card.img"):
        recording = eegcap.read_all(tmp_path / path)[0]
        assert recording.samples >= 500 and not recording.gaps
        assert_true(recording, source)
