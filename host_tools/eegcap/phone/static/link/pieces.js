// Bytes that are put together from pieces, which may come in any order, twice, or never.

export class Pieces {
  #have;

  /** @param {number} size */
  constructor(size) {
    this.bytes = new Uint8Array(size);
    this.#have = new Uint8Array(size);
    this.count = 0; // of the bytes that have come
  }

  /** One that doesn't fit is dropped. @param {number} at @param {Bytes} piece */
  add(at, piece) {
    if (at < 0 || at + piece.length > this.bytes.length) return;
    this.bytes.set(piece, at);
    for (let each = at; each < at + piece.length; each++) {
      this.count += 1 - this.#have[each];
      this.#have[each] = 1;
    }
  }

  /** [offset, length] of each stretch that has come, or that has not. @param {boolean} present */
  stretches(present) {
    const found = [];
    const wanted = Number(present);
    for (let start = this.#have.indexOf(wanted); start >= 0;) {
      const other = this.#have.indexOf(1 - wanted, start);
      const stop = other < 0 ? this.bytes.length : other;
      found.push([start, stop - start]);
      start = this.#have.indexOf(wanted, stop);
    }
    return found;
  }

  /** Whether all bytes before `stop` have come. @param {number} stop */
  wholeTo(stop) {
    return !this.#have.subarray(0, stop).includes(0);
  }
}
