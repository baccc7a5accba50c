// The browser's database: the caps' keys, and the copies of recordings, in chunks.

import { Problem } from "../problems.js";

/** @typedef {"keys" | "copies" | "chunks"} StoreName */

const STORES = ["keys", "copies", "chunks"];
/** @type {Promise<IDBDatabase> | null} */
let opening = null;

function open() {
  return (opening ??= new Promise((resolve, reject) => {
    const request = indexedDB.open("eegcap", 1);
    request.onupgradeneeded = () => {
      for (const name of STORES) request.result.createObjectStore(name);
    };
    request.onsuccess = () => {
      request.result.onclose = () => (opening = null);
      resolve(request.result);
    };
    request.onerror = () => {
      opening = null;
      const text = "The page can't store anything. Free some room, and allow this site's data.";
      reject(new Problem(text));
    };
  }));
}

/**
 * Does all of `work` or none of it. Gives the result of the request that it returns.
 * @param {IDBTransactionMode} mode
 * @param {(store: (name: StoreName) => IDBObjectStore) => IDBRequest} work
 * @returns {Promise<any>}
 */
export async function transact(mode, work) {
  const transaction = (await open()).transaction(STORES, mode);
  const request = work((name) => transaction.objectStore(name));
  return new Promise((resolve, reject) => {
    transaction.oncomplete = () => resolve(request.result);
    transaction.onabort = () => reject(transaction.error);
  });
}
