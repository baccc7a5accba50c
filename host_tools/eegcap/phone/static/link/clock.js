// Pings the cap, learns when its samples were converted, and tells its log what time it is.

import { Refused, unlessLost } from "../problems.js";
import { now } from "../waiting.js";

const KEPT_PINGS = 64;
const ENOUGH_PINGS = 8;
const BURST_PINGS = 16;
const STEP_SECONDS = 0.05;
const TRUST_RATE_SECONDS = 10;
const LOG_AFTER_SECONDS = [10, 60]; // the second time, and from then on
const FIT_SECONDS = 3;

/**
 * @typedef {import("./connection.js").Connection} Connection
 * @typedef {{id: string, sample: number, time: number, utc: number, rate: number}} Fit
 *   That sample of recording `id` was converted at `time` by `now()`, which is Unix time `utc`.
 */

export class Clock {
  /** @type {Fit | null} The last one, which outlives its connection. */
  fit = null;
  #cap;
  /** @type {number[]} The cap's time at each ping's arrival, less ours at its departure. */
  #leads = [];
  #logged = { id: "", due: 0 };

  /** @param {import("./cap.js").Cap} cap */
  constructor(cap) {
    this.#cap = cap;
    cap.connected.listen((connection) => {
      this.#leads = [];
      connection.timed.listen((answer) => this.#onAnswer(answer));
      this.#keep(connection).catch(unlessLost);
    });
  }

  /** The running recording's fit, if there is one yet. */
  get current() {
    return this.fit?.id === this.#cap.recording?.id ? this.fit : null;
  }

  /** Null if the cap isn't recording, or its chip is silent. @param {Connection} connection */
  async awaitFit(connection) {
    const deadline = now() + FIT_SECONDS + 10 * connection.retrySeconds;
    const ready = () => this.current && this.#leads.length >= ENOUGH_PINGS;
    while (this.#cap.recording && !ready() && now() < deadline) await connection.sleep(0.05);
    return this.current;
  }

  /** Makes sure that the running recording has its date. @param {Connection} connection */
  async date(connection) {
    if (await this.awaitFit(connection)) await this.#logIfDue(connection);
  }

  /** @param {Connection} connection */
  async #keep(connection) {
    for (let hurried = 0; ;) {
      await connection.ping();
      const wanting = this.#leads.length < BURST_PINGS || (this.#cap.recording && !this.current);
      hurried = wanting ? hurried + 1 : 0;
      // Random pauses put pings at every phase of the connection interval.
      const pause = hurried && hurried < 4 * BURST_PINGS ? 0.04 : 0.5;
      await connection.sleep(pause * (0.5 + Math.random()));
      this.#logIfDue(connection).catch(unlessLost);
    }
  }

  /** @param {import("./connection.js").TimeAnswer} answer */
  #onAnswer({ serial, arrived, sample, sampleTime, sent, answered }) {
    // An answer can't come before its ping has arrived, unless the phone's clock has stood still.
    if (arrived - answered > Math.min(...this.#leads) + STEP_SECONDS) this.#leads = [];
    this.#leads = [...this.#leads.slice(1 - KEPT_PINGS), arrived - sent];
    const { recording } = this.#cap;
    if (serial !== recording?.serial || this.#leads.length < ENOUGH_PINGS) return;
    // A delay only adds to a lead, so the least is the truest.
    const time = sampleTime - Math.min(...this.#leads);
    const measured = recording.samples > TRUST_RATE_SECONDS * recording.rate;
    const rate = (measured && Number(recording.measured_rate)) || recording.rate;
    this.fit = { id: recording.id, sample, time, utc: time + Date.now() / 1000 - now(), rate };
  }

  /** @param {Connection} connection */
  async #logIfDue(connection) {
    const [fit, before] = [this.current, this.#logged];
    if (!fit || this.#leads.length < ENOUGH_PINGS) return;
    const again = fit.id === before.id;
    if (again && now() < before.due) return;
    this.#logged = { id: fit.id, due: now() + LOG_AFTER_SECONDS[Number(again)] };
    const [utc, rate] = [fit.utc, fit.rate].map((value) => value.toFixed(6));
    try {
      const serial = this.#cap.recording?.serial;
      await connection.request("clock", { serial, sample: fit.sample, utc, rate });
    } catch (error) {
      if (error instanceof Refused) return; // the recording has just ended
      this.#logged = before;
      throw error;
    }
  }
}
