// Each track's pixel columns, as eegcap sends them.

import { emit, on } from "./connection.js";
import { Ring } from "./shared/ring.js";

const HEADER_BYTES = 32;
const WINDOWS_KEPT = 4;
export const rings = [];
let wanted;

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
    const ring = new Ring(wanted.step, WINDOWS_KEPT * wanted.columns, channels);
    rings[track] = Object.assign(ring, { style });
  }
  rings[track].write(first, new Float32Array(buffer, HEADER_BYTES));
  emit("columns");
});
