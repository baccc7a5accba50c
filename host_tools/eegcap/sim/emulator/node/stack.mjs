// Measures the C stack, which starts at the end of RAM. All figures are bytes.

import { LOWEST_SP_AT, RAM, RAM_BYTES, SP } from "./memory.mjs";

const PIN_INTERRUPT = 29;
const LONGEST_SAMPLE_NS = 5e6;

export class Stack {
  #peak = 0;
  #interrupted = 0; // the deepest of the code that ran while DRDY's interrupt kept coming
  #interrupt = 0; // the most that a pin's interrupt has added
  #edgeAt = -Infinity;
  #entries = /** @type {{number: number, depth: number}[]} */ ([]);
  #words;

  /** @param {import("./memory.mjs").Memory} memory */
  constructor(memory) {
    this.#words = memory.words;
    this.#words[LOWEST_SP_AT >> 2] = RAM + RAM_BYTES;
  }

  /** What was reached, with interrupts wherever they happened to land. */
  get peak() {
    return Math.max(this.#peak, this.#depthOf(LOWEST_SP_AT >> 2));
  }

  /** What would be reached if the deepest interrupt landed in the deepest call. */
  get worst() {
    return Math.max(this.peak, this.#interrupted + this.#interrupt);
  }

  /** After an instruction. Translated code does this itself. */
  note() {
    const words = this.#words;
    if (words[SP] < words[LOWEST_SP_AT >> 2]) words[LOWEST_SP_AT >> 2] = words[SP];
  }

  /** Before an interrupt is taken. @param {number} number @param {number} ns */
  enter(number, ns) {
    if (number === PIN_INTERRUPT) {
      const deepest = this.#takeDeepest();
      if (ns - this.#edgeAt < LONGEST_SAMPLE_NS) {
        this.#interrupted = Math.max(this.#interrupted, deepest);
      }
      this.#edgeAt = ns;
    }
    this.#entries.push({ number, depth: this.#depthOf(SP) });
  }

  /** After its return. */
  leave() {
    const entry = this.#entries.pop();
    if (entry?.number !== PIN_INTERRUPT) return;
    this.#interrupt = Math.max(this.#interrupt, this.#takeDeepest() - entry.depth);
  }

  /** Since the last time. */
  #takeDeepest() {
    const deepest = this.#depthOf(LOWEST_SP_AT >> 2);
    this.#peak = Math.max(this.#peak, deepest);
    this.#words[LOWEST_SP_AT >> 2] = this.#words[SP];
    return deepest;
  }

  /** @param {number} word */
  #depthOf(word) {
    return RAM + RAM_BYTES - this.#words[word];
  }
}
