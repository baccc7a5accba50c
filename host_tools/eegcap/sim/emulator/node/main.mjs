// A Pico from power-on until its pipes close. Its one argument is `Options`, as JSON.

import { readFileSync } from "node:fs";

import { Cpu, Halt } from "./cpu.mjs";
import { Heap } from "./heap.mjs";
import { Link } from "./link.mjs";
import { FLASH } from "./memory.mjs";
import { installRom, installUniqueId } from "./rom.mjs";
import { connectBuses, connectPins } from "./wires.mjs";

/**
 * @typedef {object} Options
 * @property {string} library  The URL of rp2040js.
 * @property {string} flash  A file with all of the flash chip's content.
 * @property {number} imageBytes
 * @property {string} uniqueId  In hexadecimal.
 * @property {number} heap
 * @property {Record<string, number>} kinds
 * @property {Record<string, number>} symbols  Functions' addresses, if the image names them.
 * @property {string[]} hardwareCalls  The names of those at which an exception may be raised.
 * @property {{id: number, sck: number, mosi: number, miso: number}[]} buses
 * @property {number[]} selects
 * @property {number[]} openDrain  Pins whose release the models must hear of too.
 */

const VECTORS = FLASH + 0x100; // behind the second-stage bootloader, which is skipped
const WATCHDOG = 0x40058;
const WATCHDOG_REASON = 0x08;
const RING_OSCILLATOR = 0x40060;
const WEIGHING_NS = 50e6;
const USB_FRAME_NS = 0.25e6;
const SECTOR_BYTES = 4096;
// The registers of frozen/bluetooth.py.
const MAILBOX = 0x30000;
const [CALL, ADDRESS, SIZE, ANSWER] = [0, 4, 8, 16];

/** @type {Options} */
const options = JSON.parse(process.argv[2]);
/** @type {typeof import("rp2040js")} */
const { RP2040, USBCDC } = await import(options.library);
const { kinds, symbols } = options;
const mcu = new RP2040();
const { core, clock } = mcu;
const cpu = new Cpu(mcu, options.imageBytes);
const heap = new Heap(core, cpu.memory, options.heap);
let peakHeap = 0;
let inRadioHandler = false;
const link = new Link(kinds, clock, () => {
  return { asleepNs: cpu.asleepNs, sizes: [cpu.stack.peak, cpu.stack.worst, peakHeap, heap.bytes] };
});

function weighHeapOften() {
  const alarm = clock.createAlarm(() => {
    if (heap.bytes) peakHeap = Math.max(peakHeap, heap.measure());
    alarm.schedule(WEIGHING_NS);
  });
  alarm.schedule(WEIGHING_NS);
}

function connectConsole() {
  const serial = new USBCDC(mcu.usbCtrl);
  const typed = /** @type {number[]} */ ([]);
  let connected = false;
  const feed = clock.createAlarm(() => {
    const { txFIFO } = serial;
    const bytes = connected ? typed.splice(0, txFIFO.size - txFIFO.itemCount) : [];
    for (const byte of bytes) serial.sendSerialByte(byte);
    if (typed.length) feed.schedule(USB_FRAME_NS);
  });
  serial.onDeviceConnected = () => (connected = true);
  serial.onSerialData = (bytes) => link.call(kinds.PRINTED, 0, bytes);
  link.on(kinds.TYPED, (_, __, bytes) => {
    for (const byte of bytes) typed.push(byte);
    feed.schedule(0);
  });
}

function connectRadio() {
  let [address, size] = [0, 0];
  let { number, payload } = link.answer;
  /** @param {number} offset @param {number} value */
  function write(offset, value) {
    if (offset === ADDRESS) address = value;
    if (offset === SIZE) size = value;
    if (offset !== CALL) return;
    const data = new Uint8Array(size).map((_, at) => mcu.readUint8(address + at));
    size = 0;
    ({ number, payload } = link.call(kinds.RADIO, value, data));
  }
  /** @param {number} offset */
  function read(offset) {
    if (offset < ANSWER) return offset === CALL ? number >>> 0 : payload.length;
    const [a, b, c, d] = payload.subarray(offset - ANSWER);
    return (a | (b << 8) | (c << 16) | (d << 24)) >>> 0;
  }
  mcu.peripherals[MAILBOX] = { readUint32: read, writeUint32: write, writeUint32Atomic: write };
  link.on(kinds.IN_RADIO_HANDLER, (inside) => (inRadioHandler = Boolean(inside)));
}

/** A MemoryError takes the place of the firmware's next call to the hardware. */
function connectExceptions() {
  const wanted = { inHandler: 0, inMainLoop: 0 };
  link.on(kinds.RAISE, (inHandler) => wanted[inHandler ? "inHandler" : "inMainLoop"]++);
  function raiseIfWanted() {
    const place = core.IPSR ? "inHandler" : "inMainLoop";
    if (!wanted[place] || (inRadioHandler && !core.IPSR)) return;
    wanted[place]--;
    core.registers[0] = heap.bytes; // what could not be allocated
    core.PC = symbols.m_malloc_fail;
  }
  for (const name of options.hardwareCalls) {
    if (name in symbols) cpu.hooks.set(symbols[name], raiseIfWanted);
  }
}

/** @param {number} offset @param {number} bytes */
function tellOfFlash(offset, bytes) {
  for (let at = offset; at < offset + bytes; at += SECTOR_BYTES) {
    link.call(kinds.FLASH, at, mcu.flash.subarray(at, Math.min(at + SECTOR_BYTES, offset + bytes)));
  }
}

mcu.flash.set(readFileSync(options.flash));
installRom(mcu, cpu, tellOfFlash);
installUniqueId(mcu, Buffer.from(options.uniqueId, "hex"));
connectPins(mcu, link, options);
connectBuses(mcu, cpu, link, options);
connectConsole();
connectRadio();
connectExceptions();
weighHeapOften();
link.on(kinds.STALL, (_, ns) => cpu.stall(ns));
link.on(kinds.HOLD, (_, ns) => cpu.hold(ns));
mcu.peripherals[RING_OSCILLATOR].readUint32 = () => Math.round(Math.random());
const watchdog = mcu.peripherals[WATCHDOG];
Object.assign(watchdog, {
  onWatchdogTrigger: () => link.call(kinds.RESET, watchdog.readUint32(WATCHDOG_REASON)),
});

core.VTOR = VECTORS;
core.reset();
try {
  cpu.run();
} catch (error) {
  if (!(error instanceof Halt)) throw error;
  link.call(kinds.HALTED, 0, Buffer.from(error.message));
}
