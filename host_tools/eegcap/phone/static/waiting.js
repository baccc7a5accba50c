// Time, and waiting for things. None of it keeps anything once a wait is over.

/** Steady seconds, which may stand still while the phone sleeps. */
export const now = () => performance.now() / 1000;

/** @type {(seconds: number) => Promise<void>} */
export const sleep = (seconds) => new Promise((resolve) => setTimeout(resolve, seconds * 1000));

/** Tells its listeners and waiters that something has happened. @template {any[]} [Details=[]] */
export class Signal {
  /** @type {Set<(...details: Details) => void>} */
  #listeners = new Set();

  /** Returns the call that ends the listening. @param {(...details: Details) => void} listener */
  listen(listener) {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  /** @param {Details} details */
  send(...details) {
    for (const listener of this.#listeners) listener(...details);
  }

  /** False if the seconds pass first. @param {number} seconds @returns {Promise<boolean>} */
  wait(seconds) {
    return new Promise((resolve) => {
      const end = (/** @type {boolean} */ sent) => {
        clearTimeout(timer);
        stopListening();
        resolve(sent);
      };
      const timer = setTimeout(end, seconds * 1000, false);
      const stopListening = this.listen(() => end(true));
    });
  }
}

/** Runs tasks one at a time, in order. */
export class Queue {
  length = 0;
  /** @type {Promise<unknown>} */
  #last = Promise.resolve();

  /** @template Result @param {() => Promise<Result>} task @returns {Promise<Result>} */
  run(task) {
    this.length++;
    const result = this.#last.then(task);
    const done = () => void this.length--;
    this.#last = result.then(done, done);
    return result;
  }
}
