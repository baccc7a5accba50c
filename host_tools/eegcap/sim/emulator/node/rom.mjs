// Stands in for the RP2040's boot ROM, which rp2040js does not ship, and for the flash chip
// behind it. The routines are JavaScript, and charge about what the datasheets give.

import { Halt } from "./cpu.mjs";

/** @typedef {import("rp2040js").RP2040} RP2040 */
/** @typedef {import("./cpu.mjs").Cpu} Cpu */
/** @typedef {{read: (operand: number) => number, write: (value: number) => void}} Format */

const VERSION_AT = 0x10;
const VERSION = 0x0301754d; // "Mu", 1, and version 3
const LOOKUP_AT = 0x18;
const FLOAT_TABLE = 0x100;
const DOUBLE_TABLE = 0x200;
const TABLE_BYTES = 0x80;
const FIRST_ROUTINE = 0x400;

const FLOAT_CYCLES = 70;
const DOUBLE_CYCLES = 150;
const SECTOR_ERASE_NS = 45e6; // a W25Q16's typical times
const PAGE_PROGRAM_NS = 0.4e6;
const SSI = 0x18000;
const SSI_DATA = 0x60;
const READ_UNIQUE_ID = 0x4b;
const BYTES_BEFORE_ID = 5;

/**
 * @param {RP2040} mcu
 * @param {Cpu} cpu
 * @param {(offset: number, bytes: number) => void} onFlashChange
 */
export function installRom(mcu, cpu, onFlashChange) {
  const { core } = mcu;
  let nextRoutine = FIRST_ROUTINE;
  /** Returns the address by which to call it. @param {() => void} routine */
  function place(routine) {
    cpu.hooks.set(nextRoutine, () => {
      routine();
      core.PC = core.LR & ~1;
    });
    nextRoutine += 4;
    return nextRoutine - 3;
  }
  /** @param {string} name */
  const missing = (name) => () => {
    throw new Halt(`a call to the boot ROM's ${name}, which is not emulated`);
  };

  const routines = { ...memoryRoutines(mcu, cpu), ...flashRoutines(mcu, cpu, onFlashChange) };
  const byName = new Map(Object.entries(routines).map(([name, each]) => [name, place(each)]));
  byName.set("UB", place(missing("USB bootloader")));
  byName.set("SF", FLOAT_TABLE).set("SD", DOUBLE_TABLE);
  const [float, double] = [4, 8].map((bytes) => numberFormat(core.registers, cpu, bytes));
  for (const [table, own, other] of /** @type {const} */ ([
    [FLOAT_TABLE, float, double],
    [DOUBLE_TABLE, double, float],
  ])) {
    const arithmetic = arithmeticRoutines(core.registers, own, other);
    for (let offset = 0; offset < TABLE_BYTES; offset += 4) {
      const routine = arithmetic[offset] ?? missing(`floating-point routine ${offset}`);
      mcu.bootrom[(table + offset) / 4] = place(routine);
    }
  }
  mcu.bootrom[VERSION_AT / 4] = VERSION;
  mcu.bootrom[LOOKUP_AT / 4] = place(() => {
    const code = core.registers[1];
    core.registers[0] = byName.get(String.fromCharCode(code & 255, code >> 8)) ?? 0;
  });
}

/** Let the flash chip answer `machine.unique_id()`. @param {RP2040} mcu @param {Uint8Array} id */
export function installUniqueId(mcu, id) {
  const ssi = mcu.peripherals[SSI];
  const [read, write] = [ssi.readUint32.bind(ssi), ssi.writeUint32.bind(ssi)];
  let answer = /** @type {number[]} */ ([]);
  ssi.readUint32 = (offset) => (offset === SSI_DATA ? answer.shift() : undefined) ?? read(offset);
  ssi.writeUint32 = (offset, value) => {
    if (offset === SSI_DATA && value === READ_UNIQUE_ID && !answer.length) {
      answer = [...new Uint8Array(BYTES_BEFORE_ID), ...id];
    }
    write(offset, value);
  };
}

