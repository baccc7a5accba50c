// The frame of a block: its header, its trailer and its CRC. See docs/log-format.md.

import { readLittle, toHex } from "../bytes.js";
import { LOG } from "../constants.js";

export const MAX_BLOCK_BYTES = LOG.MAX_BLOCK_SECTORS * LOG.SECTOR_BYTES;
const SECTORS_FROM_END = 6;
const CRC_TABLE = Int32Array.from({ length: 256 }, (_, crc) => {
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  return crc;
});

/** Bytes that should be a block, and break the format. */
export class Damaged extends Error {}

/** @typedef {{id: string, rate: number, gains: number[], sector: number, first: number}} Header */

/** @param {number} channels */
export const headerBytes = (channels) => LOG.GAINS_AT + ((channels + 1) >> 1);

/** @param {Bytes} data */
const startsBlock = (data) => LOG.MAGIC.every((byte, at) => data[at] === byte);

/** It is not to be trusted until the CRC passes. @param {Bytes} data @returns {Header} */
export function parseHeader(data) {
  const channels = data[LOG.CHANNELS_AT];
  const rate = readLittle(data, LOG.RATE_AT, 2);
  const gains = Array.from(
    { length: channels },
    (_, row) => LOG.GAINS[(data[LOG.GAINS_AT + (row >> 1)] >> (4 * (row & 1))) & 15],
  );
  const known = startsBlock(data) && data[LOG.VERSION_AT] === LOG.VERSION;
  if (!(known && rate && channels && channels <= LOG.MAX_CHANNELS && gains.every(Boolean))) {
    throw new Damaged("no sound header");
  }
  return {
    id: toHex(data.subarray(LOG.RECORDING_ID_AT, LOG.RECORDING_ID_AT + LOG.RECORDING_ID_BYTES)),
    rate,
    gains,
    sector: readLittle(data, LOG.SECTOR_AT, 4),
    first: readLittle(data, LOG.FIRST_SAMPLE_AT, 6),
  };
}

/** The bytes of the intact block that `data` starts with, or 0. @param {Bytes} data */
export function blockSize(data) {
  if (!startsBlock(data)) return 0;
  const most = Math.min(data.length, MAX_BLOCK_BYTES);
  for (let end = LOG.SECTOR_BYTES; end <= most; end += LOG.SECTOR_BYTES) {
    if (data[end - SECTORS_FROM_END] * LOG.SECTOR_BYTES !== end) continue;
    if (crc32(data.subarray(0, end - 4)) === readLittle(data, end - 4, 4)) return end;
  }
  return 0;
}

/** @param {Bytes} data */
function crc32(data) {
  let crc = -1;
  for (let at = 0; at < data.length; at++) crc = CRC_TABLE[(crc ^ data[at]) & 0xff] ^ (crc >>> 8);
  return ~crc >>> 0;
}
