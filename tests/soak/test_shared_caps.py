"""What takes a minute of real time: a broker that is gone, and a holder that is frozen."""

import asyncio
import os
import signal
import subprocess
import sys

import pytest

import eegcap
from eegcap import bridges, link
from eegcap.link.sharing.claims import all_claims
from eegcap.sim import Setup, serve
from support.bridges import connected, until
from support.brokers import mosquitto
from support.caps import assert_same_codes, generated_eeg

EEG = generated_eeg(seconds=200)


async def record_across(cap, path, outage):
    saving = asyncio.create_task(cap.record(path, seconds=70, from_start=True))
    await asyncio.sleep(3)
    await outage()
    assert (await saving).warnings == []
    copy = eegcap.read(path)
    assert (copy.samples, list(copy.gaps)) == (70 * 250, [])
    assert_same_codes(copy, EEG)


async def a_minute_without(tmp_path, ending):
    async def outage():
        broker.process.send_signal(ending)
        await asyncio.sleep(60)
        broker.stop()
        broker.start()

    with mosquitto(tmp_path) as broker:
        async with (
            connected(input=EEG) as (_, cap),
            bridges.serve([cap], mqtt=broker.url),
            link.connect(broker.url) as far,
        ):
            await record_across(far, tmp_path / "far.eeg", outage)


async def a_frozen_holder(tmp_path):
    async def outage():
        holder.send_signal(signal.SIGSTOP)
        await until(lambda: [each.process for each in all_claims() if each.port] == [os.getpid()])
        holder.send_signal(signal.SIGCONT)

    async with serve(Setup(input=EEG)) as sim:
        command = ["record", "--cap", sim.address, "--from-start", "--seconds", "60", "frozen.eeg"]
        with subprocess.Popen([sys.executable, "-m", "eegcap", *command], cwd=tmp_path) as holder:
            try:
                await until((tmp_path / "frozen.eeg").exists)
                async with link.connect(sim.address) as guest:
                    await record_across(guest, tmp_path / "guest.eeg", outage)
                    await until(lambda: holder.poll() == 0)
            finally:
                holder.kill()
    copy = eegcap.read(tmp_path / "frozen.eeg")
    assert (copy.samples, list(copy.gaps)) == (60 * 250, [])
    assert_same_codes(copy, EEG)


# Not skipped, but absent, from `make test`, which has both in modelled time or in parts.
if os.environ.get("EEGCAP_SOAK"):

    @pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGSTOP])
    def test_a_minute_without_mosquitto(tmp_path, ending):
        asyncio.run(a_minute_without(tmp_path, ending))

    def test_a_frozen_holder_is_replaced_and_joins_when_it_wakes(tmp_path):
        asyncio.run(a_frozen_holder(tmp_path))
