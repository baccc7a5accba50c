// One connection to a cap: proving the key, commands, fetches and pings. See docs/protocol.md.

import * as bytes from "../bytes.js";
import { PROTOCOL } from "../constants.js";
import { Lost, Problem, Refused } from "../problems.js";
import { now, Queue, Signal } from "../waiting.js";
import { Flow } from "./flow.js";
import { Gatt } from "./gatt.js";
import { Pieces } from "./pieces.js";

const HUNG_SECONDS = 30;
const LONGEST_RETRY_SECONDS = 2;
const FETCH_SILENCE_SECONDS = 1; // the card may be busy
const ENROL = "Run “eegcap phone --enrol” on the computer that installed it, and scan the code.";

/**
 * @typedef {{serial: number, arrived: number, sample: number, sampleTime: number,
 *   sent: number, answered: number}} TimeAnswer `sent` and `answered` are the phone's times.
 * @typedef {{label: number, pieces: Pieces, size: number | null, ended: boolean}} Answer
 * @typedef {(offset: number, piece: Bytes) => void} Sink
 * @typedef {{label: number, sink: Sink, heardAt: number, ended: boolean}} Fetch
 */

export class Connection {
  name = "";
  lost = false;
  ended = new Signal();
  /** @type {Signal<[label: number, payload: Bytes]>} */
  live = new Signal();
  /** @type {Signal<[reply: Json]>} */
  replied = new Signal();
  /** @type {Signal<[answer: TimeAnswer]>} */
  timed = new Signal();
  #gatt;
  #flow;
  /** @type {CryptoKey | null} */
  #sessionKey = null;
  #counter = 0;
  #commands = new Queue();
  #fetches = new Queue();
  #progress = new Signal(); // of the answer or the fetch
  /** @type {Answer | null} */
  #answer = null;
  /** @type {Fetch | null} */
  #fetch = null;
  #roundTrip = 0.1;
  #pings = 0;
  #pingTimes = new Float64Array(256);
  #pingedAt = 0;

  /** @param {BluetoothDevice} device */
  constructor(device) {
    this.#gatt = new Gatt(device);
    this.#flow = new Flow(this.#gatt, () => this.close());
  }

  get retrySeconds() {
    return Math.min(0.1 + 2 * this.#roundTrip, LONGEST_RETRY_SECONDS);
  }

  /** Returns the cap's settings. @param {(name: string) => Promise<CryptoKey | undefined>} keyOf */
  async open(keyOf) {
    await this.#gatt.open(
      (data) => this.#onPacket(data),
      () => this.close(),
    );
    const nonce = bytes.random(PROTOCOL.NONCE_BYTES);
    const hello = await this.request("hello", { nonce: bytes.toHex(nonce) });
    const name = (this.name = String(hello.name));
    if (hello.version !== PROTOCOL.VERSION) {
      throw new Problem(
        `${name} speaks protocol ${hello.version}, and this page ${PROTOCOL.VERSION}. ` +
          "Write the page and install the firmware with the same eegcap.",
      );
    }
    this.#flow.creditStep = Math.max(1, hello.credit_step || 0);
    this.#flow.largestWrite = Math.max(20, hello.packet_bytes || 0);
    const key = await keyOf(name);
    if (!key) throw new Problem(`This phone has no key for ${name}. ${ENROL}`);
    const sign = (/** @type {number[]} */ purpose) =>
      bytes.hmac(key, purpose, nonce, bytes.fromHex(String(hello.nonce)));
    const proof = bytes.toHex(await sign(PROTOCOL.HOST_PROOF));
    const config = await this.request("auth", { proof }).catch((error) => {
      if (!(error instanceof Refused)) throw error;
      throw new Problem(`This phone has the wrong key for ${name}. ${ENROL}`);
    });
    if (!bytes.same(bytes.fromHex(String(config.proof)), await sign(PROTOCOL.CAP_PROOF))) {
      throw new Problem(`That device calls itself ${name} but lacks its key. Choose another.`);
    }
    this.#sessionKey = await bytes.hmacKey(await sign(PROTOCOL.SESSION_KEY));
    return config;
  }

  close() {
    if (this.lost) return;
    this.lost = true;
    this.#gatt.close();
    this.#progress.send();
    this.ended.send();
  }

  /** Throws as soon as the connection is lost. @param {number} seconds */
  async sleep(seconds) {
    if (!this.lost) await this.ended.wait(seconds);
    if (this.lost) throw new Lost();
  }

  /** @param {string} op @param {Json} fields */
  request(op, fields = {}) {
    return this.#commands.run(() => this.#exchange({ ...fields, op }, ++this.#counter));
  }

