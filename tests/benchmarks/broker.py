"""Many caps through one mosquitto, with TLS: delay, CPU and memory. See docs/sharing.md.

Two cores can't run 100 virtual caps. So one feeds every relay, and each relay has its own key,
topics, connection and guest. They all send at the same moment, which is the worst case for delay.
Every guest puts the log together and checks its CRCs. One in 25 also decodes the samples.

    python tests/benchmarks/broker.py [CAPS [SECONDS]]
"""

import asyncio
import hashlib
import multiprocessing
import os
import sys
import tempfile
import time
from contextlib import AsyncExitStack
from pathlib import Path

import numpy as np
from table import Table

sys.path.insert(0, str(Path(__file__).parents[1]))

from eegcap import link
from eegcap.link.protocol.direct import DirectConnection
from eegcap.link.sharing.publishing import publish
from eegcap.link.stream.cap_to_bytes import LogReceiver
from eegcap.link.transports.broker_url import BrokerUrl
from eegcap.link.transports.mqtt import Broker
from eegcap.sim import Setup, serve
from support.brokers import make_certificate, mosquitto
from support.caps import generated_eeg

EEG = generated_eeg(seconds=600)
SETTLE_SECONDS = 5
DECODING_EVERY = 25
JOIN_SECONDS = 240


def key_of(number):
    return hashlib.sha256(b"%d" % number).digest()


def usage(pid):
    """CPU seconds and resident bytes."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    seconds = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return np.array([seconds, int(fields[21]) * os.sysconf("SC_PAGE_SIZE")])


class Reader:
    """Decodes a cap's stream, and notes how late each sample is and whether it is right."""

    codes = EEG.codes()

    def __init__(self):
        self.delays, self.wrong = [], 0

    async def follow(self, cap, stream):
        async for item in stream:
            if isinstance(item, link.Lost):
                self.wrong += item.count
            elif isinstance(item, link.Samples) and (fit := cap.clock(item.segment)):
                indices = np.arange(item.first, item.first + item.count)
                self.delays.append(time.monotonic() - fit.loop_time(indices))
                self.wrong += int((item.codes != self.codes[:, indices]).any(axis=0).sum())


class Blocks:
    """Counts the blocks that came whole, and those that didn't."""

    whole = broken = 0

    def on_passed(self, block, cause):
        self.whole += block.whole
        self.broken += not block.whole

    def on_begin(self, *_):
        pass

    on_link = on_bytes = on_reached = on_boot_end = on_begin


def share_answers():
    """Each relay would have a cap of its own to ask. Here, those who ask together ask once."""
    request, waiting = DirectConnection.request, {}

    async def shared(self, op, /, **arguments):
        if op not in ("config", "status", "stream"):
            return await request(self, op, **arguments)
        if (question := repr((op, arguments))) not in waiting:
            waiting[question] = asyncio.create_task(request(self, op, **arguments))
            waiting[question].add_done_callback(lambda _: waiting.pop(question))
        return dict(await asyncio.shield(waiting[question]))

    DirectConnection.request = shared


async def told(pipe):
    return await asyncio.to_thread(pipe.recv)


async def virtual_cap(pipe):
    async with serve(Setup(input=EEG)) as sim:
        pipe.send(sim.address)
        await told(pipe)


async def guests(pipe, url, count):
    reader, blocks, tasks = Reader(), Blocks(), []
    few_at_a_time = asyncio.Semaphore(10)  # their commands all go to the one cap

    async def connect(number):
        async with few_at_a_time:
            joining = link.connect(url.format(number), key=key_of(number), timeout=60)
            return await stack.enter_async_context(joining)

    async def follow(number, cap):
        async with few_at_a_time:
            if number % DECODING_EVERY:
                await stack.enter_async_context(
                    LogReceiver(cap._session, blocks).following(False, False)
                )
            else:
                stream = await stack.enter_async_context(cap.stream(ordered=True))
                tasks.append(asyncio.create_task(reader.follow(cap, stream)))

    async with AsyncExitStack() as stack:
        await follow(0, await connect(0))
        pipe.send(usage(os.getpid()))
        caps = await asyncio.gather(*map(connect, range(1, count)))
        await asyncio.gather(*map(follow, range(1, count), caps))
        pipe.send("joined")
        await told(pipe)
        reader.delays.clear()
        blocks.whole = 0
        await told(pipe)
        pipe.send((np.concatenate(reader.delays), reader.wrong + blocks.broken, blocks.whole))
        await told(pipe)  # until it is killed: a hundred farewells would only take time


