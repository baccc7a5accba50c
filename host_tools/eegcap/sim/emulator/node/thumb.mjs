// Translates a run of Thumb instructions into WebAssembly, which is many times faster than
// rp2040js. The result has the same effect and takes the same cycles. Whatever is rare, or
// reaches beyond RAM and flash, is left for rp2040js to do.

import * as at from "./memory.mjs";
import { FLASH, FLASH_BYTES, LR, PC, RAM, RAM_BYTES, SP } from "./memory.mjs";
import * as w from "./wasm.mjs";

/** @typedef {import("./wasm.mjs").Code} Code */
/** @typedef {import("./wasm.mjs").Value} Value */

export const FOR_INTERPRETER = 1; // added to the address that a translation gives back

const MOST_INSTRUCTIONS = 48; // an interrupt waits for the end of a run
const [A, B, RESULT, ADDRESS] = [0, 1, 2, 3].map(w.local);
const SIZE_BITS = { word: 2, half: 1, signedHalf: 1, byte: 0, signedByte: 0 };

/** @param {number} number */
const get = (number) => w.load(4 * number);
/** @param {number} number @param {Value} value */
const set = (number, value) => w.store(4 * number, value);
/** @param {Value} value @param {Value} number */
const bit = (value, number) => w.and(w.shiftRight(value, number), 1);
/** @param {number} value @param {number} bits */
const signed = (value, bits) => (value << (32 - bits)) >> (32 - bits);

const CARRY = w.load(at.CARRY_AT);
const ZERO = w.isZero(w.load(at.RESULT_AT));
const LESS = w.less(w.xor(w.load(at.RESULT_AT), w.load(at.OVERFLOW_AT)), 0);
// EQ, CS, MI, VS, HI, GE and GT. Each is followed by its opposite in the encoding.
const CONDITIONS = [
  ZERO,
  CARRY,
  w.less(w.load(at.RESULT_AT), 0),
  w.less(w.load(at.OVERFLOW_AT), 0),
  w.and(CARRY, w.isZero(ZERO)),
  w.isZero(LESS),
  w.isZero(w.or(LESS, ZERO)),
];
const NOTE_STACK = w.when(
  w.below(get(SP), w.load(at.LOWEST_SP_AT)),
  w.store(at.LOWEST_SP_AT, get(SP)),
);

/** Set N and Z. @param {number | null} target @param {Value} value @returns {Code[]} */
function logical(target, value) {
  const kept = target === null ? [] : set(target, RESULT);
  return [w.assign(RESULT, value), w.store(at.RESULT_AT, RESULT), kept];
}

/** @param {number | null} target @param {Value} a @param {Value} b @returns {Code[]} */
function sum(target, a, b) {
  return [
    [w.assign(A, a), w.assign(B, b), logical(target, w.add(A, B))],
    w.store(at.CARRY_AT, w.below(RESULT, A)),
    w.store(at.OVERFLOW_AT, w.and(w.xor(A, RESULT), w.xor(B, RESULT))),
  ];
}

/** @param {number | null} target @param {Value} a @param {Value} b @returns {Code[]} */
function difference(target, a, b) {
  return [
    [w.assign(A, a), w.assign(B, b), logical(target, w.subtract(A, B))],
    w.store(at.CARRY_AT, w.notBelow(A, B)),
    w.store(at.OVERFLOW_AT, w.and(w.xor(A, B), w.xor(A, RESULT))),
  ];
}

/** @param {number} target @param {Value} a @param {Value} b @returns {Code[]} */
function sumWithCarry(target, a, b) {
  return [
    [w.assign(A, a), w.assign(B, b), logical(target, w.add(w.add(A, B), CARRY))],
    w.store(at.CARRY_AT, bit(w.or(w.and(A, B), w.and(w.or(A, B), w.xor(RESULT, -1))), 31)),
    w.store(at.OVERFLOW_AT, w.and(w.xor(A, RESULT), w.xor(B, RESULT))),
  ];
}

/**
 * By 0 to 31 places.
 * @param {typeof w.shiftLeft} how
 * @param {number} target
 * @param {Value} value
 * @param {Value} places
 * @returns {Code[]}
 */
function shift(how, target, value, places) {
  const lastOut = how === w.shiftLeft ? w.subtract(32, places) : w.subtract(places, 1);
  return [
    w.when(places, w.store(at.CARRY_AT, bit(value, lastOut))),
    logical(target, how(value, places)),
  ];
}

