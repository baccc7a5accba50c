// A link to one cap that outlives its connections, and what the cap last said of itself.

import { explain, Lost, Refused } from "../problems.js";
import { now, Signal, sleep } from "../waiting.js";
import { Connection } from "./connection.js";

const STATUS_SECONDS = 5; // each reply costs the cap some heap
const PAUSE_SECONDS = 0.5;
const LONGEST_PAUSE_SECONDS = 4;

/** @typedef {{id: string, serial: number, samples: number, rate: number, measured_rate: string}} Recording */

export class Cap {
  /** @type {"off" | "connecting" | "up" | "away"} */
  link = "off";
  problem = ""; // why the link isn't up
  name = "";
  /** @type {Connection | null} Set while the link is up. */
  connection = null;
  /** @type {Json | null} */
  status = null;
  /** @type {Json | null} */
  config = null;
  /** @type {Recording | null} */
  recording = null;
  describedAt = 0; // when `recording` was true
  changed = new Signal();
  /** @type {Signal<[connection: Connection]>} */
  connected = new Signal();
  #keyOf;
  #turn = 0; // counts the user's choices, so that the work of an earlier one ends
  /** @type {Connection | null} */
  #attempt = null;
  #statusDue = new Signal();

  /** @param {(name: string) => Promise<CryptoKey | undefined>} keyOf */
  constructor(keyOf) {
    this.#keyOf = keyOf;
  }

  /** Stays connected until `disconnect`, or a failure that trying again can't mend. @param {BluetoothDevice} device */
  async connect(device) {
    this.disconnect();
    const turn = this.#turn;
    this.#show("connecting");
    for (let failures = 0; turn === this.#turn; failures++) {
      const connection = (this.#attempt = new Connection(device));
      try {
        this.#adopt(connection, await connection.open(this.#keyOf));
        failures = 0;
        await this.#watch(connection);
      } catch (error) {
        connection.close();
        if (turn !== this.#turn) return;
        if (!(error instanceof Lost)) return this.disconnect(explain(error));
        this.#show("away", this.status ? "" : error.message);
      }
      await sleep(Math.min(PAUSE_SECONDS * (1 + failures), LONGEST_PAUSE_SECONDS));
    }
  }

  /** It never stops a recording. */
  disconnect(problem = "") {
    this.#turn++;
    this.#attempt?.close();
    this.status = this.config = this.recording = null;
    this.name = "";
    this.#show("off", problem);
  }

  /** Fails at once while the cap is away: a Stop that lands minutes later would surprise. @param {string} op @param {Json} fields */
  async request(op, fields = {}) {
    if (!this.connection) throw new Lost("The cap is out of reach. Bring the phone closer.");
    return this.connection.request(op, fields);
  }

  /** One of a setting's values, for those that go by channel. @param {string} name @param {number} row */
  setting(name, row) {
    const value = this.config?.settings[name];
    return Array.isArray(value) ? value[row] : value;
  }

  /** @param {Cap["link"]} link */
  #show(link, problem = "") {
    if (link !== "up") this.connection = null;
    [this.link, this.problem] = [link, problem];
    this.changed.send();
  }

  /** @param {Connection} connection @param {Json} config */
  #adopt(connection, config) {
    if (connection.lost) throw new Lost();
    [this.connection, this.name] = [connection, connection.name];
    this.#onReply(config);
    connection.replied.listen((reply) => connection.lost || this.#onReply(reply));
    connection.ended.listen(() => this.#statusDue.send());
    let lastSerial = this.recording?.serial ?? 0;
    connection.timed.listen(({ serial }) => {
      // The cap's button, or a flat battery, starts and stops recordings too.
      if (serial !== lastSerial) this.#statusDue.send();
      lastSerial = serial;
    });
    this.connected.send(connection);
    this.#show("up");
  }

  /** Ends by throwing. @param {Connection} connection */
  async #watch(connection) {
    for (;;) {
      try {
        await connection.request("status");
        const stale = this.recording && this.recording.id !== this.config?.recording?.id;
        if (stale) await connection.request("config");
      } catch (error) {
        if (!(error instanceof Refused)) throw error; // a cap that is short of heap may refuse
      }
      if (!connection.lost) await this.#statusDue.wait(STATUS_SECONDS);
    }
  }

  /** @param {Json} reply */
  #onReply(reply) {
    if (!("recording" in reply)) return;
    if (reply.recording?.id !== this.recording?.id) this.#statusDue.send();
    [this.recording, this.describedAt] = [reply.recording, now()];
    if ("settings" in reply) this.config = reply;
    if ("card" in reply) this.status = reply;
    this.changed.send();
  }
}

/** Keeps the cap's live stream as it is wanted, across connections. */
export class Streaming {
  #wanted = false;
  #cap;

  /** @param {Cap} cap */
  constructor(cap) {
    this.#cap = cap;
    cap.connected.listen(() => this.#wanted && this.#ask());
  }

  /** @param {boolean} wanted */
  want(wanted) {
    if (wanted === this.#wanted) return;
    this.#wanted = wanted;
    this.#ask();
  }

  #ask() {
    // If the cap refuses, a fresh connection asks again.
    const { connection } = this.#cap;
    connection?.request("stream", { on: this.#wanted }).catch(() => connection.close());
  }
}
