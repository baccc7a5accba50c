// Where a 10-10 name lies on a head seen from above. The ring through Fpz, T7 and Oz has radius 1.

const ROWS = ["FP", "AF", "F", "FC", "C", "CP", "P", "PO", "O"];
/** @type {Record<string, string>} */
const SAME_ROW = { FT: "FC", T: "C", TP: "CP" };
/** @type {Record<string, string>} */
const OLD_NAMES = {
  T3: "T7",
  T4: "T8",
  T5: "P7",
  T6: "P8",
  A1: "T9",
  A2: "T10",
  M1: "TP9",
  M2: "TP10",
};
const SITE = /(?:^|[^A-Z0-9])((?:FP|AF|FT|FC|TP|CP|PO|[FCTPOIAM])(?:Z|10|[1-9]))(?![A-Z0-9])/;

/**
 * [x, y], with the nose towards -y, for a label such as "EEG Fp1-REF". Null if it names no site.
 * @param {string} label
 */
export function position(label) {
  const name = label.toUpperCase().match(SITE)?.[1];
  if (!name) return null;
  if (name === "IZ") return [0, 1.25];
  const [, letters, digits] = (OLD_NAMES[name] ?? name).match(/^(.+?)(Z|\d+)$/) ?? [];
  const row = ROWS.indexOf(SAME_ROW[letters] ?? letters);
  if (row < 0) return null;
  const midline = (row - 4) / 4;
  if (digits === "Z") return [0, midline];
  const number = Number(digits);
  const angle = ((row + 1) * Math.PI) / 10;
  const [ringX, ringY] = [(number % 2 ? -1 : 1) * Math.sin(angle), -Math.cos(angle)];
  const outwards = row % 8 ? Math.ceil(number / 2) / 4 : 1; // Fp1, Fp2, O1 and O2 are on the ring
  if (outwards > 1) return [ringX * outwards, ringY * outwards];
  return [ringX * outwards, midline + (ringY - midline) * outwards ** 2];
}
