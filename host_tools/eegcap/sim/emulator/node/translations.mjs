// Keeps a translation of each run of code that has been met often, and runs them end to end.

import * as at from "./memory.mjs";
import { FOR_INTERPRETER, translate } from "./thumb.mjs";
import * as w from "./wasm.mjs";

const VISITS_BEFORE_TRANSLATING = 100; // a translation takes as long as about that many visits
const MOST_TRANSLATIONS = 0xffff;

/** Bits 28 and 29 tell ROM, flash and RAM apart. @param {number} address */
const placeOf = (address) => ((address >>> 6) & 0xc00000) | (address & 0x3ffffe);

/** @param {at.Memory} memory @param {WebAssembly.Table} table */
function compileDispatcher(memory, table) {
  const [address, index] = [0, 1].map(w.local);
  const place = w.or(w.and(w.shiftRight(address, 6), 0xc00000), w.and(address, 0x3ffffe));
  const step = [
    w.assign(index, w.load(w.add(place, at.TRANSLATIONS_AT), "half")),
    w.when(w.isZero(index), w.give(address)),
    w.assign(address, w.callFromTable(index)),
    w.when(w.and(address, FOR_INTERPRETER), w.give(address)),
  ];
  const body = [
    w.assign(address, w.load(4 * at.PC)),
    w.repeatWhile(step, w.less(w.load(at.CYCLES_AT), w.load(at.BUDGET_AT))),
    w.give(address),
  ];
  return w.compile(body, { memory: memory.wasm, helper: memory.touchFlash, table });
}

export class Translations {
  #table = new WebAssembly.Table({ element: "anyfunc", initial: MOST_TRANSLATIONS + 1 });
  #visits = new Uint8Array(placeOf(-1));
  #count = 0;
  #memory;
  #core;
  #stopsAt;
  #dispatch;

  /**
   * @param {at.Memory} memory
   * @param {import("rp2040js").RP2040["core"]} core
   * @param {(address: number) => boolean} stopsAt  Where the interpreter must take over.
   */
  constructor(memory, core, stopsAt) {
    this.#memory = memory;
    this.#core = core;
    this.#stopsAt = stopsAt;
    this.#dispatch = compileDispatcher(memory, this.#table);
  }

  /**
   * Run translated code from the core's PC, if there is any, until about `budget` cycles are spent.
   * Returns whether the interpreter must take the next step.
   * @param {number} budget
   */
  run(budget) {
    const core = this.#core;
    const { words, halves } = this.#memory;
    const start = words[at.PC];
    if (!halves[(at.TRANSLATIONS_AT + placeOf(start)) >> 1]) return !this.#visit(start);
    words[at.BUDGET_AT >> 2] = budget;
    words[at.RESULT_AT >> 2] = core.Z ? 0 : core.N ? -1 : 1;
    words[at.CARRY_AT >> 2] = core.C ? 1 : 0;
    words[at.OVERFLOW_AT >> 2] = core.V ? -1 : 0;
    const next = this.#dispatch();
    words[at.PC] = next & ~FOR_INTERPRETER;
    core.N = words[at.RESULT_AT >> 2] < 0;
    core.Z = words[at.RESULT_AT >> 2] === 0;
    core.C = words[at.CARRY_AT >> 2] !== 0;
    core.V = words[at.OVERFLOW_AT >> 2] < 0;
    if (words[at.STALE_AT >> 2]) {
      this.#enter(words[at.STALE_AT >> 2], 0);
      words[at.STALE_AT >> 2] = 0;
    }
    return (next & FOR_INTERPRETER) !== 0;
  }

  /** @param {number} address */
  add(address) {
    if (this.#count === MOST_TRANSLATIONS) {
      const first = at.TRANSLATIONS_AT >> 1;
      this.#memory.halves.fill(0, first, first + (placeOf(-1) >> 1));
      this.#count = 0;
    }
    this.#table.set(++this.#count, translate(this.#memory, address, this.#stopsAt));
    this.#enter(address, this.#count);
  }

  /** Returns whether the code there has a translation now. @param {number} address */
  #visit(address) {
    if (++this.#visits[placeOf(address)] < VISITS_BEFORE_TRANSLATING) return false;
    this.#visits[placeOf(address)] = 0;
    if (this.#stopsAt(address)) return false;
    this.add(address);
    return true;
  }

  /** @param {number} address @param {number} index */
  #enter(address, index) {
    this.#memory.halves[(at.TRANSLATIONS_AT + placeOf(address)) >> 1] = index;
  }
}
