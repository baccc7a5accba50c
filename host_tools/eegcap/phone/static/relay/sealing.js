// A relay's keys, and the sealing of its messages. See “Relays” in docs/protocol.md.

import * as bytes from "../bytes.js";

export const VERSION = 1;
export const [DOWN, ASK, ORDER] = [0, 1, 2];
const NONCE_BYTES = 12;
const VOUCH_BYTES = 16;

/** @param {CryptoKey} source @param {string} name */
async function derive(source, name, size = 32) {
  const [salt, info] = [new Uint8Array(0), bytes.utf8(`eegcap ${name}`)];
  const method = { name: "HKDF", hash: "SHA-256", salt, info };
  return new Uint8Array(await crypto.subtle.deriveBits(method, source, 8 * size));
}

/** @param {CryptoKey} source @param {string} name */
async function cipherKey(source, name) {
  const key = await derive(source, name);
  return crypto.subtle.importKey("raw", key, "AES-GCM", false, ["encrypt", "decrypt"]);
}

export class Seals {
  #ciphers;
  #vouch;

  /** @param {Bytes} id @param {CryptoKey[]} ciphers by kind @param {CryptoKey} vouch */
  constructor(id, ciphers, vouch) {
    this.id = id;
    this.#ciphers = ciphers;
    this.#vouch = vouch;
  }

  /** @param {CryptoKey} capKey */
  static async of(capKey) {
    const watch = await bytes.hkdfKey(await derive(capKey, "watch"));
    const ciphers = [cipherKey(watch, "down"), cipherKey(watch, "ask"), cipherKey(capKey, "order")];
    const vouch = await bytes.hmacKey(await derive(capKey, "vouch"));
    return new Seals(await derive(watch, "id", 8), await Promise.all(ciphers), vouch);
  }

  /** @param {Json} fields @param {Bytes} data */
  async seal(fields, data, iv = bytes.random(NONCE_BYTES)) {
    const text = bytes.utf8(JSON.stringify(fields));
    const head = Uint8Array.of(VERSION, DOWN);
    const sealed = await crypto.subtle.encrypt(
      { name: "AES-GCM", iv, additionalData: head },
      this.#ciphers[DOWN],
      bytes.join(bytes.little(text.length, 2), text, data),
    );
    const message = bytes.join(head, iv, new Uint8Array(sealed));
    return bytes.join(message, (await bytes.hmac(this.#vouch, message)).subarray(0, VOUCH_BYTES));
  }

  /** A guest's message, or null if it doesn't open. @param {Bytes} message */
  async open(message) {
    const [version, kind] = message;
    if (version !== VERSION || (kind !== ASK && kind !== ORDER)) return null;
    const [additionalData, iv] = [message.subarray(0, 2), message.subarray(2, 2 + NONCE_BYTES)];
    try {
      const method = { name: "AES-GCM", iv, additionalData };
      const sealed = message.subarray(2 + NONCE_BYTES);
      const content = new Uint8Array(
        await crypto.subtle.decrypt(method, this.#ciphers[kind], sealed),
      );
      const fields = bytes.parseObject(content.subarray(2, 2 + bytes.readLittle(content, 0, 2)));
      return fields && { kind, fields };
    } catch {
      return null;
    }
  }
}
