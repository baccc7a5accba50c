// The arithmetic of packed records, as docs/log-format.md gives it. Sums may pass 32 bits, but only
// their low bits reach a code, so JavaScript's wrapping operators give the exact result.

import { LOG } from "../constants.js";
import { Damaged } from "./blocks.js";

const ORDER = LOG.PREDICTOR_ORDER;
const PLAIN_ZEROS = 5;
const WIDEST_VALUE = 25;
const LAST_RESET_AGE = 4;

/** @type {(value: number, bits: number) => number} */
export const wrap = (value, bits) => (value << (32 - bits)) >> (32 - bits);

/**
 * @typedef {object} Channel
 * @property {number[]} reflections
 * @property {number} near
 * @property {number} far
 * @property {number} firstRice
 * @property {number} previous
 * @property {Int32Array} steps
 * @property {Int32Array} taps
 */

export class Unpacker {
  #age = 0;
  /** @type {Channel[]} */
  #channels = [];
  #rices;
  #levels;

  /** @param {Bytes} predictor a predictor record's payload */
  constructor(predictor) {
    for (let at = 2 * ORDER; at < predictor.length; at += 2) {
      const fields = predictor[at] | (predictor[at + 1] << 8);
      const filter = (fields >> 15) * ORDER;
      if ((fields & 31) > LOG.MAX_FIRST_RICE) throw new Damaged("a bad Rice parameter");
      this.#channels.push({
        reflections: Array.from(predictor.subarray(filter, filter + ORDER), (k) => wrap(k, 8)),
        near: ((fields >> 10) & 31) - LOG.WEIGHT_OFFSET,
        far: ((fields >> 5) & 31) - LOG.WEIGHT_OFFSET,
        firstRice: fields & 31,
        previous: 0,
        steps: new Int32Array(ORDER),
        taps: new Int32Array(ORDER),
      });
    }
    this.#rices = this.#channels.map(() => LOG.MAX_FIRST_RICE);
    this.#levels = this.#channels.map(() => 0);
  }

  /**
   * Fills `codes`, frame after frame, and returns the bytes used. If the data ends first it returns
   * -1 and has changed nothing, so it can be asked again when more has come.
   * @param {Bytes} data @param {Int32Array} codes
   */
  unpack(data, codes) {
    const used = this.#readErrors(data, codes);
    if (used >= 0) this.#restore(codes);
    return used;
  }

  /** @param {Bytes} data @param {Int32Array} errors */
  #readErrors(data, errors) {
    const [rices, levels, end] = [[...this.#rices], [...this.#levels], 8 * data.length];
    const bit = (/** @type {number} */ at) => (data[at >> 3] >> (7 - (at & 7))) & 1;
    let position = 0;
    for (let at = 0, age = this.#age; at < errors.length; age++) {
      for (let row = 0; row < rices.length; row++) {
        const rice = rices[row];
        let zeros = 0;
        for (; position < end && !bit(position); position++) zeros++;
        const width = rice + 1 + Math.max(0, zeros - PLAIN_ZEROS);
        if (width > WIDEST_VALUE) throw new Damaged("a code is too long");
        if (position + width > end) return -1;
        let folded = 0;
        for (let left = width; left; left--) folded = (folded << 1) | bit(position++);
        folded += (Math.min(zeros, PLAIN_ZEROS) - 1) << rice;
        if (folded >> 24) throw new Damaged("an error is too large");
        errors[at++] = (folded >> 1) ^ -(folded & 1);

        levels[row] += folded - (levels[row] >> 3);
        const scaled = levels[row] >> (rice + 3);
        if (scaled > 1) rices[row]++;
        else if (!scaled && rice) rices[row]--;
        if (age <= LAST_RESET_AGE) {
          levels[row] = 12 << this.#channels[row].firstRice;
          rices[row] = this.#channels[row].firstRice + 2 - (age >> 1);
        }
      }
    }
    [this.#rices, this.#levels] = [rices, levels];
    return (position + 7) >> 3;
  }

  /** Turns errors into codes, in place. @param {Int32Array} codes */
  #restore(codes) {
    for (let at = 0; at < codes.length; this.#age++) {
      let nearSurprise = 0;
      let farSurprise = 0;
      for (const channel of this.#channels) {
        const { steps, taps, previous } = channel;
        let sum = 512;
        for (let tap = 0; tap < ORDER; tap++) sum += Math.imul(taps[tap], steps[tap]);
        const past = wrap(sum >> 10, 22);
        const shared = (channel.near * nearSurprise + channel.far * farSurprise + 8) >> 4;
        const code = wrap(previous + past + shared + codes[at], 24);
        codes[at++] = channel.previous = code;
        for (let tap = ORDER - 1; tap; tap--) steps[tap] = steps[tap - 1];
        steps[0] = code - previous;
        farSurprise = nearSurprise;
        nearSurprise = steps[0] - past;
        if (this.#age >= 1 && this.#age <= ORDER) raiseOrder(channel, this.#age);
      }
    }
  }
}

/** @param {Channel} channel @param {number} order */
function raiseOrder({ taps, reflections }, order) {
  const [k, old] = [reflections[order - 1], taps.slice()];
  for (let tap = 0; tap < order - 1; tap++) taps[tap] -= (k * old[order - 2 - tap] + 64) >> 7;
  taps[order - 1] = 8 * k;
}
