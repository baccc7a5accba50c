// Keeps a connection to a broker, and a run for each connection to the cap.

import { join, utf8 } from "../bytes.js";
import { explain, Lost, Problem } from "../problems.js";
import { Queue, Signal, sleep } from "../waiting.js";
import { parseCommand } from "./commands.js";
import { Broker } from "./mqtt.js";
import { Run } from "./run.js";
import { Seals, VERSION } from "./sealing.js";

const LOOPBACK = ["127.0.0.1", "localhost"];
const RETRY_SECONDS = 2;
const MOST_QUEUED = 256; // messages, each way

/** @typedef {import("./mqtt.js").Account & {prefix: string}} Settings */

/** Tidies what the user typed, or says what is wrong with it. @param {Settings} typed @returns {Settings} */
export function checkSettings(typed) {
  const url = parseUrl(typed.url.trim());
  const local = url?.protocol === "ws:" && LOOPBACK.includes(url.hostname);
  if (!url || !(url.protocol === "wss:" || local) || url.href.includes("#")) {
    throw new Problem(
      "Give the broker's secure WebSocket address, such as wss://lab.example:8884.",
    );
  }
  if (url.username || url.password) {
    throw new Problem("Put the user and the password in their own boxes, not in the address.");
  }
  const prefix = typed.prefix.trim().replace(/^\/+|\/+$/g, "") || "eegcap";
  if (/[+#\p{Cc}]/u.test(prefix)) throw new Problem("A prefix can't hold + or #. Leave them out.");
  const user = typed.user.trim();
  if (typed.password && !user) throw new Problem("A password needs a user. Give both.");
  return { url: url.href, user, password: typed.password, prefix };
}

/** @param {string} text */
function parseUrl(text) {
  try {
    return new URL(text);
  } catch {
    return null;
  }
}

/** @param {string} name */
const topicName = (name) =>
  Array.from(utf8(name), (byte) => {
    const letter = String.fromCharCode(byte);
    return /[\w.~-]/.test(letter) ? letter : `%${byte.toString(16).toUpperCase().padStart(2, "0")}`;
  }).join("");

export class Relay {
  /** @type {"off" | "connecting" | "on"} */
  state = "off";
  problem = "";
  name = ""; // of the cap that it is for
  changed = new Signal();
  #cap;
  #clock;
  #wanted = new AbortController();
  /** @type {Run | null} */
  #run = null;

  /** @param {import("../link/cap.js").Cap} cap @param {import("../link/clock.js").Clock} clock */
  constructor(cap, clock) {
    this.#cap = cap;
    this.#clock = clock;
  }

  get programs() {
    return this.#run?.programs() ?? [];
  }

  /** Goes on until `stop`, or a refusal by the broker. @param {Settings} settings @param {import("../saving/keys.js").CapKey} key */
  async start(settings, key) {
    this.stop();
    const { signal } = (this.#wanted = new AbortController());
    this.name = key.name;
    this.#show("connecting");
    const seals = await Seals.of(key.deriving);
    const base = `${settings.prefix}/${topicName(key.name)}/`;
    while (!signal.aborted) {
      const broker = new Broker();
      signal.onabort = () => broker.close();
      try {
        await broker.open(settings, `${base}up`);
        if (!signal.aborted) await this.#serve(broker, base, seals, signal);
        throw new Lost("The connection to the broker was lost.");
      } catch (error) {
        broker.close();
        if (signal.aborted) return;
        if (!(error instanceof Lost)) return this.stop(explain(error));
        this.#show("connecting", `${error.message} Trying again…`);
      }
      await sleep(RETRY_SECONDS);
    }
  }

  stop(problem = "") {
    this.#wanted.abort();
    this.#show("off", problem);
  }

  /**
   * Until the broker's connection ends, or the relay is stopped.
   * @param {Broker} broker @param {string} base @param {Seals} seals @param {AbortSignal} stopped
   */
  async #serve(broker, base, seals, stopped) {
    // The browser's cryptography may finish out of order, and guests drop what is out of order.
    const [sealing, opening] = [new Queue(), new Queue()];
    /** @type {import("./run.js").Send} */
    const send = (topic, fields, data) => {
      if (sealing.length >= MOST_QUEUED) return;
      sealing.run(async () => broker.publish(base + topic, await seals.seal(fields, data)));
    };
    const connection = () => (this.#cap.name === this.name ? this.#cap.connection : null);
    let run = (this.#run = new Run(connection(), this.#clock, send));
    const stopFollowing = this.#cap.changed.listen(() => {
      if (run.connection === connection()) return;
      run.end();
      run = this.#run = new Run(connection(), this.#clock, send);
    });
    broker.onMessage = (message) => {
      if (opening.length >= MOST_QUEUED) return;
      opening.run(async () => {
        const command = parseCommand(await seals.open(message));
        if (command) run.take(command);
      });
    };
    const ended = new Signal();
    let open = true;
    stopped.onabort = broker.onClose = () => {
      open = false;
      ended.send();
    };
    this.#show("on");
    while (open) {
      broker.publish(`${base}here`, join([VERSION], seals.id));
      run.beat();
      await ended.wait(1);
    }
    stopFollowing();
    run.end();
    if (this.#run === run) this.#run = null;
    await sealing.run(async () => {});
  }

  /** @param {Relay["state"]} state */
  #show(state, problem = "") {
    [this.state, this.problem] = [state, problem];
    this.changed.send();
  }
}
