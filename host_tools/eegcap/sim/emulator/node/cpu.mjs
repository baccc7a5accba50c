// Runs the RP2040's first core against its clock, and makes up for what rp2040js lets pass.

import * as at from "./memory.mjs";
import { Stack } from "./stack.mjs";
import { Translations } from "./translations.mjs";

/** @typedef {import("rp2040js").RP2040} RP2040 */

const ENTRY_CYCLES = 15; // of an interrupt, which rp2040js takes in no time
const RETURN_CYCLES = 11;
const LONGEST_RUN_NS = 1e6;
const PERIPHERALS = 0x30000000; // and all above
const BUS_FAULT = /invalid memory|undefined address|not implemented/;

/** What would stop a real processor: a hard fault, or a breakpoint. */
export class Halt extends Error {}

export class Cpu {
  asleepNs = 0;
  /** What to do in place of the code at an address, or before it. It may move the PC. */
  hooks = /** @type {Map<number, () => void>} */ (new Map());
  /** Whether the code is waiting for the next alarm, if it reads this register again and again. */
  awaitsAlarm = (/** @type {number} */ _address) => false;

  #asleep = false;
  #stalledUntil = 0;
  #heldUntil = 0;
  #cycleNs;
  #polled = 0;
  #polls = 0;
  #mcu;
  #clock;
  #translations;
  #codeEnd;

  /** @param {RP2040} mcu @param {number} imageBytes  Flash beyond them may be rewritten. */
  constructor(mcu, imageBytes) {
    this.#mcu = mcu;
    this.#clock = /** @type {import("rp2040js").Simulator["clock"]} */ (mcu.clock);
    this.#codeEnd = at.FLASH + imageBytes;
    this.memory = new at.Memory(mcu);
    this.#translations = new Translations(this.memory, mcu.core, (pc) => this.#stopsAt(pc));
    this.stack = new Stack(this.memory);
    this.#cycleNs = 1e9 / mcu.clkSys;
    mcu.addClockListener((hertz) => (this.#cycleNs = 1e9 / hertz));
    this.#watchBus();
    this.#watchEvents();
  }

  /** @param {number} cycles */
  spend(cycles) {
    this.memory.words[at.CYCLES_AT >> 2] += cycles;
  }

  /** Nothing runs for so long, not even an interrupt. @param {number} ns */
  stall(ns) {
    this.#stalledUntil = Math.max(this.#stalledUntil, this.#clock.nanos + ns);
  }

  /** Only interrupts run for so long, as if in a driver's C. @param {number} ns */
  hold(ns) {
    this.#heldUntil = Math.max(this.#heldUntil, this.#clock.nanos) + ns;
  }

  /** Until something throws. @returns {never} */
  run() {
    for (;;) this.#step();
  }

  #step() {
    const { core } = this.#mcu;
    const clock = this.#clock;
    const toAlarm = this.#nsToAlarm();
    if (clock.nanos < this.#stalledUntil) {
      return clock.tick(Math.min(toAlarm, this.#stalledUntil - clock.nanos + 1));
    }
    if (core.interruptsUpdated) {
      this.#asleep = false; // even a masked one ends WFE, since MicroPython sets SEVONPEND
      core.checkForInterrupts();
    }
    if (clock.nanos < this.#heldUntil && !core.IPSR) {
      return clock.tick(Math.min(toAlarm, this.#heldUntil - clock.nanos + 1));
    }
    if (this.#asleep) {
      this.asleepNs += toAlarm;
      return clock.tick(toAlarm);
    }
    this.memory.words[at.PC] &= ~1; // rp2040js leaves a vector's Thumb bit in it
    if (this.#translations.run(toAlarm / this.#cycleNs)) {
      this.#tick(); // so that a peripheral sees the right time
      this.#interpret();
    }
    this.#tick();
  }

  #nsToAlarm() {
    // The half nanosecond keeps rounding from leaving an alarm just out of reach.
    return Math.min(this.#clock.nanosToNextAlarm + 0.5, LONGEST_RUN_NS);
  }

  #tick() {
    const { words } = this.memory;
    const cycles = words[at.CYCLES_AT >> 2];
    words[at.CYCLES_AT >> 2] = 0;
    this.#clock.tick(cycles * this.#cycleNs);
  }

  #interpret() {
    const { core } = this.#mcu;
    if (core.interruptsUpdated) return; // the next step takes it first
    const pc = core.PC;
    this.hooks.get(pc)?.();
    if (core.PC !== pc) return;
    this.spend(core.executeInstruction());
    this.#asleep = core.waiting;
    core.waiting = false; // or rp2040js would take an interrupt that is masked
    this.stack.note();
  }

  /** @param {number} address */
  #stopsAt(address) {
    const inFlash = address >= at.FLASH && address < this.#codeEnd;
    const inRam = address >= at.RAM && address < at.RAM + at.RAM_BYTES - 4;
    return !(inFlash || inRam) || this.hooks.has(address);
  }

  /** @param {string} cause */
  #halt(cause) {
    const { core } = this.#mcu;
    const [pc, caller] = [core.PC - 2, core.LR - 1].map((address) => address.toString(16));
    throw new Halt(`${cause} at 0x${pc}, with LR 0x${caller}`);
  }

  /** @param {number} address @param {number} bytes */
  #access(address, bytes) {
    if (address & (bytes - 1)) this.#halt(`a misaligned access to 0x${address.toString(16)}`);
    if (address >>> 24 === at.FLASH >>> 24) this.memory.touchFlash(address);
    if (address < PERIPHERALS) return;
    this.#polls = address === this.#polled ? this.#polls + 1 : 0;
    this.#polled = address;
  }

  #watchBus() {
    const mcu = this.#mcu;
    const { core } = mcu;
    core.readUint8 = (address) => (this.#access(address >>> 0, 1), mcu.readUint8(address));
    core.readUint16 = (address) => (this.#access(address >>> 0, 2), mcu.readUint16(address));
    core.readUint32 = (address) => {
      this.#access((address >>>= 0), 4);
      if (this.#polls > 1 && this.awaitsAlarm(address)) {
        this.#polls = 0;
        this.spend(this.#nsToAlarm() / this.#cycleNs); // the same as spinning, but at once
      }
      return mcu.readUint32(address);
    };
    core.writeUint16 = (address, value) => {
      this.#access(address >>> 0, 2);
      mcu.writeUint16(address, value);
    };
    core.writeUint32 = (address, value) => {
      this.#access(address >>> 0, 4);
      mcu.writeUint32(address, value);
    };
  }

  #watchEvents() {
    const mcu = this.#mcu;
    const { core } = mcu;
    const [enter, leave] = [core.exceptionEntry.bind(core), core.exceptionReturn.bind(core)];
    core.exceptionEntry = (number) => {
      this.spend(ENTRY_CYCLES);
      this.stack.enter(number, this.#clock.nanos);
      enter(number);
    };
    core.exceptionReturn = (code) => {
      this.spend(RETURN_CYCLES);
      leave(code);
      this.stack.leave();
    };
    mcu.onBreak = () => this.#halt("a breakpoint or panic");
    mcu.logger = {
      debug() {},
      info(_, message) {
        if (message === "SEV") core.eventRegistered = true; // which rp2040js only logs
      },
      warn: (_, message) => BUS_FAULT.test(message) && this.#halt(message),
      error: (_, message) => this.#halt(message),
    };
  }
}
