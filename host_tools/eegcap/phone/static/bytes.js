// Bytes, and the browser's cryptography.

/** @type {(bytes: Bytes) => string} */
export const toHex = (bytes) =>
  Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");

/** @type {(text: string) => Bytes} */
export const fromHex = (text) =>
  Uint8Array.from(text.match(/../g) ?? [], (pair) => parseInt(pair, 16));

/** @type {(text: string) => Bytes} */
export const utf8 = (text) => new TextEncoder().encode(text);

/** Half a surrogate pair has no UTF-8, so the cap could not log it. @param {string} text */
export const wellFormed = (text) => new TextDecoder().decode(utf8(text));

/** @type {(count: number) => Bytes} */
export const random = (count) => crypto.getRandomValues(new Uint8Array(count));

/** @type {(...parts: ArrayLike<number>[]) => Bytes} */
export function join(...parts) {
  const whole = new Uint8Array(parts.reduce((total, part) => total + part.length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}

/** @type {(one: ArrayLike<number>, other: ArrayLike<number>) => boolean} */
export function same(one, other) {
  let difference = one.length ^ other.length;
  for (let at = 0; at < one.length; at++) difference |= one[at] ^ other[at];
  return !difference;
}

/** An unsigned integer, low byte first. @type {(bytes: Bytes, at: number, size: number) => number} */
export function readLittle(bytes, at, size) {
  let value = 0;
  while (size--) value = value * 256 + bytes[at + size];
  return value;
}

/** @type {(value: number, size: number) => number[]} */
export const little = (value, size) =>
  Array.from({ length: size }, (_, at) => Math.floor(value / 256 ** at) % 256);

/** Null unless the bytes are a JSON object. @type {(bytes: Bytes) => Json | null} */
export function parseObject(bytes) {
  try {
    const value = JSON.parse(new TextDecoder().decode(bytes));
    return isObject(value) ? value : null;
  } catch {
    return null;
  }
}

/** @type {(value: unknown) => boolean} */
export const isObject = (value) =>
  typeof value === "object" && value !== null && !Array.isArray(value);

/** @type {(bytes: Bytes) => Promise<CryptoKey>} */
export const hmacKey = (bytes) =>
  crypto.subtle.importKey("raw", bytes, { name: "HMAC", hash: "SHA-256" }, false, ["sign"]);

/** @type {(bytes: Bytes) => Promise<CryptoKey>} */
export const hkdfKey = (bytes) =>
  crypto.subtle.importKey("raw", bytes, "HKDF", false, ["deriveBits"]);

/** @type {(key: CryptoKey, ...parts: ArrayLike<number>[]) => Promise<Bytes>} */
export const hmac = async (key, ...parts) =>
  new Uint8Array(await crypto.subtle.sign("HMAC", key, join(...parts)));
