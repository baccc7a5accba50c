// Reading one block record by record, as its bytes arrive.

import { parseObject, readLittle } from "../bytes.js";
import { LOG } from "../constants.js";
import { blockSize, Damaged, headerBytes, MAX_BLOCK_BYTES, parseHeader } from "./blocks.js";
import { Unpacker, wrap } from "./unpacker.js";

/**
 * @typedef {{type: "frames", first: number, codes: Int32Array}} Frames frame after frame
 * @typedef {{type: "gap", first: number, count: number}} Gap conversions that the cap didn't store
 * @typedef {{type: "status", first: number, off: number[]}} Status rows whose electrode is off
 * @typedef {{type: "event", first: number, fields: Json}} LogEvent
 * @typedef {Frames | Gap | Status | LogEvent} LogRecord
 */

export class BlockDecoder {
  /** @type {import("./blocks.js").Header | null} */
  header = null;
  size = 0; // once its CRC has passed
  #buffer = new Uint8Array(MAX_BLOCK_BYTES);
  #length = 0;
  #position = 0;
  #sample = 0;
  #frames = 0;
  /** @type {Unpacker | null} */
  #unpacker = null;

  /**
   * Gives each record once it is whole, though only the CRC at the end vouches for them. Throws
   * Damaged if the bytes can't be a block's. Bytes past its end are ignored.
   * @param {Bytes} piece @returns {LogRecord[]}
   */
  feed(piece) {
    if (this.size) return [];
    const taken = piece.subarray(0, MAX_BLOCK_BYTES - this.#length);
    this.#buffer.set(taken, this.#length);
    const data = this.#buffer.subarray(0, (this.#length += taken.length));
    if (!this.header) {
      if (data.length < headerBytes(LOG.MAX_CHANNELS)) return [];
      this.header = parseHeader(data);
      [this.#sample, this.#position] = [this.header.first, headerBytes(this.header.gains.length)];
    }
    const size = blockSize(data);
    const body = size ? data.subarray(0, size - LOG.TRAILER_BYTES) : data;
    const records = this.#readRecords(body, this.header.gains.length, size > 0);
    const sound = size
      ? readLittle(data, body.length, 2) === this.#frames
      : data.length < this.#latestEnd(data);
    if (!sound) throw new Damaged("the trailer doesn't match");
    this.size = size;
    return records;
  }

  /** @param {Bytes} data */
  #latestEnd(data) {
    if (data[this.#position] !== LOG.TAG_END) return MAX_BLOCK_BYTES;
    const sectors = Math.ceil((this.#position + LOG.TRAILER_BYTES) / LOG.SECTOR_BYTES);
    return Math.min(sectors * LOG.SECTOR_BYTES, MAX_BLOCK_BYTES);
  }

  /** @param {Bytes} body @param {number} channels @param {boolean} whole */
  #readRecords(body, channels, whole) {
    /** @type {LogRecord[]} */
    const records = [];
    while (this.#position < body.length && body[this.#position] !== LOG.TAG_END) {
      const at = this.#position;
      const mayBeTrailer = (at + LOG.TRAILER_BYTES) % LOG.SECTOR_BYTES === 0;
      if (!whole && mayBeTrailer && body.length - at < LOG.TRAILER_BYTES) break;
      const read = body[at] > LOG.TAG_STORED ? this.#readFrames : this.#readNote;
      const used = read.call(this, body[at], body.subarray(at + 1), channels, records);
      if (used < 0 && whole) throw new Damaged("a record is cut short");
      if (used < 0) break;
      this.#position += 1 + used;
    }
    return records;
  }

  /** Returns the bytes used, or -1. @param {number} tag @param {Bytes} data @param {number} channels @param {LogRecord[]} records */
  #readFrames(tag, data, channels, records) {
    const frames = tag & LOG.MAX_RECORD_FRAMES;
    const codes = new Int32Array(frames * channels);
    let used = 3 * codes.length;
    if (tag - frames === LOG.TAG_STORED) {
      if (used > data.length) return -1;
      for (let at = 0; at < used; at += 3) {
        codes[at / 3] = wrap((data[at] << 16) | (data[at + 1] << 8) | data[at + 2], 24);
      }
    } else if (tag - frames === LOG.TAG_PACKED && frames && this.#unpacker) {
      used = this.#unpacker.unpack(data, codes);
      if (used < 0) return -1;
    } else throw new Damaged("a malformed record");
    records.push({ type: "frames", first: this.#sample, codes });
    this.#sample += frames;
    this.#frames += frames;
    return used;
  }

  /** As `#readFrames`. @param {number} tag @param {Bytes} data @param {number} channels @param {LogRecord[]} records */
  #readNote(tag, data, channels, records) {
    const size = noteBytes(tag, data, channels);
    if (size > data.length) return -1;
    const [payload, first] = [data.subarray(0, size), this.#sample];
    if (tag === LOG.TAG_PREDICTOR) {
      this.#unpacker = new Unpacker(payload);
    } else if (tag === LOG.TAG_GAP) {
      records.push({ type: "gap", first, count: readLittle(payload, 0, 4) });
      this.#sample += readLittle(payload, 0, 4);
    } else if (tag === LOG.TAG_STATUS) {
      records.push({ type: "status", first, off: leadsOff(payload, channels) });
    } else if (tag === LOG.TAG_EVENT) {
      const fields = parseObject(payload.subarray(8)) ?? {}; // no reason to lose the samples
      records.push({ type: "event", first: readLittle(payload, 0, 6), fields });
    }
    return size;
  }
}

/** @param {number} tag @param {Bytes} data @param {number} channels */
function noteBytes(tag, data, channels) {
  if (tag === LOG.TAG_GAP) return 5;
  if (tag === LOG.TAG_STATUS) return 3 * Math.ceil(channels / LOG.CHANNELS_PER_CHIP);
  if (tag === LOG.TAG_BATTERY) return 2;
  if (tag === LOG.TAG_EVENT) return 8 + (data[6] | (data[7] << 8));
  if (tag === LOG.TAG_PREDICTOR) return 2 * LOG.PREDICTOR_ORDER + 2 * channels;
  throw new Damaged("an unknown record");
}

/** @param {Bytes} status @param {number} channels */
function leadsOff(status, channels) {
  return [...Array(channels).keys()].filter((row) => {
    const at = 3 * Math.floor(row / LOG.CHANNELS_PER_CHIP);
    const word = (status[at] << 16) | (status[at + 1] << 8) | status[at + 2];
    return (((word >> 12) | (word >> 4)) >> (row % LOG.CHANNELS_PER_CHIP)) & 1; // P side, N side
  });
}
