// The pipes to the Python process that holds the models. messages.py describes what they carry.

import { readSync, writeSync } from "node:fs";

const HEADER_BYTES = 36;
const RECORD_BYTES = 17;
const BUFFER_BYTES = 1 << 18;
const NOTHING = new Uint8Array();

/** @typedef {(number: number, ns: number, payload: Uint8Array) => void} Listener */
/** @typedef {{asleepNs: number, sizes: number[]}} Figures */

export class Link {
  /** What the models gave for the latest call. */
  answer = { number: 0, payload: /** @type {Uint8Array} */ (NOTHING) };

  #outgoing = new Uint8Array(BUFFER_BYTES);
  #incoming = new Uint8Array(BUFFER_BYTES);
  #writer = new DataView(this.#outgoing.buffer);
  #reader = new DataView(this.#incoming.buffer);
  #filled = HEADER_BYTES;
  #listeners = /** @type {Listener[]} */ ([]);
  #clock;
  #figures;
  #due;

  /**
   * @param {Record<string, number>} kinds  Of message, by name.
   * @param {import("rp2040js").RP2040["clock"]} clock
   * @param {() => Figures} figures
   */
  constructor(kinds, clock, figures) {
    this.kinds = kinds;
    this.#clock = clock;
    this.#figures = figures;
    this.#due = clock.createAlarm(() => this.call(kinds.MEET));
    this.#due.schedule(0);
    this.on(kinds.ANSWER, (number, _, payload) => {
      this.answer = { number, payload: payload.slice() };
    });
  }

  /** @param {number} kind @param {Listener} listener */
  on(kind, listener) {
    this.#listeners[kind] = listener;
  }

  /** It goes with the next call, and keeps its time. @param {number} kind @param {Uint8Array} payload */
  tell(kind, number = 0, payload = NOTHING) {
    const at = this.#filled;
    this.#writer.setUint8(at, kind);
    this.#writer.setInt32(at + 1, number, true);
    this.#writer.setFloat64(at + 5, this.#clock.nanos, true);
    this.#writer.setUint32(at + 13, payload.length, true);
    this.#outgoing.set(payload, at + RECORD_BYTES);
    this.#filled += RECORD_BYTES + payload.length;
    if (this.#filled > BUFFER_BYTES / 2) this.#exchange();
  }

  /** Let the models catch up, and wait for them. @param {number} kind @param {Uint8Array} payload */
  call(kind, number = 0, payload = NOTHING) {
    this.tell(kind, number, payload);
    this.#exchange();
    return this.answer;
  }

  #exchange() {
    const { asleepNs, sizes } = this.#figures();
    this.#writer.setUint32(0, this.#filled, true);
    this.#writer.setFloat64(4, this.#clock.nanos, true);
    this.#writer.setFloat64(12, asleepNs, true);
    sizes.forEach((size, place) => this.#writer.setUint32(20 + 4 * place, size, true));
    for (let sent = 0; sent < this.#filled;) {
      sent += writeSync(1, this.#outgoing, sent, this.#filled - sent);
    }
    this.#filled = HEADER_BYTES;
    this.#hear(this.#receive());
  }

  #receive() {
    let size = 0;
    while (size < 4 || size < this.#reader.getUint32(0, true)) {
      const count = readSync(0, this.#incoming, size, BUFFER_BYTES - size, null);
      if (!count) process.exit(); // the board is off
      size += count;
    }
    return size;
  }

  /** @param {number} size */
  #hear(size) {
    const reader = this.#reader;
    this.#due.schedule(Math.max(0, reader.getFloat64(4, true) - this.#clock.nanos));
    for (let at = 12; at < size;) {
      const end = at + RECORD_BYTES + reader.getUint32(at + 13, true);
      const payload =
        end > at + RECORD_BYTES ? this.#incoming.subarray(at + RECORD_BYTES, end) : NOTHING;
      const listener = this.#listeners[reader.getUint8(at)];
      listener(reader.getInt32(at + 1, true), reader.getFloat64(at + 5, true), payload);
      at = end;
    }
  }
}
