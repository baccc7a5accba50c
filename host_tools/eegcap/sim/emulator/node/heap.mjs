// Sets the size of MicroPython's heap and measures its use, from outside and with no symbols.

import { RAM, RAM_BYTES, SP } from "./memory.mjs";

const HEAP_END = RAM + (256 << 10); // the stack has the rest
const BLOCK_BYTES = 16;
const [FREE, TAIL] = [0, 2]; // of a block's two bits in the table at the heap's start

export class Heap {
  bytes = 0; // with its tables; 0 until MicroPython has set it up
  #staticEnd = 0;
  #blocks = 0;
  #words;

  /**
   * @param {import("rp2040js").RP2040["core"]} core
   * @param {import("./memory.mjs").Memory} memory
   * @param {number} mostBytes
   */
  constructor(core, memory, mostBytes) {
    this.#words = memory.words;
    // gc_init(start, end) is the first call with such arguments. It runs once, so is interpreted.
    core.blTaken = () => {
      const [start, end] = [core.registers[0], core.registers[1]];
      if (end !== HEAP_END || start < RAM || start >= end) return;
      core.blTaken = () => {};
      this.#staticEnd = start;
      this.bytes = Math.min(mostBytes, end - start);
      core.registers[0] = end - this.bytes;
      // Four blocks take a byte of the table and half a byte of another. One byte parts the two.
      this.#blocks = 4 * Math.floor((this.bytes - 1) / (4 * BLOCK_BYTES + 1.5));
    };
  }

  /** The bytes that would be taken if MicroPython collected its garbage now, tables included. */
  measure() {
    const words = this.#words;
    const blocks = this.#blocks;
    const pool = HEAP_END - blocks * BLOCK_BYTES;
    const table = new Uint8Array(words.buffer, HEAP_END - this.bytes);
    /** @param {number} block */
    const kindOf = (block) => (table[block >> 2] >> (2 * (block & 3))) & 3;
    const reached = new Uint8Array(blocks);
    const spans = [0, 4 * SP, RAM, this.#staticEnd, words[SP], RAM + RAM_BYTES];
    let taken = this.bytes - blocks * BLOCK_BYTES;
    while (spans.length) {
      const [start, end] = spans.splice(-2);
      for (let at = start >> 2; at < end >> 2; at++) {
        const pointer = words[at];
        if (pointer < pool || pointer >= HEAP_END || pointer % BLOCK_BYTES) continue;
        const first = (pointer - pool) / BLOCK_BYTES;
        if (reached[first] || kindOf(first) === FREE || kindOf(first) === TAIL) continue;
        reached[first] = 1;
        let count = 1;
        while (first + count < blocks && kindOf(first + count) === TAIL) count++;
        taken += count * BLOCK_BYTES;
        spans.push(pointer, pointer + count * BLOCK_BYTES);
      }
    }
    return taken;
  }
}