/** By their two-letter names in the datasheet. @param {RP2040} mcu @param {Cpu} cpu */
function memoryRoutines(mcu, cpu) {
  const { core } = mcu;
  const { registers } = core;
  function copy() {
    const [target, source, count] = registers;
    for (let at = 0; at < count; at++) mcu.writeUint8(target + at, core.readUint8(source + at));
    cpu.spend(20 + count * ((target ^ source) & 3 ? 4.5 : 0.85));
  }
  function fill() {
    const [target, value, count] = registers;
    for (let at = 0; at < count; at++) mcu.writeUint8(target + at, value & 255);
    cpu.spend(25 + count / 2);
  }
  /** @param {(bits: string) => number} count */
  const ofBits = (count) => () => {
    registers[0] = count(registers[0].toString(2).padStart(32, "0"));
    cpu.spend(12);
  };
  return {
    MC: copy,
    C4: copy,
    MS: fill,
    S4: fill,
    L3: ofBits((bits) => (bits + "1").indexOf("1")),
    T3: ofBits((bits) => 31 - bits.lastIndexOf("1")),
    P3: ofBits((bits) => bits.replaceAll("0", "").length),
    R3: ofBits((bits) => parseInt([...bits].reverse().join(""), 2)),
  };
}

/** @param {RP2040} mcu @param {Cpu} cpu @param {(offset: number, bytes: number) => void} onChange */
function flashRoutines(mcu, cpu, onChange) {
  const { registers } = mcu.core;
  const nothing = () => {};
  return {
    IF: nothing,
    EX: nothing,
    CX: nothing,
    FC: () => cpu.memory.flushCache(),
    RE() {
      const [offset, bytes] = registers;
      mcu.flash.fill(0xff, offset, offset + bytes);
      cpu.stall((bytes / 4096) * SECTOR_ERASE_NS);
      onChange(offset, bytes);
    },
    RP() {
      const [offset, source, bytes] = registers;
      for (let at = 0; at < bytes; at++) mcu.flash[offset + at] &= mcu.readUint8(source + at);
      cpu.stall((bytes / 256) * PAGE_PROGRAM_NS);
      onChange(offset, bytes);
    },
  };
}

/** @param {Uint32Array} registers @param {Cpu} cpu @param {number} bytes @returns {Format} */
function numberFormat(registers, cpu, bytes) {
  const numbers = new (bytes === 4 ? Float32Array : Float64Array)(
    /** @type {ArrayBuffer} */ (registers.buffer),
    registers.byteOffset,
    2,
  );
  return {
    read: (operand) => numbers[operand],
    write(value) {
      numbers[0] = value;
      cpu.spend(bytes === 4 ? FLOAT_CYCLES : DOUBLE_CYCLES);
    },
  };
}

/**
 * By their offsets in the table. MicroPython brings its own trigonometry.
 * @param {Uint32Array} registers
 * @param {Format} own
 * @param {Format} other
 * @returns {Record<number, () => void>}
 */
function arithmeticRoutines(registers, { read, write }, other) {
  /** Rounds down, and saturates. @param {number} bits @param {boolean} signed */
  const toInteger = (bits, signed) => () => {
    const [lowest, limit] = signed ? [-(2 ** (bits - 1)), 2 ** (bits - 1)] : [0, 2 ** bits];
    const value = Math.max(lowest, Math.floor(read(0) || 0));
    const integer = value < limit ? BigInt(value) : BigInt(limit) - 1n;
    registers[0] = Number(BigInt.asUintN(32, integer));
    if (bits === 64) registers[1] = Number(BigInt.asUintN(32, integer >> 32n));
  };
  return {
    0x00: () => write(read(0) + read(1)),
    0x04: () => write(read(0) - read(1)),
    0x08: () => write(read(0) * read(1)),
    0x0c: () => write(read(0) / read(1)),
    0x18: () => write(Math.sqrt(read(0))),
    0x1c: toInteger(32, true),
    0x24: toInteger(32, false),
    0x2c: () => write(registers[0] | 0),
    0x34: () => write(registers[0]),
    0x5c: () => write((registers[1] | 0) * 2 ** 32 + registers[0]),
    0x64: () => write(registers[1] * 2 ** 32 + registers[0]),
    0x6c: toInteger(64, true),
    0x74: toInteger(64, false),
    0x7c: () => other.write(read(0)),
  };
}
