// Copies a file from the card: checked block by block, and resumed where an earlier try ended.

import { join } from "../bytes.js";
import { LOG, PROTOCOL } from "../constants.js";
import { Pieces } from "../link/pieces.js";
import { blockSize, MAX_BLOCK_BYTES } from "../log/blocks.js";
import { Problem, unlessLost } from "../problems.js";
import { append, openCopy } from "./copies.js";

const FRUITLESS_TRIES = 3;

/** @typedef {import("./copies.js").CardFile} CardFile */

/** @param {Pick<import("../link/cap.js").Cap, "request">} cap @returns {Promise<CardFile[]>} */
export async function listFiles(cap) {
  const files = [];
  for (;;) {
    const page = await cap.request("ls", files.length ? { after: files.at(-1).name } : {});
    files.push(...page.files);
    if (!page.more || !page.files.length) return files;
  }
}

/**
 * How many bytes can be judged now, and how many of them lie in no block with a good CRC.
 * @param {Bytes} data @param {boolean} last whether the file ends here
 */
function check(data, last) {
  let [judged, damaged] = [0, 0];
  while (judged < data.length) {
    const size = blockSize(data.subarray(judged));
    if (!size && !last && data.length - judged < MAX_BLOCK_BYTES) break; // its end may be to come
    const step = size || Math.min(LOG.SECTOR_BYTES, data.length - judged);
    judged += step;
    if (!size) damaged += step;
  }
  return { judged, damaged };
}

export class Download {
  done = 0; // bytes, of which the newest are still to be checked
  #cap;
  #name;
  #file;
  #cancelled;
  #checkedOn;

  /** @param {import("../link/cap.js").Cap} cap @param {import("./copies.js").Wanted} file @param {AbortSignal} cancelled */
  constructor(cap, file, cancelled) {
    this.#cap = cap;
    this.#name = cap.name;
    this.#file = file;
    this.#cancelled = cancelled;
    this.#checkedOn = cap.connection;
  }

  async run() {
    const { size } = this.#file;
    let copy = await openCopy(this.#name, this.#file);
    let unjudged = new Uint8Array(0);
    for (let at = (this.done = copy.done); at < size;) {
      const stop = Math.min(at + PROTOCOL.FETCH_SPAN - MAX_BLOCK_BYTES, size);
      let data = join(unjudged, await this.#read(at, stop));
      let found = check(data, stop === size);
      if (found.damaged) {
        // What is bad a second time is bad on the card.
        data = await this.#read(copy.done, stop);
        found = check(data, stop === size);
      }
      copy = await append(copy, data.subarray(0, found.judged), found.damaged);
      [unjudged, at] = [data.slice(found.judged), stop];
    }
    return copy;
  }

  /** Over as many connections as it takes. @param {number} start @param {number} stop */
  async #read(start, stop) {
    const pieces = new Pieces(stop - start);
    const [sector, skew] = [Math.floor(start / LOG.SECTOR_BYTES), start % LOG.SECTOR_BYTES];
    /** @type {import("../link/connection.js").Sink} */
    const sink = (offset, piece) => {
      pieces.add(offset - skew, piece);
      this.done = Math.max(this.done, start + pieces.count);
    };
    for (let fruitless = 0; pieces.count < stop - start;) {
      const missing = pieces.stretches(false).slice(0, PROTOCOL.MAX_FETCH_RANGES);
      const ranges = missing.map(([offset, length]) => [offset + skew, length]);
      const before = pieces.count;
      try {
        const connection = await this.#connection();
        const fields = { file: this.#file.name, sector, ranges };
        const { exhausted } = await connection.fetch(fields, sink, this.#cancelled);
        if (exhausted && pieces.count === before) fruitless++;
      } catch (error) {
        unlessLost(error);
      }
      if (fruitless === FRUITLESS_TRIES) {
        throw new Problem(
          `The cap can't read all of ${this.#file.name}. Try again, or put the card in a ` +
            "computer and run “eegcap recover”.",
        );
      }
    }
    return pieces.bytes;
  }

  /** Waits for one, and makes sure that the card wasn't changed meanwhile. */
  async #connection() {
    const [cap, { name, id }] = [this.#cap, this.#file];
    for (;;) {
      this.#cancelled.throwIfAborted();
      const { connection } = cap;
      if (cap.link === "off" || (connection && connection.name !== this.#name)) {
        throw new Problem("Saving has stopped. Connect to that cap and save again to go on.");
      }
      if (!connection || connection.lost) {
        await cap.changed.wait(0.5);
        continue;
      }
      if (connection !== this.#checkedOn) {
        const files = await listFiles(connection);
        if (!files.some((file) => file.name === name && file.id === id)) {
          throw new Problem(`The card no longer holds ${name}. Put that card back to go on.`);
        }
      }
      return (this.#checkedOn = connection);
    }
  }
}
