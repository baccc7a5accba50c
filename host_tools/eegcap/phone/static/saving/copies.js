// Copies of a card's files in the browser's storage. Each holds only bytes that have been checked.

import { transact } from "./database.js";

/**
 * @typedef {{name: string, size: number, id: string | null, open?: boolean}} CardFile as `ls` gives
 * @typedef {CardFile & {total: number}} Wanted `total` is the size of all its recording's files
 * @typedef {Wanted & {cap: string, done: number, damaged: number}} Copy with counts of bytes
 */

/** Names are used again after a file is erased, so its recording's id is part of the key. @param {string} cap @param {CardFile} file */
const keyOf = (cap, { id, name, size }) => [cap, id ?? size, name];

/** @param {Copy} copy */
function chunksOf(copy) {
  const key = keyOf(copy.cap, copy);
  return IDBKeyRange.bound([...key, 0], [...key, Infinity]);
}

/** @type {() => Promise<Copy[]>} */
export const allCopies = () => transact("readonly", (store) => store("copies").getAll());

/** What an earlier try left, or an empty one. @param {string} cap @param {Wanted} file @returns {Promise<Copy>} */
export async function openCopy(cap, file) {
  const old = await transact("readonly", (store) => store("copies").get(keyOf(cap, file)));
  if (old && old.done <= file.size) return { ...old, ...file };
  if (old) await removeCopy(old);
  return { ...file, cap, done: 0, damaged: 0 };
}

/** @param {Copy} copy @param {Bytes} bytes @param {number} damaged of them */
export async function append(copy, bytes, damaged) {
  const key = keyOf(copy.cap, copy);
  const longer = { ...copy, done: copy.done + bytes.length, damaged: copy.damaged + damaged };
  await transact("readwrite", (store) => {
    store("chunks").put(new Blob([bytes]), [...key, copy.done]);
    return store("copies").put(longer, key);
  });
  return longer;
}

/** They stay on the disk, however long the copy is. @param {Copy} copy @returns {Promise<Blob[]>} */
export const readCopy = (copy) =>
  transact("readonly", (store) => store("chunks").getAll(chunksOf(copy)));

/** @param {Copy} copy */
export const removeCopy = (copy) =>
  transact("readwrite", (store) => {
    store("chunks").delete(chunksOf(copy));
    return store("copies").delete(keyOf(copy.cap, copy));
  });
