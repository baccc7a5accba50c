// Each electrode's contact, from its last seconds, by the viewer's tests and limits.

import { CONTACT, LOG } from "../constants.js";
import { binPowers, rms } from "./spectrum.js";

const WINDOW_SECONDS = 2;
const FULL_SCALE = 2 ** 23;

/**
 * @typedef {import("../shared/head-map.js").Contact} Contact
 * @typedef {{signal: number, hum: number, all: number, railed: number, carrier: number}} Reading
 *   in µV RMS, but `railed` is a share of the samples
 */

/** @param {number[]} values */
const median = (values) => values.sort((one, other) => one - other)[values.length >> 1];

export class Contacts {
  /** @type {Reading[][]} By window, then by channel. */
  #readings = [];
  #windows;
  #filled = 0;
  #next = 0;
  #offUntil;
  #header;

  /** @param {import("../log/blocks.js").Header} header */
  constructor(header) {
    this.#header = header;
    const size = 2 ** Math.max(4, Math.round(Math.log2(WINDOW_SECONDS * header.rate)));
    this.#windows = header.gains.map(() => new Float64Array(size));
    this.#offUntil = header.gains.map(() => -1);
  }

  /** @param {number} first @param {Int32Array} codes @param {number[]} off rows, by the chip's comparators */
  add(first, codes, off) {
    const [windows, { rate }] = [this.#windows, this.#header];
    const size = windows[0].length;
    if (Math.abs(first - this.#next) > rate * WINDOW_SECONDS) this.#readings = [];
    if (first !== this.#next) this.#filled = 0;
    this.#next = first + codes.length / windows.length;
    for (const row of off) this.#offUntil[row] = this.#next + rate; // a loose one flickers
    for (let at = 0; at < codes.length;) {
      for (const window of windows) window[this.#filled] = codes[at++];
      if (++this.#filled < size) continue;
      const readings = windows.map((window, row) => this.#measure(window, row));
      this.#readings = [...this.#readings.slice(1 - CONTACT.WINDOWS), readings];
      for (const window of windows) window.copyWithin(0, size / 2);
      this.#filled = size / 2;
    }
  }

  /** Empty until a window is full. @param {(name: string, row: number) => any} setting @returns {Contact[]} */
  grade(setting) {
    if (!this.#readings.length) return [];
    return this.#windows.map((_, row) => {
      // The median, so that one blink is no bad contact.
      const typical = (/** @type {keyof Reading} */ name) =>
        median(this.#readings.map((readings) => readings[row][name]));
      const own = (/** @type {string} */ name) => setting(name, row);
      const measuring = own("impedance") === "continuous";
      const ohms = measuring ? impedance(typical("carrier"), this.#header.rate, own, row) : NaN;
      const signal = typical("signal");
      const noisy = /** @type {Record<string, number>} */ (CONTACT.NOISY)[own("kinds")];
      /** @type {[boolean, Contact["grade"], string][]} */
      const findings = [
        [own("enabled") === false, "none", "switched off"],
        [own("input") !== "electrode", "none", `input: ${own("input")}`],
        [this.#offUntil[row] > this.#next || ohms === Infinity, "bad", "lead off"],
        [typical("railed") > CONTACT.RAILED_SHARE, "bad", "railed"],
        [typical("all") < CONTACT.FLAT, "bad", "flat"],
        [ohms > CONTACT.USABLE_OHMS, "bad", "impedance"],
        [signal > noisy, "fair", "noisy"],
        [typical("hum") > Math.max(signal, CONTACT.HUM), "fair", "mains hum"],
        [ohms > CONTACT.GOOD_OHMS, "fair", "impedance"],
      ];
      const [, grade, word] = findings.find(([found]) => found) ?? [true, "good", "good"];
      return { grade, word, ohms: Number.isFinite(ohms) ? ohms : null, rms: Math.round(signal) };
    });
  }

  /** @param {Float64Array} codes @param {number} row @returns {Reading} */
  #measure(codes, row) {
    const { rate, gains } = this.#header;
    const [powers, step] = [binPowers(codes), rate / codes.length];
    const within = (/** @type {number[][]} */ bands) =>
      (rms(powers, step, bands) * LOG.MICROVOLTS_AT_GAIN_1) / gains[row];
    const railed = codes.filter((code) => Math.abs(code) > CONTACT.RAILED_LEVEL * FULL_SCALE);
    return {
      signal: within(CONTACT.SIGNAL_BANDS),
      hum: within(CONTACT.HUM_BANDS),
      all: within([[0.5, rate / 2]]),
      railed: railed.length / codes.length,
      carrier: within([[CONTACT.CARRIER_HZ - 1.5 * step, CONTACT.CARRIER_HZ + 1.5 * step]]),
    };
  }
}

/**
 * The resistor behind the input filter that would give this carrier, for the nominal current.
 * @param {number} microvolts RMS @param {number} rate @param {(name: string) => any} setting @param {number} row
 */
function impedance(microvolts, rate, setting, row) {
  const stored = (/** @type {string} */ key) => {
    const value = setting("calibration")?.[key];
    return Array.isArray(value) ? value[row] : value;
  };
  const ohms = stored("ohms") ?? CONTACT.FILTER_OHMS;
  const farads = (stored("pf") ?? CONTACT.FILTER_FARADS * 1e12) / 1e12;
  const angle = (Math.PI * CONTACT.CARRIER_HZ) / rate;
  const volts = (Math.SQRT2 * microvolts * 1e-6) / (Math.sin(angle) / angle) ** 3;
  const atPin = volts / ((setting("lead_off_na") * 1e-9 * 4) / Math.PI);
  const shunted = atPin * 2 * Math.PI * CONTACT.CARRIER_HZ * farads; // 1 if the lead is open
  if (shunted > 1 - CONTACT.CURRENT_TOLERANCE) return Infinity;
  return Math.max(atPin / Math.sqrt(1 - shunted ** 2) - ohms, 0);
}
