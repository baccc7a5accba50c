// One WebAssembly memory, in which flash and RAM lie at their own addresses. The processor's
// state lies where the boot ROM would. Pages that are never touched cost nothing.

export const FLASH = 0x10000000;
export const FLASH_BYTES = 2 << 20;
export const RAM = 0x20000000;
export const RAM_BYTES = 264 << 10;

// The registers come first, a word each.
export const SP = 13;
export const LR = 14;
export const PC = 15;
export const RESULT_AT = 0x40; // the last that set flags: N is its sign, and Z whether it is 0
export const CARRY_AT = 0x44; // 0 or 1
export const OVERFLOW_AT = 0x48; // V is its sign
export const CYCLES_AT = 0x4c; // spent, but not yet shown by the clock
export const BUDGET_AT = 0x50; // the cycles after which translated code must hand back
export const LOWEST_SP_AT = 0x54;
export const STALE_AT = 0x58; // the start of a translation whose code has changed, or 0
export const TRANSLATIONS_AT = 0x01000000; // a table index for each address of code

// The flash cache has two ways of 1,024 lines of 8 bytes. Each way is a word for each line's
// number, and the first holds the more recent.
export const CACHE_AT = 0x1000;
export const CACHE_SETS = 1024;
const MISS_CYCLES = 56; // 28 clocks of the flash chip, at half the processor's speed

export class Memory {
  wasm = new WebAssembly.Memory({ initial: Math.ceil((RAM + RAM_BYTES) / 65536) });
  words = new Int32Array(this.wasm.buffer);
  halves = new Uint16Array(this.wasm.buffer);

  /** Move an RP2040's registers, RAM and flash here. @param {import("rp2040js").RP2040} mcu */
  constructor(mcu) {
    const { buffer } = this.wasm;
    Object.assign(mcu.core, { registers: new Uint32Array(buffer, 0, 16) });
    Object.assign(mcu, {
      sram: new Uint8Array(buffer, RAM, RAM_BYTES),
      sramView: new DataView(buffer, RAM, RAM_BYTES),
      flash: new Uint8Array(buffer, FLASH, FLASH_BYTES),
      flash16: new Uint16Array(buffer, FLASH, FLASH_BYTES / 2),
      flashView: new DataView(buffer, FLASH, FLASH_BYTES),
    });
  }

  /** Read a line of flash through the cache, and pay for a miss. @param {number} address */
  touchFlash = (address) => {
    const { words } = this;
    const line = address >>> 3;
    const recent = (CACHE_AT >> 2) + (line & (CACHE_SETS - 1));
    if (words[recent] === line) return;
    if (words[recent + CACHE_SETS] !== line) words[CYCLES_AT >> 2] += MISS_CYCLES;
    words[recent + CACHE_SETS] = words[recent];
    words[recent] = line;
  };

  flushCache() {
    this.words.fill(0, CACHE_AT >> 2, (CACHE_AT >> 2) + 2 * CACHE_SETS);
  }
}
