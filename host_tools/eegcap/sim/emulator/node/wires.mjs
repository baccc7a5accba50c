// Joins the RP2040's pins and SPI buses to the models of the chip, the card and the battery.

import { Halt } from "./cpu.mjs";

/** @typedef {import("rp2040js").RP2040} RP2040 */
/** @typedef {import("./cpu.mjs").Cpu} Cpu */
/** @typedef {import("./link.mjs").Link} Link */
/** @typedef {import("./main.mjs").Options} Options */

const SPI_BASES = [0x4003c000, 0x40040000];
const SPI_DATA = 0x08;
const SPI_STATUS = 0x0c;
const DMA = 0x50000000;
const DMA_BYTES = 0x800;
const DMA_TRANSFER_COUNT = 0x08;
const FUNCTION_SPI = 1;
const FIRST_ADC_PIN = 26;
const PULLS = { neither: 0, down: 1, up: 2 };
const [LOW, HIGH, PULLED_UP, PULLED_DOWN] = [0, 1, 3, 4]; // rp2040js's GPIOPinState

/** @param {RP2040} mcu @param {Link} link @param {Options} options */
export function connectPins(mcu, link, options) {
  const { kinds } = link;
  // rp2040js takes every level that it is given for an edge.
  const levels = mcu.gpio.map(() => /** @type {boolean | null} */ (null));
  /** @param {number} pin @param {boolean} level */
  function drive(pin, level) {
    if (levels[pin] !== level) mcu.gpio[pin].setInputValue((levels[pin] = level));
  }
  const driven = new Set();
  link.on(kinds.INPUT, (number) => {
    driven.add(number >> 1);
    drive(number >> 1, Boolean(number & 1));
  });
  link.on(kinds.GROUND, (number) => {
    const pin = number >> 1;
    if (number & 1) driven.delete(pin);
    else driven.add(pin);
    drive(pin, Boolean(number & 1) && mcu.gpio[pin].pullupEnabled);
  });
  link.on(kinds.ANALOG, (number) => {
    mcu.adc.channelValues[(number >> 12) - FIRST_ADC_PIN] = number & 0xfff;
  });
  mcu.gpio.forEach((gpio, pin) => {
    gpio.addListener((state) => {
      if (options.openDrain.includes(pin)) {
        link.call(kinds.OUTPUT, 2 * pin + Number(state !== LOW));
        return;
      }
      // A pin reads back its own output or pull.
      if (!driven.has(pin) && [LOW, HIGH, PULLED_UP, PULLED_DOWN].includes(state)) {
        drive(pin, state === HIGH || state === PULLED_UP);
      }
      if (state !== LOW && state !== HIGH) return;
      // A chip select changes nothing until bytes follow it, so it can wait for them.
      if (options.selects.includes(pin)) link.tell(kinds.OUTPUT, 2 * pin + state);
      else link.call(kinds.OUTPUT, 2 * pin + state);
    });
  });
  // rp2040js's own test of the pin's direction is always true, so it counts no edge.
  mcu.pwm.gpioOnInput = (pin) => mcu.pwm.channels[(pin >> 1) & 7].gpioBChanged();
}

/**
 * Shifts a byte at a time, but asks the models for as many as are known to come, since each
 * question costs a change of process.
 */
class Bus {
  shifting = false;
  #announced = /** @type {Uint8Array | null} */ (null);
  #sent = /** @type {Uint8Array} */ (new Uint8Array());
  #received = /** @type {Uint8Array} */ (new Uint8Array());
  #done = 0;
  #mcu;
  #link;
  #spi;
  #pins;

  /** @param {RP2040} mcu @param {Link} link @param {number} id @param {Options} options */
  constructor(mcu, link, id, options) {
    this.#mcu = mcu;
    this.#link = link;
    this.#pins = options.buses.filter((pins) => pins.id === id);
    const spi = (this.#spi = mcu.spi[id]);
    const shifted = mcu.clock.createAlarm(() => {
      this.shifting = false;
      spi.completeTransmit(this.#received[this.#done++]);
    });
    spi.onTransmit = (byte) => {
      if (this.#done === this.#sent.length) this.#ask(byte);
      if (byte !== this.#sent[this.#done]) throw new Halt("a buffer changed while SPI sent it");
      this.shifting = true;
      shifted.schedule(8e9 / spi.clockFrequency);
    };
  }

  /** These bytes are the next transfer. @param {number} address @param {number} count */
  announce(address, count) {
    if (!count) return;
    this.#announced = new Uint8Array(count);
    for (let at = 0; at < count; at++) this.#announced[at] = this.#mcu.readUint8(address + at);
  }

  /** @param {number} byte */
  #ask(byte) {
    const spi = this.#spi;
    const { gpio } = this.#mcu;
    const sent = (this.#sent = this.#announced ?? Uint8Array.of(byte, ...spi.txFIFO.items));
    this.#announced = null;
    this.#done = 0;
    const pins = this.#pins.find(({ sck, mosi, miso }) =>
      [sck, mosi, miso].every((pin) => gpio[pin].functionSelect === FUNCTION_SPI),
    );
    if (!pins) {
      this.#received = new Uint8Array(sent.length);
      return;
    }
    const miso = gpio[pins.miso];
    const pull = miso.pullupEnabled ? PULLS.up : miso.pulldownEnabled ? PULLS.down : PULLS.neither;
    const message = new Uint8Array(3 + sent.length);
    message.set([pins.sck, spi.spiMode, pull]);
    message.set(sent, 3);
    this.#received = this.#link.call(
      this.#link.kinds.TRANSFER,
      spi.clockFrequency,
      message,
    ).payload;
  }
}

/** @param {RP2040} mcu @param {Cpu} cpu @param {Link} link @param {Options} options */
export function connectBuses(mcu, cpu, link, options) {
  const buses = SPI_BASES.map((_, id) => new Bus(mcu, link, id, options));
  /** @param {number} base @returns {Bus | undefined} */
  const busAt = (base) => buses[SPI_BASES.indexOf(base)];

  for (const channel of mcu.dma.channels) {
    const start = channel.start.bind(channel);
    channel.start = () => {
      start(); // its first transfer waits for the clock
      const [source, target, count] = [0, 4, DMA_TRANSFER_COUNT].map((at) =>
        channel.readUint32(at),
      );
      busAt(target - SPI_DATA)?.announce(source, count);
    };
  }
  // Both take the bus, then the source. They differ in where the count is.
  const { registers } = mcu.core;
  for (const [name, count] of Object.entries({
    spi_write_blocking: 2,
    spi_write_read_blocking: 3,
  })) {
    const announce = () => busAt(registers[0])?.announce(registers[1], registers[count]);
    if (name in options.symbols) cpu.hooks.set(options.symbols[name], announce);
  }
  cpu.awaitsAlarm = (address) =>
    address >= DMA && address < DMA + DMA_BYTES
      ? buses.some((bus) => bus.shifting)
      : Boolean(busAt(address - SPI_STATUS)?.shifting);
}
