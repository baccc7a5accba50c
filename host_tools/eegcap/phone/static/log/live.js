// Live packets into records. A missed packet costs the rest of its block: the card has it all.

import { LOG, PROTOCOL } from "../constants.js";
import { Signal } from "../waiting.js";
import { Damaged } from "./blocks.js";
import { BlockDecoder } from "./decoder.js";

/** @typedef {import("./blocks.js").Header} Header */

export class LiveLog {
  /** @type {Signal<[header: Header, record: import("./decoder.js").LogRecord]>} */
  read = new Signal();
  /** @type {Signal<[header: Header]>} The records that this block gave were not to be trusted. */
  damaged = new Signal();
  /** @type {BlockDecoder | null} */
  #decoder = null;
  #start = 0; // the label of the decoder's first byte
  #next = -1;

  /** @param {number} label @param {Bytes} payload */
  take(label, payload) {
    if (label !== this.#next) this.#decoder = null;
    this.#next = (label + payload.length) & PROTOCOL.LABEL_MASK;
    // A sector at a time, since a block can begin or end only between two.
    for (let at = 0; at < payload.length;) {
      const position = (label + at) & PROTOCOL.LABEL_MASK;
      const offset = position % LOG.SECTOR_BYTES;
      if (!offset && !this.#decoder) [this.#decoder, this.#start] = [new BlockDecoder(), position];
      const stop = at + LOG.SECTOR_BYTES - offset;
      if (this.#decoder) this.#feed(this.#decoder, payload.subarray(at, stop));
      at = stop;
    }
  }

  /** @param {BlockDecoder} decoder @param {Bytes} piece */
  #feed(decoder, piece) {
    try {
      const records = decoder.feed(piece);
      const { header } = decoder;
      if (header && !this.#isInPlace(header)) throw new Damaged("samples that look like a header");
      for (const record of records) this.read.send(/** @type {Header} */ (header), record);
      if (decoder.size) this.#decoder = null;
    } catch (error) {
      if (!(error instanceof Damaged)) throw error;
      this.#decoder = null;
      if (decoder.header && this.#isInPlace(decoder.header)) this.damaged.send(decoder.header);
    }
  }

  /** @param {Header} header */
  #isInPlace({ sector }) {
    return ((sector * LOG.SECTOR_BYTES) & PROTOCOL.LABEL_MASK) === this.#start;
  }
}
