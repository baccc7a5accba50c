// Each track's pixel columns, in a ring of fixed size: the lowest and highest value of a channel.

import { emit, on } from "./connection.js";

const HEADER_BYTES = 32;
const WINDOWS_KEPT = 4;
export const rings = [];
let wanted;

class Ring {
  constructor({ style, step, columns }, channels) {
    Object.assign(this, { style, step, channels, size: WINDOWS_KEPT * columns });
    this.numbers = new Float64Array(this.size).fill(NaN);
    this.values = new Float32Array(this.size * channels * 2);
  }

  slot(column) {
    return column - Math.floor(column / this.size) * this.size;
  }

  write(first, values) {
    const width = this.channels * 2;
    for (let done = 0; done * width < values.length; done++) {
      const slot = this.slot(first + done);
      this.numbers[slot] = first + done;
      this.values.set(values.subarray(done * width, (done + 1) * width), slot * width);
    }
  }

  /** Calls visit(column, low, high) for each column of those seconds that holds samples. */
  each(row, start, stop, visit) {
    const last = Math.ceil(stop / this.step);
    const first = Math.max(Math.floor(start / this.step), last - this.size);
    for (let column = first, slot = this.slot(first); column < last; column++) {
      const at = (slot * this.channels + row) * 2;
      const low = this.values[at];
      if (this.numbers[slot] === column && Number.isFinite(low))
        visit(column, low, this.values[at + 1]);
      if (++slot === this.size) slot = 0;
    }
  }

  /** The mean of a channel over those seconds, its extremes and its standard deviation. */
  measure(row, start, stop) {
    let [count, sum, squares, lowest, highest] = [0, 0, 0, Infinity, -Infinity];
    this.each(row, start, stop, (_, low, high) => {
      count += 2;
      sum += low + high;
      squares += low * low + high * high;
      lowest = Math.min(lowest, low);
      highest = Math.max(highest, high);
    });
    const mean = sum / count;
    return {
      mean,
      lowest,
      highest,
      deviation: Math.sqrt(Math.max(squares / count - mean * mean, 0)),
    };
  }
}

/** The old columns stay on screen until the first of the new style come. */
export function expect(style) {
  wanted = style;
}

on("switched", () => {
  rings.length = 0;
  wanted = undefined;
});

on("strip", (buffer) => {
  const [style, track, first, channels] = new Float64Array(buffer, 0, 4);
  if (style !== wanted?.style) return;
  if (rings[track]?.style !== style || rings[track].channels !== channels) {
    rings[track] = new Ring(wanted, channels);
  }
  rings[track].write(first, new Float32Array(buffer, HEADER_BYTES));
  emit("columns");
});