/** Rotated, a misaligned offset is a huge one. @param {number} start @param {number} bytes @param {number} sizeBits */
function outside(start, bytes, sizeBits) {
  return w.notBelow(w.rotateRight(w.subtract(ADDRESS, start), sizeBits), bytes >> sizeBits);
}

/** @param {Value} address */
function touchFlash(address) {
  const line = w.shiftRight(address, 3);
  const recent = w.add(at.CACHE_AT, w.shiftLeft(w.and(line, at.CACHE_SETS - 1), 2));
  return w.when(w.differs(w.load(recent), line), w.callHelper(address));
}

/** @param {number} opcode  With a bit for each of R0 to R7. */
const listed = (opcode) => [0, 1, 2, 3, 4, 5, 6, 7].filter((number) => (opcode >> number) & 1);

class Translation {
  /** @type {Code[]} */
  code = [];
  #cycles = 0; // of the instructions before this one
  #extraCycles = 0; // of this one, beyond its first
  #next = /** @type {number | null} */ (null); // null once the run has ended
  #fetched = 0;
  #memory;
  #start;
  #pc = 0;

  /**
   * @param {at.Memory} memory
   * @param {number} start
   * @param {(address: number) => boolean} stopsAt
   */
  constructor(memory, start, stopsAt) {
    this.#memory = memory;
    this.#pc = this.#start = start;
    for (let count = 0; count < MOST_INSTRUCTIONS && !stopsAt(this.#pc); count++) {
      this.#next = this.#pc + 2;
      this.#extraCycles = 0;
      this.#fetch(this.#pc);
      const effect = this.#instruction(memory.halves[this.#pc >> 1]);
      this.code.push(effect ?? this.#interpret());
      if (!effect || this.#next === null) return;
      this.#cycles += 1 + this.#extraCycles;
      this.#pc = this.#next;
      if (this.#pc === start) break;
    }
    this.code.push(this.#leave(this.#pc, 0));
  }

  /** @param {Value} address @param {number} cycles  This instruction's. @returns {Code[]} */
  #leave(address, cycles) {
    const spent = w.add(w.load(at.CYCLES_AT), this.#cycles + cycles);
    return [w.store(at.CYCLES_AT, spent), w.give(address)];
  }

  #interpret() {
    return this.#leave(this.#pc + FOR_INTERPRETER, 0);
  }

  /** Flash is read through its cache. Code in RAM may have been replaced. @param {number} address */
  #fetch(address) {
    const unit = address & (address < RAM ? ~7 : ~3);
    if (unit === this.#fetched) return;
    this.#fetched = unit;
    if (address < RAM) {
      this.code.push(touchFlash(unit));
    } else {
      const changed = w.differs(w.load(unit), this.#memory.words[unit >> 2]);
      this.code.push(w.when(changed, w.store(at.STALE_AT, this.#start), this.#interpret()));
    }
  }

  /** @param {number} opcode @returns {Code[] | null} */
  #instruction(opcode) {
    const [low, middle, high, top] = [0, 3, 6, 8].map((place) => (opcode >> place) & 7);
    const [five, eight] = [(opcode >> 6) & 31, opcode & 255];
    const loads = Boolean(opcode & 0x800);
    const wordAfterNext = (this.#pc + 4) & ~3;
    switch (opcode >> 11) {
      case 0: // LSLS
        return shift(w.shiftLeft, low, get(middle), five);
      case 1: // LSRS
        return five ? shift(w.shiftRight, low, get(middle), five) : null;
      case 2: // ASRS
        return five ? shift(w.shiftSigned, low, get(middle), five) : null;
      case 3: {
        const operand = opcode & 0x400 ? high : get(high);
        return (opcode & 0x200 ? difference : sum)(low, get(middle), operand);
      }
      case 4: // MOVS
        return logical(top, eight);
      case 5: // CMP
        return difference(null, get(top), eight);
      case 6:
        return sum(top, get(top), eight);
      case 7:
        return difference(top, get(top), eight);
      case 8:
        return opcode & 0x400 ? this.#anyRegisters(opcode) : this.#twoRegisters(opcode);
      case 9:
        return this.#load("word", top, wordAfterNext + 4 * eight);
      case 10:
      case 11:
        return this.#indexed((opcode >> 9) & 7, low, w.add(get(middle), get(high)));
      case 12:
      case 13:
        return this.#transfer(loads, "word", low, w.add(get(middle), 4 * five));
      case 14:
      case 15:
        return this.#transfer(loads, "byte", low, w.add(get(middle), five));
      case 16:
      case 17:
        return this.#transfer(loads, "half", low, w.add(get(middle), 2 * five));
      case 18:
      case 19:
        return this.#transfer(loads, "word", top, w.add(get(SP), 4 * eight));
      case 20: // ADR
        return set(top, wordAfterNext + 4 * eight);
      case 21:
        return set(top, w.add(get(SP), 4 * eight));
      case 22:
      case 23:
        return this.#miscellaneous(opcode);
      case 24:
      case 25:
        return eight ? this.#multiple(loads, top, listed(opcode)) : null;
      case 26:
      case 27:
        return this.#branchIf((opcode >> 8) & 15, this.#pc + 4 + 2 * signed(opcode, 8));
      case 28:
        return this.#branch(this.#pc + 4 + 2 * signed(opcode, 11), 1);
      case 30:
        return this.#call(opcode, this.#memory.halves[(this.#pc >> 1) + 1]);
      default:
        return null;
    }
  }

  /** @param {number} opcode @returns {Code[] | null} */
  #twoRegisters(opcode) {
    const target = opcode & 7;
    const [a, b] = [get(target), get((opcode >> 3) & 7)];
    /** @param {typeof w.shiftLeft} how */
    const shiftByRegister = (how) => [
      w.assign(B, w.and(b, 255)),
      w.when(w.notBelow(B, 32), this.#interpret()),
      shift(how, target, a, B),
    ];
    return [
      () => logical(target, w.and(a, b)),
      () => logical(target, w.xor(a, b)),
      () => shiftByRegister(w.shiftLeft),
      () => shiftByRegister(w.shiftRight),
      () => shiftByRegister(w.shiftSigned),
      () => sumWithCarry(target, a, b),
      () => sumWithCarry(target, a, w.xor(b, -1)), // SBCS
      () => shiftByRegister(w.rotateRight),
      () => logical(null, w.and(a, b)), // TST
      () => difference(target, 0, b), // RSBS
      () => difference(null, a, b), // CMP
      () => sum(null, a, b), // CMN
      () => logical(target, w.or(a, b)),
      () => logical(target, w.multiply(a, b)),
      () => logical(target, w.and(a, w.xor(b, -1))), // BICS
      () => logical(target, w.xor(b, -1)), // MVNS
    ][(opcode >> 6) & 15]();
  }

  /** ADD, CMP, MOV, BX and BLX. @param {number} opcode @returns {Code[] | null} */
  #anyRegisters(opcode) {
    const operation = (opcode >> 8) & 3;
    const [target, source] = [(opcode & 7) | ((opcode >> 4) & 8), (opcode >> 3) & 15];
    if (source === PC) return null;
    if (operation === 3) {
      const link = opcode & 0x80 ? set(LR, this.#pc + 3) : [];
      return opcode & 7 ? null : [this.#aim(get(source)), link, this.#jump(1)];
    }
    if (operation === 1) return target === PC ? null : difference(null, get(target), get(source));
    if (target === PC) return operation ? [this.#aim(get(source)), this.#jump(1)] : null;
    const value = operation ? get(source) : w.add(get(target), get(source));
    return target === SP ? [set(SP, w.and(value, ~3)), NOTE_STACK] : set(target, value);
  }

  /** @param {number} opcode @returns {Code[] | null} */
  #miscellaneous(opcode) {
    const source = get((opcode >> 3) & 7);
    switch ((opcode >> 8) & 15) {
      case 0:
        return [set(SP, w.add(get(SP), (opcode & 0x80 ? -4 : 4) * (opcode & 127))), NOTE_STACK];
      case 2: {
        const signs = [w.extendHalf(source), w.extendByte(source)];
        const values = [...signs, w.and(source, 0xffff), w.and(source, 0xff)];
        return set(opcode & 7, values[(opcode >> 6) & 3]);
      }
      case 4:
      case 5:
        return this.#push(opcode & 0x100 ? [...listed(opcode), LR] : listed(opcode));
      case 12:
      case 13:
        return this.#pop(listed(opcode), Boolean(opcode & 0x100));
      default:
        return null;
    }
  }

  // Memory.

  /** @param {number} form @param {number} register @param {Value} address */
  #indexed(form, register, address) {
    if (form < 3) {
      return this.#store(/** @type {const} */ (["word", "half", "byte"])[form], register, address);
    }
    const kinds = /** @type {const} */ (["signedByte", "word", "half", "byte", "signedHalf"]);
    return this.#load(kinds[form - 3], register, address);
  }

  /** @param {boolean} loads @param {w.StoreKind} kind @param {number} register @param {Value} address */
  #transfer(loads, kind, register, address) {
    return loads ? this.#load(kind, register, address) : this.#store(kind, register, address);
  }

  /** @param {w.LoadKind} kind @param {number} register @param {Value} address @returns {Code[]} */
  #load(kind, register, address) {
    this.#extraCycles = 1;
    return [
      w.assign(ADDRESS, address),
      w.when(
        outside(RAM, RAM_BYTES, SIZE_BITS[kind]),
        w.when(outside(FLASH, FLASH_BYTES, SIZE_BITS[kind]), this.#interpret()),
        touchFlash(ADDRESS),
      ),
      set(register, w.load(ADDRESS, kind)),
    ];
  }

  /** @param {w.StoreKind} kind @param {number} register @param {Value} address @returns {Code[]} */
  #store(kind, register, address) {
    this.#extraCycles = 1;
    return [
      w.assign(ADDRESS, address),
      w.when(outside(RAM, RAM_BYTES, SIZE_BITS[kind]), this.#interpret()),
      w.store(ADDRESS, get(register), kind),
    ];
  }

  /** Point ADDRESS at some words in RAM. @param {Value} address @param {number} count @returns {Code[]} */
  #words(address, count) {
    this.#extraCycles = count;
    const beyond = outside(RAM, RAM_BYTES - 4 * (count - 1), 2);
    return [w.assign(ADDRESS, address), w.when(beyond, this.#interpret())];
  }

  /** @param {boolean} loads @param {number[]} registers */
  #moveWords(loads, registers) {
    return registers.map((register, place) => {
      const address = w.add(ADDRESS, 4 * place);
      return loads ? set(register, w.load(address)) : w.store(address, get(register));
    });
  }

  /** LDM and STM. @param {boolean} loads @param {number} base @param {number[]} registers */
  #multiple(loads, base, registers) {
    if (!loads && registers.includes(base)) return null;
    return [
      this.#words(get(base), registers.length),
      set(base, w.add(ADDRESS, 4 * registers.length)),
      this.#moveWords(loads, registers),
    ];
  }

  /** @param {number[]} registers */
  #push(registers) {
    const room = this.#words(w.subtract(get(SP), 4 * registers.length), registers.length);
    if (registers.includes(LR)) this.#extraCycles--; // as rp2040js counts
    return [room, this.#moveWords(false, registers), set(SP, ADDRESS), NOTE_STACK];
  }

  /** @param {number[]} registers @param {boolean} returns */
  #pop(registers, returns) {
    const count = registers.length + Number(returns);
    return [
      this.#words(get(SP), count),
      returns ? this.#aim(w.load(w.add(ADDRESS, 4 * registers.length))) : [],
      this.#moveWords(true, registers),
      set(SP, w.add(ADDRESS, 4 * count)),
      returns ? this.#jump(registers.length + 2) : [],
    ];
  }

  // Branches.

  /** Put a jump's target in A, unless it is a return from an interrupt. @param {Value} target @returns {Code[]} */
  #aim(target) {
    return [w.assign(A, w.and(target, ~1)), w.when(w.less(A, 0), this.#interpret())];
  }

  /** @param {number} extraCycles */
  #jump(extraCycles) {
    this.#next = null;
    return this.#leave(A, 1 + extraCycles);
  }

  /** The run goes on at the target. @param {number} target @param {number} extraCycles @returns {Code[]} */
  #branch(target, extraCycles) {
    this.#next = target;
    this.#extraCycles = extraCycles;
    return [];
  }

  /** @param {number} condition @param {number} target */
  #branchIf(condition, target) {
    const holds = CONDITIONS[condition >> 1];
    return holds ? w.when(condition & 1 ? w.isZero(holds) : holds, this.#leave(target, 2)) : null;
  }

  /** BL. @param {number} first @param {number} second @returns {Code[] | null} */
  #call(first, second) {
    if ((second & 0xd000) !== 0xd000) return null;
    this.#fetch(this.#pc + 2);
    const sign = (first >> 10) & 1;
    const [i1, i2] = [13, 11].map((place) => ((second >> place) & 1) ^ sign ^ 1);
    const halves =
      (sign << 23) | (i1 << 22) | (i2 << 21) | ((first & 1023) << 11) | (second & 2047);
    return [set(LR, this.#pc + 5), this.#branch(this.#pc + 4 + 2 * signed(halves, 24), 2)];
  }
}

/**
 * A function that runs the code at `start` for a while, and gives the address to go on from.
 * @param {at.Memory} memory
 * @param {number} start
 * @param {(address: number) => boolean} stopsAt
 */
export function translate(memory, start, stopsAt) {
  const { code } = new Translation(memory, start, stopsAt);
  return w.compile(code, { memory: memory.wasm, helper: memory.touchFlash });
}
