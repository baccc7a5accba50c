// Pixel columns in a ring of fixed size: the lowest and highest value of each channel.

export class Ring {
  /** `step` is a column's seconds. @param {number} step @param {number} size @param {number} channels */
  constructor(step, size, channels) {
    this.step = step;
    this.size = size;
    this.channels = channels;
    this.numbers = new Float64Array(size).fill(NaN);
    this.values = new Float32Array(size * channels * 2);
  }

  /** @param {number} column */
  #slot(column) {
    return column - Math.floor(column / this.size) * this.size;
  }

  /** Whole columns from `first` on. @param {number} first @param {Float32Array} values */
  write(first, values) {
    const width = this.channels * 2;
    for (let done = 0; done * width < values.length; done++) {
      const slot = this.#slot(first + done);
      this.numbers[slot] = first + done;
      this.values.set(values.subarray(done * width, (done + 1) * width), slot * width);
    }
  }

  /**
   * Visits each column of those seconds that holds samples.
   * @type {(row: number, start: number, stop: number,
   *   visit: (column: number, low: number, high: number) => void) => void}
   */
  each(row, start, stop, visit) {
    const last = Math.ceil(stop / this.step);
    const first = Math.max(Math.floor(start / this.step), last - this.size);
    for (let column = first, slot = this.#slot(first); column < last; column++) {
      const at = (slot * this.channels + row) * 2;
      const low = this.values[at];
      if (this.numbers[slot] === column && Number.isFinite(low))
        visit(column, low, this.values[at + 1]);
      if (++slot === this.size) slot = 0;
    }
  }

  /**
   * The mean of a channel over those seconds, its extremes and its standard deviation.
   * @param {number} row @param {number} start @param {number} stop
   */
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
