// Numbers as people read them.

/** 83.5 is 1:23.5 with one decimal, and 3600 is 1:00:00. @param {number} seconds */
export function clock(seconds, decimals = 0) {
  const size = Number(Math.abs(seconds).toFixed(decimals));
  const [hours, minutes] = [Math.floor(size / 3600), Math.floor(size / 60) % 60];
  const rest = (size % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  const front = hours ? `${hours}:${String(minutes).padStart(2, "0")}` : minutes;
  return `${seconds < 0 && size ? "−" : ""}${front}:${rest}`;
}

/** The reverse of `clock`. NaN if the text is no time. @param {string} text */
export function parseClock(text) {
  if (!/^\s*\d+(:\d+){0,2}([.,]\d+)?\s*$/.test(text)) return NaN;
  return text
    .replace(",", ".")
    .split(":")
    .reduce((total, part) => total * 60 + Number(part), 0);
}

/** @typedef {(value: number) => string} Format */

/** @type {Format} */
export const short = (value) => String(Number(value.toPrecision(3)));
/** @type {Format} */
export const volts = (micro) =>
  micro >= 1000 ? `${short(micro / 1000)} mV` : `${short(micro)} µV`;
/** @type {Format} */
export const ohms = (value) =>
  value >= 1e6 ? `${short(value / 1e6)} MΩ` : `${Math.round(value / 1e3)} kΩ`;
/** @type {Format} */
export const bytes = (count) => {
  if (count < 1e6) return `${short(count / 1e3)} kB`;
  return count < 1e9 ? `${short(count / 1e6)} MB` : `${short(count / 1e9)} GB`;
};
/** @type {Format} */
export const duration = (seconds) =>
  seconds < 1 ? `${short(seconds * 1000)} ms` : `${short(seconds)} s`;
/** @type {(count: number, noun: string) => string} */
export const counted = (count, noun) =>
  `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/** For a canvas, where text can't wrap. @param {string} text @param {number} length */
export function clipped(text, length) {
  const letters = [...text];
  return letters.length > length ? `${letters.slice(0, length - 1).join("")}…` : text;
}