def run(work, *arguments):
    asyncio.run(work(*arguments))


def spawn(work, *arguments):
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=run, args=(work, theirs, *arguments), daemon=True)
    process.start()
    theirs.close()
    return process, ours


async def measure(broker, url, count, seconds):
    sent, send = [], Broker.publish
    Broker.publish = lambda self, *message: (sent.append(len(message[1])), send(self, *message))
    share_answers()
    cap_process, to_cap = spawn(virtual_cap)
    async with AsyncExitStack() as stack:
        stack.callback(cap_process.join)
        stack.callback(to_cap.send, "end")
        cap = await stack.enter_async_context(link.connect(await told(to_cap)))
        near = Reader()
        stream = await stack.enter_async_context(cap.stream(ordered=True))
        stack.callback(asyncio.create_task(near.follow(cap, stream)).cancel)
        await asyncio.sleep(SETTLE_SECONDS)
        pids = {"broker": broker.process.pid, "relays": os.getpid()}
        idle = {name: usage(pid) for name, pid in pids.items()}
        for number in range(count):
            own = BrokerUrl.parse(url.format(number))
            await stack.enter_async_context(publish(cap._hub, key_of(number), own, print))
        process, to_guests = spawn(guests, url, count)
        pids["guests"], idle["guests"] = process.pid, await told(to_guests)
        stack.callback(process.kill)
        if not await asyncio.to_thread(to_guests.poll, JOIN_SECONDS):
            print(f"The guests didn't all join, at a load average of {os.getloadavg()[0]:.0f}.")
            return ["joining"]
        await told(to_guests)
        await asyncio.sleep(SETTLE_SECONDS)

        to_guests.send("begin")
        near.delays.clear()
        sent.clear()
        before = {name: usage(pid) for name, pid in pids.items()}
        await asyncio.sleep(seconds)
        after = {name: usage(pid) for name, pid in pids.items()}
        traffic = len(sent) / count / seconds, sum(sent) / count / seconds
        to_guests.send("end")
        delays, wrong, whole = await told(to_guests)

        table = Table()
        table.heading(f"{count} caps for {seconds} s: delay in ms", "median", "95%", "99%")
        for label, each in (("beside the cap", np.concatenate(near.delays)), ("beyond", delays)):
            table.row(label, *np.percentile(each * 1000, [50, 95, 99]))
        table.heading("Process", "% a core", "MB", "kB a cap")
        for name in pids:
            share = 100 * (after[name][0] - before[name][0]) / seconds
            grown = (after[name][1] - idle[name][1]) / count / 1000
            table.row(name, share, after[name][1] / 1e6, grown)
        table.heading("Each cap", "")
        table.row("messages a second", traffic[0])
        table.row("sealed bytes a second", traffic[1])
        decoding = len(range(0, count, DECODING_EVERY))
        table.row("samples a second, at a guest that decodes", len(delays) / decoding / seconds)
        table.row("whole blocks, at one that doesn't", whole / max(1, count - decoding))
        table.row(
            "samples or blocks lost or wrong, in all", wrong, remark=table.must("wrong", wrong, 0)
        )
        table.row("load average", os.getloadavg()[0])
    return table.missed


def main():
    count, seconds = map(int, [*sys.argv[1:], *["100", "20"][len(sys.argv) - 1 :]])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["EEGCAP_CONFIG"] = name
        with mosquitto(folder, "allow_anonymous true", *make_certificate(folder)) as broker:
            url = f"mqtts://127.0.0.1:{broker.port}/bench/cap{{}}?ca={folder}/broker.crt"
            sys.exit(bool(asyncio.run(measure(broker, url, count, seconds))))


if __name__ == "__main__":
    main()
