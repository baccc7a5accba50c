// The last half minute of one recording, ready to draw, in memory of a fixed size.

import { LOG } from "../constants.js";
import { Ring } from "../shared/ring.js";
import { Contacts } from "./contact.js";
import { TraceFilter } from "./filter.js";

export const WINDOW_SECONDS = [5, 10, 30];
const COLUMNS = 320; // across a window
const KEPT_SECONDS = 2 * Math.max(...WINDOW_SECONDS);

/** Frames into the pixel columns of one length of window. */
class Columns {
  #column = -1;
  #extremes;

  /** @param {number} seconds @param {number} channels */
  constructor(seconds, channels) {
    this.ring = new Ring(seconds / COLUMNS, 2 * COLUMNS, channels);
    this.#extremes = new Float32Array(2 * channels);
  }

  /** @param {number} time @param {Float64Array} frame */
  add(time, frame) {
    const [column, extremes] = [Math.floor(time / this.ring.step), this.#extremes];
    const fresh = column !== this.#column;
    if (fresh && this.#column >= 0) this.ring.write(this.#column, extremes);
    this.#column = column;
    for (let row = 0; row < frame.length; row++) {
      if (fresh || frame[row] < extremes[2 * row]) extremes[2 * row] = frame[row];
      if (fresh || frame[row] > extremes[2 * row + 1]) extremes[2 * row + 1] = frame[row];
    }
  }

  /** Forgets all from that time on. @param {number} time */
  cut(time) {
    const { numbers, step } = this.ring;
    numbers.set(numbers.map((column) => (column >= Math.floor(time / step) ? NaN : column)));
    this.#column = -1;
  }
}

export class Track {
  /** @type {import("../shared/overlays.js").Hole[]} */
  holes = [];
  /** @type {Map<string, import("../shared/overlays.js").Flag>} By the marker's id. */
  flags = new Map();
  /** @type {TraceFilter[]} */
  #filters = [];
  /** @type {number[]} */
  #off = [];
  #block;
  #before = 0; // `next`, as it was when that block began
  #frame;

  /** Times are seconds from sample 0. @param {import("../log/blocks.js").Header} header */
  constructor(header) {
    this.header = this.#block = header;
    this.next = header.first; // the sample that should come
    this.contacts = new Contacts(header);
    this.columns = WINDOW_SECONDS.map((seconds) => new Columns(seconds, header.gains.length));
    this.#frame = new Float64Array(header.gains.length);
  }

  /** @param {import("../log/blocks.js").Header} block @param {import("../log/decoder.js").LogRecord} record */
  add(block, record) {
    if (block !== this.#block) [this.#block, this.#off, this.#before] = [block, [], this.next];
    if (record.type === "frames") this.#addFrames(record.first, record.codes);
    else if (record.type === "status") this.#off = record.off;
    else if (record.type === "gap") {
      this.#skipTo(record.first, "missed");
      this.#skipTo(record.first + record.count, "lost");
    } else if (record.fields.kind === "marker") {
      this.mark(String(record.fields.id ?? record.first), record.first, String(record.fields.text));
    }
  }

  /** @param {string} id @param {number} sample @param {string} text */
  mark(id, sample, text) {
    const oldest = this.next / this.header.rate - KEPT_SECONDS;
    for (const [key, [time]] of this.flags) if (time < oldest) this.flags.delete(key);
    this.flags.set(id, [sample / this.header.rate, 0, "marker", text]);
  }

  /** Takes back what a block gave, so that it shows as missed. @param {import("../log/blocks.js").Header} block */
  retract(block) {
    if (block !== this.#block) return;
    const sample = this.#before; // and not its header's index, which may be what is damaged
    const time = sample / this.header.rate;
    for (const columns of this.columns) columns.cut(time);
    this.holes = this.holes.filter(([from]) => from < time);
    [this.next, this.#filters] = [sample, []];
  }

  /** @param {number} sample @param {"missed" | "lost"} kind */
  #skipTo(sample, kind) {
    if (sample <= this.next) return;
    const [from, to] = [this.next, sample].map((each) => each / this.header.rate);
    this.holes = this.holes.filter(([, end]) => Number(end) > from - KEPT_SECONDS);
    const last = this.holes.at(-1);
    if (last?.[1] === from && last[2] === kind) last[1] = to;
    else this.holes.push([from, to, kind]);
    [this.next, this.#filters] = [sample, []];
  }

  /** @param {number} first @param {Int32Array} all */
  #addFrames(first, all) {
    const [{ rate, gains }, frame] = [this.header, this.#frame];
    this.#skipTo(first, "missed");
    const codes = all.subarray((this.next - first) * gains.length); // a new stream repeats its block
    if (!this.#filters.length) this.#filters = gains.map(() => new TraceFilter(rate));
    this.contacts.add(this.next, codes, this.#off);
    for (let at = 0; at < codes.length; this.next++) {
      for (let row = 0; row < gains.length; row++) {
        frame[row] = this.#filters[row].next((codes[at++] * LOG.MICROVOLTS_AT_GAIN_1) / gains[row]);
      }
      for (const columns of this.columns) columns.add(this.next / rate, frame);
    }
  }
}
