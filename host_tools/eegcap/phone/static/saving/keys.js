// The caps' keys. The browser holds each so that the page can use it but never read it back.

import { fromHex, hkdfKey, hmac, hmacKey, same, utf8 } from "../bytes.js";
import { PROTOCOL } from "../constants.js";
import { Problem } from "../problems.js";
import { transact } from "./database.js";

/** @typedef {{name: string, signing: CryptoKey, deriving: CryptoKey}} CapKey */

/** From the link that `eegcap phone --enrol` shows. @param {string} link @returns {Promise<CapKey>} */
export async function readLink(link) {
  const fields = new URLSearchParams(link.trim().split("#")[1]);
  const [name, key] = [fields.get("cap"), fields.get("key") ?? ""];
  if (!name || !new RegExp(`^[0-9a-f]{${2 * PROTOCOL.KEY_BYTES}}$`, "i").test(key)) {
    throw new Problem("That link holds no whole key. Scan the code again, or paste all of it.");
  }
  return { name, signing: await hmacKey(fromHex(key)), deriving: await hkdfKey(fromHex(key)) };
}

/** @param {CapKey} one @param {CapKey} other */
export async function sameKey(one, other) {
  const probe = utf8("eegcap compare");
  return same(await hmac(one.signing, probe), await hmac(other.signing, probe));
}

/** @type {(name: string) => Promise<CapKey | undefined>} */
export const loadKey = (name) => transact("readonly", (store) => store("keys").get(name));

/** @type {() => Promise<string[]>} */
export const keyNames = () => transact("readonly", (store) => store("keys").getAllKeys());

/** @param {CapKey} key */
export const saveKey = (key) => transact("readwrite", (store) => store("keys").put(key, key.name));

/** @param {string} name */
export const forgetKey = (name) => transact("readwrite", (store) => store("keys").delete(name));
