// The power spectrum of one window, as eegcap.spectrum makes it.

/** Power in each bin, so that bins add up to the mean square. The size is a power of 2. @param {Float64Array} values */
export function binPowers(values) {
  const size = values.length;
  const [real, imaginary] = [withoutTrend(values), new Float64Array(size)];
  for (let at = 0; at < size; at++) real[at] *= (1 - Math.cos((2 * Math.PI * at) / size)) / 2;
  transform(real, imaginary);
  const scale = 2 / (size * size * (3 / 8)); // the Hann window keeps 3/8 of the power
  return real.subarray(0, size / 2).map((each, bin) => scale * (each ** 2 + imaginary[bin] ** 2));
}

/** @param {Float64Array} powers @param {number} step Hz a bin @param {number[][]} bands */
export function rms(powers, step, bands) {
  let total = 0;
  for (const [low, high] of bands) {
    for (let bin = Math.floor(low / step); bin < powers.length; bin++) {
      const share = Math.min(bin + 0.5, high / step) - Math.max(bin - 0.5, low / step);
      if (share > 0) total += share * powers[bin];
    }
  }
  return Math.sqrt(total);
}

/** @param {Float64Array} values */
function withoutTrend(values) {
  const middle = (values.length - 1) / 2;
  let [sum, moment, spread] = [0, 0, 0];
  values.forEach((value, at) => {
    sum += value;
    moment += value * (at - middle);
    spread += (at - middle) ** 2;
  });
  return values.map((value, at) => value - sum / values.length - ((at - middle) * moment) / spread);
}

/** A radix-2 FFT, in place. @param {Float64Array} real @param {Float64Array} imaginary all zeros */
function transform(real, imaginary) {
  const size = real.length;
  for (let at = 1, mirror = 0; at < size; at++) {
    let bit = size >> 1;
    for (; mirror & bit; bit >>= 1) mirror ^= bit;
    mirror ^= bit;
    if (at < mirror) [real[at], real[mirror]] = [real[mirror], real[at]];
  }
  for (let half = 1; half < size; half *= 2) {
    for (let turn = 0; turn < half; turn++) {
      const cosine = Math.cos((Math.PI * turn) / half);
      const sine = -Math.sin((Math.PI * turn) / half);
      for (let low = turn; low < size; low += 2 * half) {
        const high = low + half;
        const x = real[high] * cosine - imaginary[high] * sine;
        const y = real[high] * sine + imaginary[high] * cosine;
        real[high] = real[low] - x;
        imaginary[high] = imaginary[low] - y;
        real[low] += x;
        imaginary[low] += y;
      }
    }
  }
}
