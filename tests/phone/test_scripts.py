"""The page's scripts in Chromium, held to the Python that does the same."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

import eegcap
from eegcap import Event, Gap, synth
from eegcap.link.protocol.sealing import Kind
from eegcap.log.blocks import DamagedBlock, Header, NewerLog
from eegcap.log.decoder import Frames, Skipped, Status, decode_block
from eegcap.view.analysis import analyse
from support import logs

FORMATS = Path(__file__).parents[1] / "formats"
VECTORS = json.loads((FORMATS / "relay-v1.json").read_text())

DECODE = """
  const { Damaged } = await import("./log/blocks.js");
  const { BlockDecoder } = await import("./log/decoder.js");
  return given.blocks.map((text) => {
    const [block, decoder, records] = [Uint8Array.fromHex(text), new BlockDecoder(), []];
    try {
      for (let at = 0; at < block.length; at += given.piece) {
        records.push(...decoder.feed(block.subarray(at, at + given.piece)));
      }
    } catch (error) {
      if (!(error instanceof Damaged)) throw error;
    }
    if (!decoder.size) return null;
    return records.filter(({ type }) => type !== "event")
      .map(({ type, first, codes, count, off }) => [type, first, count ?? [...(codes ?? off)]]);
  });"""
FOLLOW = """
  const { LiveLog } = await import("./log/live.js");
  const { Track } = await import("./signal/track.js");
  const live = new LiveLog();
  let track;
  live.read.listen((header, record) => (track ??= new Track(header)).add(header, record));
  live.damaged.listen((header) => track.retract(header));
  for (const [label, text] of given.packets) live.take(label, Uint8Array.fromHex(text));
  const [{ ring }, columns] = [track.columns.at(-1), []];
  ring.each(0, 0, 60, (column, low, high) => columns.push([column * ring.step, low, high]));
  const contacts = track.contacts.grade((name) => given.settings[name]);
  return { holes: track.holes, flags: [...track.flags.values()], columns, contacts };"""
SETTINGS = {"kinds": "eeg", "input": "electrode", "enabled": True, "impedance": "off"}


@pytest.fixture(scope="module")
def run_script(shared_browser, site):
    """Runs a function's body beside the site's files, with its argument as `given`."""

    async def blank(_):
        return web.Response(text="<link rel=icon href=data:,>", content_type="text/html")

    runner, browser = shared_browser
    application = web.Application()
    application.router.add_get("/", blank)
    application.router.add_static("/", site)
    server = TestServer(application)
    runner.run(server.start_server())
    page = runner.run(browser.open(str(server.make_url("/"))))

    def run(body, **given):
        # As JSON, since Playwright passes a long list slowly.
        script = (
            f"async (text) => JSON.stringify(await (async (given) => {{{body}}})(JSON.parse(text)))"
        )
        return json.loads(runner.run(page.evaluate(script, json.dumps(given))))

    yield run
    runner.run(page.close())
    runner.run(server.close())


def by_python(block):
    try:
        header, records = decode_block(block)
    except (DamagedBlock, NewerLog):
        return None
    found = []
    for each in records:
        if isinstance(each, Frames):
            found.append(["frames", each.first, each.codes.T.ravel().tolist()])
        elif isinstance(each, Skipped):
            found.append(["gap", each.first, each.count])
        elif isinstance(each, Status):
            off = {*each.positive, *each.negative}
            found.append(
                ["status", each.sample, [n for n in range(header.channels) if n + 1 in off]]
            )
    return found


def assert_decoded_alike(run_script, blocks, pieces=(16, 4096)):
    expected = [by_python(block) for block in blocks]
    for piece in pieces:
        assert run_script(DECODE, blocks=[each.hex() for each in blocks], piece=piece) == expected
    return expected


def packets_of(blocks, size=240):
    data, start = b"".join(blocks), Header.parse(blocks[0]).sector * 512
    return [[start + at, data[at : at + size].hex()] for at in range(0, len(data), size)]


def test_the_decoder_equals_pythons_on_the_firmwares_log_and_on_extremes(run_script, tmp_path):
    rng = np.random.default_rng(0)
    rails = rng.choice([-(1 << 23), 0, (1 << 23) - 1], (3, 200)).repeat(3, axis=1)
    blocks = logs.split((FORMATS / "log-v1.eeg").read_bytes())
    for codes, packed in (logs.eeg_like(300, 16), True), (rails, True), (rails[:1], False):
        blocks += logs.write(tmp_path / "a.eeg", codes.astype(np.int32), packed=packed)
    assert all(each is not None for each in assert_decoded_alike(run_script, blocks, (7, 4096)))


def test_the_decoder_equals_pythons_on_real_eeg(run_script, shared_data, tmp_path):
    for name in "gui4_blinks_jaw_alpha.txt", "gui5_native_railed.txt":
        codes = eegcap.read(shared_data / "ads1299" / name).codes()[:8, :5000]
        records = assert_decoded_alike(run_script, logs.write(tmp_path / "a.eeg", codes), [240])
        frames = [each[2] for block in records for each in block if each[0] == "frames"]
        np.testing.assert_array_equal(np.concatenate(frames), codes.T.ravel())


def test_the_decoder_equals_pythons_on_damaged_blocks(run_script, tmp_path):
    sound = logs.write(tmp_path / "a.eeg", logs.eeg_like(300, channels=3), gaps=[Gap(40, 9)])
    unsealed = [sound[-1][:-1], sound[-1][:-1] + bytes([sound[-1][-1] ^ 1]), bytes(512)]
    outcomes = assert_decoded_alike(run_script, [*logs.mutations(sound, 300), *unsealed])
    assert 60 < outcomes.count(None) < 270


def test_lost_missed_and_damaged_samples_are_gaps_in_the_traces(run_script, tmp_path):
    time = np.arange(250 * 20) / 250
    microvolts = 9000 + 40 * np.sin(2 * np.pi * 10 * time) + 300 * np.sin(2 * np.pi * 50 * time)
    codes = np.tile(microvolts / (4.5e6 / 24 / 2**23), (8, 1)).astype(np.int32)
    marker = Event(100, "marker", "here", data={"id": "a"})
    blocks = logs.write(
        tmp_path / "a.eeg", codes, packed=False, gaps=[Gap(500, 250)], events=[marker]
    )
    starts = [logs.first_sample(block) / 250 for block in blocks]
    blocks[12] = blocks[12][:900] + b"\x55" + blocks[12][901:]
    blocks[15] = blocks[15][:22] + b"\x55" + blocks[15][23:]  # in its first sample's index
    packets = packets_of(blocks)
    del packets[len(b"".join(blocks[:8])) // 240 + 2]
    packets += packets_of(blocks[-1:])  # as when the stream is turned on again

    seen = run_script(FOLLOW, packets=packets, settings=SETTINGS)
    assert seen["holes"] == [
        [2, 3, "lost"],
        [starts[8], starts[9], "missed"],
        [starts[12], starts[13], "missed"],
        [starts[15], starts[16], "missed"],
    ]
    assert seen["flags"] == [[0.4, 0, "marker", "here"]]
    columns = np.array(seen["columns"])
    for start, stop, _ in seen["holes"]:
        assert not any((columns[:, 0] > start) & (columns[:, 0] < stop - 0.1))
    settled = columns[columns[:, 0] > 16]
    assert (settled[:, 1].min(), settled[:, 2].max()) == pytest.approx((-40, 40), abs=2)


def test_contact_is_graded_as_in_the_viewer(run_script, tmp_path):
    eeg, rng = synth.eeg(seconds=5, channels=5), np.random.default_rng(0)
    codes, step = eeg.codes(), eeg.channels[0].scale
    codes[1] = (1 << 23) - 1
    codes[2] = 1234
    codes[3] += (rng.normal(0, 400, eeg.samples) / step).astype(np.int32)
    codes[4] += (200 * np.sin(2 * np.pi * 60 / 250 * np.arange(eeg.samples)) / step).astype(
        np.int32
    )
    stretch = SimpleNamespace(
        **{"rate": 250, "channels": eeg.channels, "settings": {}, "ended": False},
        **{"first": 0, "stop": eeg.samples, "sample_at": lambda time: 250 * time},
        read=lambda start, stop: codes[:, start:stop] * step,
    )
    expected = analyse(stretch, 0, 4.1, top_hz=70, leads_off=set(), ohms=None)["contacts"]
    packets = packets_of(logs.write(tmp_path / "a.eeg", codes))
    contacts = run_script(FOLLOW, packets=packets, settings=SETTINGS)["contacts"]
    assert [each["word"] for each in contacts] == ["good", "railed", "flat", "noisy", "mains hum"]
    for ours, theirs in zip(contacts, expected, strict=True):
        assert (ours["grade"], ours["word"]) == (theirs["grade"], theirs["word"])
        assert ours["rms"] == pytest.approx(theirs["rms"], rel=0.1, abs=1)


def test_messages_are_sealed_and_opened_as_in_the_worked_examples(run_script):
    script = """
      const { hkdfKey } = await import("./bytes.js");
      const { Seals } = await import("./relay/sealing.js");
      const seals = await Seals.of(await hkdfKey(Uint8Array.fromHex(given.keys.cap)));
      return [seals.id.toHex(), await Promise.all(given.messages.map(async (each) => {
        const sealed = Uint8Array.fromHex(each.sealed);
        if (each.kind) return [await seals.open(sealed), await seals.open(sealed.with(20, 0))];
        const [data, nonce] = [Uint8Array.fromHex(each.bytes), sealed.slice(2, 14)];
        const again = await seals.seal(each.fields, data, nonce);
        return [again.toHex(), await seals.open(sealed)];
      }))];"""
    name, results = run_script(script, **VECTORS)
    assert name == VECTORS["keys"]["id"]
    for each, result in zip(VECTORS["messages"], results, strict=True):
        opened = {"kind": each["kind"], "fields": each["fields"]}
        assert result == [opened if each["kind"] else each["sealed"], None]


def test_the_relay_passes_on_only_fresh_commands_that_the_guest_may_give(run_script):
    script = """
      const { parseCommand } = await import("./relay/commands.js");
      const { Run } = await import("./relay/run.js");
      const { now, Signal, sleep } = await import("./waiting.js");
      const [passed, sent, outcomes] = [[], [], []];
      const request = async (op, fields) => (passed.push({ op, ...fields }), {});
      const fetch = async (fields) => ({ reply: await request("fetch", fields), exhausted: true });
      const connection = { name: "ada", live: new Signal(), request, fetch };
      const run = new Run(connection, { current: null }, (topic, fields) => sent.push(fields));
      run.beat();
      const usual = { guest: "0123456789abcdef", run: sent.pop().run };
      for (const [kind, n, command, { age = 0, ...more }] of given.commands) {
        const fields = { ...usual, n, t: now() - age, command, ...more };
        const parsed = parseCommand({ kind, fields });
        if (parsed) run.take(parsed);
        await sleep(0);
        const answer = sent.pop();
        outcomes.push([passed.pop() ?? answer?.reply.error ?? "dropped", answer?.exhausted]);
      }
      return outcomes;"""
    status, erase = {"op": "status"}, {"op": "rm", "file": "CAP00001.EEG"}
    fetch = {"op": "fetch", "sector": 3, "ranges": [[0, 16_000], [20_000, 1000], [30_000, 9]]}
    cases = [
        (Kind.ASK, 1, status, {}, status),
        (Kind.ASK, 1, status, {}, "dropped"),
        (Kind.ASK, 2, status, {"age": 31}, "dropped"),
        (Kind.ASK, 3, status, {"age": -5}, "dropped"),
        (Kind.ASK, 4, status, {"run": "0" * 16}, "dropped"),
        (Kind.ASK, 5, status, {"guest": "#"}, "dropped"),
        (Kind.ASK, 6, [], {}, "dropped"),
        (Kind.ASK, 7, erase, {}, "denied"),
        (Kind.ASK, 8, {"op": "config", "set": {"rate": 500}}, {}, "denied"),
        (
            Kind.ASK,
            9,
            {"op": "stream", "on": True, "program": "x"},
            {},
            {"op": "stream", "on": True},
        ),
        (Kind.ASK, 10, {"op": "fetch", "sector": 0, "ranges": [[1]]}, {}, "malformed"),
        (Kind.ORDER, 1, erase, {}, erase),  # a watcher's numbers don't use up the owner's
        (Kind.ORDER, 2, {"op": "config", "bench": True}, {}, "refused"),
        (Kind.ORDER, 3, {"op": "config", "save": False}, {}, "refused"),
        (Kind.ORDER, 4, {"op": "hello"}, {}, "refused"),
        (Kind.ASK, 11, fetch, {}, fetch | {"ranges": [[0, 16_000], [20_000, 384], [30_000, 0]]}),
    ]
    outcomes = run_script(script, commands=[case[:4] for case in cases])
    assert [outcome for outcome, _ in outcomes] == [case[4] for case in cases]
    assert outcomes[-1][1] is False  # so the guest asks for the rest
