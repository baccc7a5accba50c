// Markers keep the time of their tap. They wait on the phone until the cap has acknowledged them.

import { random, toHex, utf8, wellFormed } from "../bytes.js";
import { PROTOCOL } from "../constants.js";
import { Problem, Refused, unlessLost } from "../problems.js";
import { recall, remember } from "../saving/preferences.js";
import { Queue, Signal } from "../waiting.js";

/** @typedef {{id: string, text: string, utc: number, cap: string, recording: string}} Marker */

export class Markers {
  /** @type {Marker[]} */
  waiting = recall("markers", []);
  /** @type {Signal<[marker: Marker, outcome: number | Problem]>} Its sample, or why it has none. */
  settled = new Signal();
  #cap;
  #clock;
  #sending = new Queue();

  /** @param {import("./cap.js").Cap} cap @param {import("./clock.js").Clock} clock */
  constructor(cap, clock) {
    this.#cap = cap;
    this.#clock = clock;
    cap.connected.listen(() => this.flush().catch(unlessLost));
  }

  /** @param {string} words @param {number} utc */
  add(words, utc) {
    const text = wellFormed(words.trim());
    const encoded = utf8(text);
    const { name, recording } = this.#cap;
    if (!text) throw new Problem("A marker needs some text. Say what happened.");
    if (encoded.length > PROTOCOL.MAX_MARKER_BYTES) {
      throw new Problem(
        `The marker has ${encoded.length} bytes. Shorten it to ${PROTOCOL.MAX_MARKER_BYTES}.`,
      );
    }
    if (!recording) throw new Problem("The cap is not recording. Start it first.");
    const marker = { id: toHex(random(6)), text, utc, cap: name, recording: recording.id };
    this.#keep([...this.waiting, marker]);
    this.flush().catch(unlessLost);
    return marker;
  }

  /** Sends all that wait for this cap. The cap knows each by its id, and logs none twice. */
  flush() {
    return this.#sending.run(async () => {
      for (const marker of this.waiting) {
        const { connection } = this.#cap;
        if (connection?.name !== marker.cap) continue;
        const outcome = await this.#send(connection, marker);
        this.#keep(this.waiting.filter((each) => each !== marker));
        this.settled.send(marker, outcome);
      }
    });
  }

  /** @param {import("./connection.js").Connection} connection @param {Marker} marker */
  async #send(connection, { id, text, utc, recording }) {
    const fit = await this.#clock.awaitFit(connection);
    const running = this.#cap.recording;
    if (running?.id !== recording) {
      return new Problem("The recording ended before the cap acknowledged it.");
    }
    // With no fit the chip is silent, and the cap takes its newest sample.
    const sample = fit && Math.max(Math.round(fit.sample + (utc - fit.utc) * fit.rate), 0);
    try {
      const markers = [{ id, text, ...(fit && { sample, serial: running.serial }) }];
      return Number((await connection.request("mark", { markers })).samples[0]);
    } catch (error) {
      if (error instanceof Refused) return error;
      throw error;
    }
  }

  /** @param {Marker[]} markers */
  #keep(markers) {
    remember("markers", (this.waiting = markers));
  }
}
