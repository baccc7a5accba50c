// A guest's command: its form, and whether that guest may give it.

import { isObject } from "../bytes.js";
import { PROTOCOL } from "../constants.js";
import { Refused } from "../problems.js";
import { ASK } from "./sealing.js";

const ONLY_READS = ["who", "stream", "fetch", "status", "ls"];
const THE_RELAYS_OWN = ["hello", "auth", "clock"];
const LONGEST_FETCH_BYTES = 16384;

/** @typedef {{kind: number, guest: string, n: number, run: unknown, t: number, op: string, fields: Json}} Command */

/** @param {{kind: number, fields: Json} | null} message @returns {Command | null} */
export function parseCommand(message) {
  if (!message) return null;
  const { guest, n, run, t, command } = message.fields;
  // The name becomes part of a topic.
  if (typeof guest !== "string" || !/^[0-9a-f]{16}$/.test(guest)) return null;
  if (!isCount(n) || !isObject(command) || typeof command.op !== "string") return null;
  const { op, ...fields } = command;
  return { kind: message.kind, guest, n, run, t: typeof t === "number" ? t : NaN, op, fields };
}

/** @param {Command} command */
export function permit({ kind, op, fields }) {
  if (THE_RELAYS_OWN.includes(op)) throw refusal(`only the relay may send \`${op}\`: leave it out`);
  const reads = ONLY_READS.includes(op) || (op === "config" && !Object.keys(fields).length);
  if (kind === ASK && !reads) {
    throw refusal(
      `this key may only watch, and \`${op.slice(0, 16)}\` changes the cap: ask its owner to ` +
        "do that, or for the full key",
      "denied",
    );
  }
  // Nobody far away can see whether the cap is being worn.
  if (op === "config" && (fields.bench || (fields.save ?? true) !== true)) {
    throw refusal(
      "unsaved settings, which checks and the bench use, can't be made through a broker: " +
        "run this on a computer beside the cap",
    );
  }
}

/** As much of a fetch as is passed on, and whether that is all of it. @param {Json} fields */
export function shortenFetch({ sector, ranges, file }) {
  const sound =
    isCount(sector) &&
    Array.isArray(ranges) &&
    ranges.length <= PROTOCOL.MAX_FETCH_RANGES &&
    ranges.every(isRange) &&
    typeof (file ?? "") === "string";
  if (!sound) throw refusal("a fetch needs a sector and ranges: see docs/protocol.md", "malformed");
  let left = LONGEST_FETCH_BYTES;
  const shorter = ranges.map(([offset, length]) => {
    left -= length;
    return [offset, Math.max(length + Math.min(left, 0), 0)];
  });
  return { fetch: { sector, ranges: shorter, file: file ?? undefined }, whole: left >= 0 };
}

/** @param {string} text */
export const refusal = (text, error = "refused") => new Refused({ error, text });

/** @param {any} value */
const isCount = (value) => Number.isSafeInteger(value) && value >= 0;

/** @param {any} each */
const isRange = (each) =>
  Array.isArray(each) &&
  each.length === 2 &&
  each.every(isCount) &&
  each[0] + each[1] <= PROTOCOL.FETCH_SPAN;
