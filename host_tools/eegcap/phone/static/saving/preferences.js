// Small things that the page keeps between visits.

/** @template Value @param {string} name @param {Value} otherwise @returns {Value} */
export function recall(name, otherwise) {
  try {
    return JSON.parse(localStorage.getItem(`eegcap.${name}`) ?? "null") ?? otherwise;
  } catch {
    return otherwise;
  }
}

/** @param {string} name @param {unknown} value */
export function remember(name, value) {
  try {
    localStorage.setItem(`eegcap.${name}`, JSON.stringify(value));
  } catch {
    // A full phone must still be able to mark and stop. The value lasts until the page closes.
  }
}
