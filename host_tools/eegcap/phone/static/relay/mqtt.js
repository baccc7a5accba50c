// The little of MQTT 3.1.1 that a relay needs, over a WebSocket: QoS 0, and one subscription.

import { join, random, toHex, utf8 } from "../bytes.js";
import { Lost, Problem } from "../problems.js";
import { now } from "../waiting.js";

const [CONNECT, CONNACK, PUBLISH, SUBSCRIBE, SUBACK, PINGREQ, DISCONNECT] = [
  0x10, 0x20, 0x30, 0x82, 0x90, 0xc0, 0xe0,
];
const KEEP_ALIVE_SECONDS = 30;
const PING_SECONDS = 5;
const SILENCE_SECONDS = 15;
const MOST_QUEUED_BYTES = 1 << 18;
const LARGEST_PACKET_BYTES = 1 << 14; // a command is far smaller
const BAD_LOGIN = [4, 5];

/** @typedef {{url: string, user: string, password: string}} Account */

/** @param {string} text */
function prefixed(text) {
  const bytes = utf8(text);
  return join([bytes.length >> 8, bytes.length & 0xff], bytes);
}

export class Broker {
  onClose = () => {};
  /** @type {(payload: Bytes) => void} */
  onMessage = () => {};
  /** @type {WebSocket | null} */
  #socket = null;
  #unread = new Uint8Array(0);
  #skipping = 0; // bytes
  #heardAt = now();
  #timer = 0;
  /** @type {(failure?: Problem) => void} */
  #settle = () => {};

  /** Connects and subscribes. @param {Account} account @param {string} topic @returns {Promise<void>} */
  open({ url, user, password }, topic) {
    return new Promise((resolve, reject) => {
      this.#settle = (failure) => (failure ? reject(failure) : resolve());
      const socket = (this.#socket = new WebSocket(url, "mqtt"));
      socket.binaryType = "arraybuffer";
      socket.onopen = () => {
        const login = user ? [user, ...(password ? [password] : [])] : [];
        const flags = 0x02 | [0, 0x80, 0xc0][login.length]; // a clean session
        const names = [`eegcap${toHex(random(8))}`, ...login].map(prefixed);
        this.#send(CONNECT, prefixed("MQTT"), [4, flags, 0, KEEP_ALIVE_SECONDS], ...names);
      };
      socket.onmessage = ({ data }) => this.#receive(new Uint8Array(data), topic);
      socket.onclose = () => this.close();
      let pingedAt = 0;
      this.#timer = setInterval(() => {
        // Counted from a ping, since a hidden page's timers may be held up for a minute.
        if (pingedAt <= this.#heardAt) pingedAt = now();
        else if (now() - pingedAt > SILENCE_SECONDS) this.close();
        this.#send(PINGREQ);
      }, PING_SECONDS * 1000);
    });
  }

  /** Dropped if the network is far behind: a guest fetches what it lacks. @param {string} topic @param {Bytes} payload */
  publish(topic, payload) {
    if (Number(this.#socket?.bufferedAmount) < MOST_QUEUED_BYTES) {
      this.#send(PUBLISH, prefixed(topic), payload);
    }
  }

  /** @param {Problem} failure for an `open` that is still waiting */
  close(failure = unreachable()) {
    const socket = this.#socket;
    if (!socket) return;
    this.#send(DISCONNECT);
    this.#socket = socket.onclose = socket.onmessage = socket.onopen = null;
    socket.close();
    clearInterval(this.#timer);
    this.#settle(failure);
    this.onClose();
  }

  /** @param {number} kind @param {ArrayLike<number>[]} parts */
  #send(kind, ...parts) {
    if (this.#socket?.readyState !== WebSocket.OPEN) return;
    const body = join(...parts);
    const length = [];
    for (let left = body.length; left || !length.length; left >>= 7) {
      length.push((left & 0x7f) | (left >> 7 ? 0x80 : 0));
    }
    this.#socket.send(join([kind], length, body));
  }

  /** A frame may hold several packets, or part of one. @param {Bytes} frame @param {string} topic */
  #receive(frame, topic) {
    this.#heardAt = now();
    let data = join(this.#unread, frame);
    while (this.#socket) {
      const skipped = Math.min(this.#skipping, data.length);
      [data, this.#skipping] = [data.subarray(skipped), this.#skipping - skipped];
      const digits = data.subarray(1, 5).findIndex((byte) => byte < 0x80) + 1;
      if (!digits && data.length >= 5) this.close();
      if (!digits) break;
      const length = data.subarray(1, 1 + digits).reduceRight((n, d) => n * 128 + (d & 0x7f), 0);
      const end = 1 + digits + length;
      if (length <= LARGEST_PACKET_BYTES) {
        if (data.length < end) break;
        this.#handle(data[0], data.subarray(1 + digits, end), topic);
      }
      this.#skipping = end;
    }
    this.#unread = data;
  }

  /** @param {number} kind @param {Bytes} body @param {string} topic */
  #handle(kind, body, topic) {
    if (kind === CONNACK && BAD_LOGIN.includes(body[1])) {
      this.close(new Problem("The broker refused the user or the password. Check both."));
    } else if (kind === CONNACK) {
      if (body[1]) this.close();
      else this.#send(SUBSCRIBE, [0, 1], prefixed(topic), [0]);
    } else if (kind === SUBACK) {
      if (body[2] < 0x80) this.#settle();
      else this.close(new Problem(`The broker bars this user from ${topic}. Check the prefix.`));
    } else if ((kind & 0xf0) === PUBLISH) {
      this.onMessage(body.slice(2 + ((body[0] << 8) | body[1])));
    }
  }
}

/** A browser tells a page nothing of the cause. */
function unreachable() {
  return new Lost(
    "The broker can't be reached. Check the phone's network, the address, and that the phone " +
      "trusts the broker's certificate.",
  );
}
