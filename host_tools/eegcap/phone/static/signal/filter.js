// What the traces are drawn through: a high-pass against offset and drift, and both mains' notches.

const HIGH_PASS_HZ = 0.5;
const NOTCHES_HZ = [50, 60];
const NOTCH_Q = 6; // wide, so that it settles quickly and follows a drifting mains

class Biquad {
  #one = 0;
  #two = 0;

  /** @param {"high" | "notch"} kind @param {number} turns cycles a sample @param {number} q */
  constructor(kind, turns, q) {
    const cosine = Math.cos(2 * Math.PI * turns);
    const alpha = Math.sin(2 * Math.PI * turns) / (2 * q);
    const gain = 1 / (1 + alpha);
    this.outer = gain * (kind === "high" ? (1 + cosine) / 2 : 1);
    this.middle = gain * (kind === "high" ? -1 - cosine : -2 * cosine);
    this.feedback = [gain * -2 * cosine, gain * (1 - alpha)];
  }

  /** @param {number} value */
  next(value) {
    const result = this.outer * value + this.#one;
    this.#one = this.middle * value - this.feedback[0] * result + this.#two;
    this.#two = this.outer * value - this.feedback[1] * result;
    return result;
  }
}

/** For one channel's unbroken stretch. */
export class TraceFilter {
  #stages;
  #offset = NaN;

  /** @param {number} rate */
  constructor(rate) {
    const notches = NOTCHES_HZ.filter((hertz) => hertz < rate / 2);
    this.#stages = [
      ...notches.map((hertz) => new Biquad("notch", hertz / rate, NOTCH_Q)),
      new Biquad("high", HIGH_PASS_HZ / rate, Math.SQRT1_2),
    ];
  }

  /** @param {number} value */
  next(value) {
    if (Number.isNaN(this.#offset)) this.#offset = value; // or the first step would ring for long
    value -= this.#offset;
    for (const stage of this.#stages) value = stage.next(value);
    return value;
  }
}