  /**
   * Hands `sink` what comes. `exhausted` means that the cap ended it, and no packet was missed.
   * @param {{sector: number, ranges: number[][], file?: string}} fields @param {Sink} sink
   * @param {AbortSignal} [cancelled]
   */
  fetch(fields, sink, cancelled) {
    return this.#fetches.run(async () => {
      const fetch = { label: -1, sink, heardAt: 0, ended: false };
      const { missed } = this.#flow;
      const last = this.#fetch?.label;
      const reply = await this.#commands.run(() => {
        // The last fetch may still have packets in the air.
        do fetch.label = ++this.#counter & 15;
        while (fetch.label === last);
        this.#fetch = fetch;
        return this.#exchange({ ...fields, op: "fetch" }, this.#counter);
      });
      fetch.heardAt = now();
      while (!(fetch.ended || this.lost || cancelled?.aborted)) {
        const left = fetch.heardAt + FETCH_SILENCE_SECONDS + this.retrySeconds - now();
        if (left <= 0) break;
        await this.#progress.wait(left);
      }
      fetch.sink = () => {};
      return { reply, exhausted: fetch.ended && missed === this.#flow.missed };
    });
  }

  /** Pings also keep the cap from hanging up, and mend a window whose last packets were lost. */
  async ping() {
    const { heardAt } = this.#flow;
    if (heardAt >= this.#pingedAt) this.#pingedAt = now();
    else if (now() - this.#pingedAt > HUNG_SECONDS) this.close();
    else if (now() - this.#pingedAt > this.retrySeconds) await this.#flow.resync();
    await this.#flow.sendPing(() => (this.#pingTimes[++this.#pings & 0xff] = now()));
  }

  /** Sends the same bytes until the reply is whole: the cap acts once. @param {Json} document @param {number} counter */
  async #exchange(document, counter) {
    const command = await this.#encode(document, counter);
    const pieces = new Pieces(2 * PROTOCOL.MAX_REPLY_BYTES);
    /** @type {Answer} */
    const answer = (this.#answer = { label: counter & 0xff, pieces, size: null, ended: false });
    const whole = () => answer.size !== null && pieces.wholeTo(answer.size);
    const deadline = now() + HUNG_SECONDS;
    for (let silences = 0; !whole();) {
      if (now() > deadline) this.close();
      if (this.lost) throw new Lost();
      answer.ended = false;
      await this.#flow.sendCommand(command, silences >= 3);
      const patience = Math.min(2 * this.retrySeconds * 1.5 ** silences, LONGEST_RETRY_SECONDS);
      while (!(answer.ended || whole() || this.lost)) {
        if (await this.#progress.wait(patience)) continue;
        const quiet = now() - this.#flow.heardAt >= this.retrySeconds;
        if (quiet && !(await this.#flow.resync())) continue;
        silences++;
        break;
      }
    }
    this.#answer = null;
    const reply = bytes.parseObject(pieces.bytes.subarray(0, answer.size ?? 0));
    if (!reply) {
      this.close();
      throw new Lost("The cap's reply is garbled. Restart the cap.");
    }
    if (reply.error === "denied" && this.#sessionKey) {
      this.close(); // the cap has forgotten this session, and only a new one can mend that
      throw new Lost();
    }
    if ("error" in reply) throw new Refused(reply);
    this.replied.send(reply);
    return reply;
  }

  /** @param {Json} document @param {number} counter */
  async #encode(document, counter) {
    const text = bytes.utf8(JSON.stringify(document));
    if (PROTOCOL.COMMAND_HEADER_BYTES + text.length > PROTOCOL.MAX_COMMAND_BYTES) {
      throw new Refused({ error: "malformed", text: "the command is too long: send less" });
    }
    const body = bytes.join(bytes.little(counter, 4), bytes.little(text.length, 2), text);
    const tag = this.#sessionKey ? await bytes.hmac(this.#sessionKey, body) : new Uint8Array(32);
    return bytes.join(tag.subarray(0, PROTOCOL.TAG_BYTES), body);
  }

  /** @param {Bytes} data */
  #onPacket(data) {
    const packet = this.#flow.take(data);
    if (!packet) return;
    const { kind, label, payload } = packet;
    if (kind === PROTOCOL.KIND_LIVE) this.live.send(label, payload);
    else if (kind === PROTOCOL.KIND_REPLY) this.#onReplyPiece(label, payload);
    else if (kind === PROTOCOL.KIND_FETCH) this.#onFetchPiece(label, payload);
    else if (payload.length >= 16) this.#onTime(label, payload);
  }

  /** @param {number} label @param {Bytes} piece */
  #onReplyPiece(label, piece) {
    const answer = this.#answer;
    if (answer?.label !== label >> 12) return;
    const at = label & (PROTOCOL.REPLY_LAST - 1);
    answer.pieces.add(at, piece);
    if (label & PROTOCOL.REPLY_LAST) [answer.size, answer.ended] = [at + piece.length, true];
    this.#progress.send();
  }

  /** @param {number} label @param {Bytes} piece */
  #onFetchPiece(label, piece) {
    const fetch = this.#fetch;
    if (fetch?.label !== label >> 16) return;
    fetch.heardAt = now();
    if (piece.length) return fetch.sink(label % PROTOCOL.FETCH_SPAN, piece);
    fetch.ended = true;
    this.#progress.send();
  }

  /** @param {number} label @param {Bytes} payload */
  #onTime(label, payload) {
    const [sent, answered] = [this.#pingTimes[label & 0xff], now()];
    if (!sent) return;
    this.#pingTimes[label & 0xff] = 0;
    this.#roundTrip += (Math.min(answered - sent, 2 * this.#roundTrip) - this.#roundTrip) / 8;
    const arrived = bytes.readLittle(payload, 0, 6) / 1e6;
    const sampleTime = arrived + (bytes.readLittle(payload, 12, 4) | 0) / 1e6;
    const [serial, sample] = [(label >> 8) & 0xff, bytes.readLittle(payload, 6, 6)];
    this.timed.send({ serial, arrived, sample, sampleTime, sent, answered });
  }
}
