// Runs seeded programs through our translator and through rp2040js alone, which must agree on
// every register, flag, byte and cycle. Its argument is the URL of rp2040js. It prints its counts.

import assert from "node:assert/strict";

import * as at from "../../host_tools/eegcap/sim/emulator/node/memory.mjs";
import { Translations } from "../../host_tools/eegcap/sim/emulator/node/translations.mjs";

const PROGRAMS = 6000;
const MOST_OPCODES = 6;
const CODE = at.RAM + 0x1000;
const DATA = at.RAM + 0x8000;
const DATA_BYTES = 0x1000;
const EDGES = [0, 1, 4, 31, 32, 33, 255, 256, 0x7fffffff, 0x80000000, 0xffffffff];

const { RP2040 } = await import(process.argv[2]);
const [ours, theirs] = [new RP2040(), new RP2040()];
const memory = new at.Memory(ours);
let end = CODE;
const translations = new Translations(memory, ours.core, (pc) => pc < CODE || pc >= end);

let state = 1;
function random(limit = 2 ** 32) {
  state ^= state << 13;
  state ^= state >>> 17;
  state ^= state << 5;
  return (state >>> 0) % limit;
}

const pointer = () => DATA + DATA_BYTES / 4 + 4 * random(64);
const value = () => [random(), EDGES[random(EDGES.length)], pointer(), pointer()][random(4)];

function opcodes() {
  const kind = random(8);
  if (kind === 0) return [0xf000 | random(0x800), 0xf800 | random(0x800)]; // BL
  const opcode = kind < 3 ? 0x4000 | random(0x800) : random(0xe800); // many share that small range
  if (opcode === 0x47f0) return opcodes(); // rp2040js's BLX LR sets LR before it reads it
  // A branch back into the program would never end it.
  return [opcode >= 0xd000 ? opcode & ~(opcode >= 0xe000 ? 0x400 : 0x80) : opcode];
}

function load() {
  const program = Array.from({ length: 1 + random(MOST_OPCODES) }, opcodes).flat();
  const registers = Array.from({ length: 15 }, value);
  const flags = random(12) << 28; // no result is both negative and zero
  end = CODE + 2 * program.length;
  const stack = pointer();
  for (const mcu of [ours, theirs]) {
    program.forEach((opcode, place) => mcu.writeUint16(CODE + 2 * place, opcode));
    mcu.core.registers.set([...registers, CODE]);
    mcu.core.SP = stack;
    mcu.core.APSR = flags;
  }
  return program.map((opcode) => opcode.toString(16)).join(" ");
}

const snapshot = ({ core, sram }) => ({
  registers: [...core.registers].map((each, number) => (number === at.PC ? each & ~1 : each)),
  flags: core.APSR,
  data: Buffer.from(sram.subarray(DATA - at.RAM, DATA - at.RAM + DATA_BYTES)),
});

for (let offset = 0; offset < DATA_BYTES; offset += 4) {
  const word = value();
  for (const mcu of [ours, theirs]) mcu.writeUint32(DATA + offset, word);
}
let instructions = 0;
for (let count = 0; count < PROGRAMS; count++) {
  const program = load();
  memory.words[at.CYCLES_AT >> 2] = 0;
  translations.add(CODE);
  translations.run(0);
  const spent = memory.words[at.CYCLES_AT >> 2];
  let cycles = 0;
  for (; cycles < spent; instructions++) cycles += theirs.core.executeInstruction();
  assert.deepEqual({ ...snapshot(ours), cycles: spent }, { ...snapshot(theirs), cycles }, program);
}
console.log(JSON.stringify({ programs: PROGRAMS, instructions }));
