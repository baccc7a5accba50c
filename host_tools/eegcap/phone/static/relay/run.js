// One run of the relay: the cap's live bytes go to guests, and their commands to the cap.

import { join, random, toHex } from "../bytes.js";
import { PROTOCOL } from "../constants.js";
import { Pieces } from "../link/pieces.js";
import { Refused, unlessLost } from "../problems.js";
import { now, Queue } from "../waiting.js";
import { permit, refusal, shortenFetch } from "./commands.js";
import { ASK, ORDER } from "./sealing.js";

const FRESH_SECONDS = 30;
const GATHER_SECONDS = 0.05;
const MOST_GATHERED_BYTES = 4096;
// Each is for one kind of guest, so that watchers can't keep the owner out.
const MOST_GUESTS = 256;
const MOST_WAITING = 32;
const NO_BYTES = new Uint8Array(0);

/**
 * @typedef {import("./commands.js").Command} Command
 * @typedef {{n: number, heardAt: number, program: string}} Guest It has a program while it streams.
 * @typedef {(topic: string, fields: Json, data: Bytes) => void} Send
 */

export class Run {
  #id = toHex(random(8));
  #count = 0;
  #over = false;
  #clock;
  #sendSealed;
  /** @type {Record<number, Map<string, Guest>>} */
  #guests = { [ASK]: new Map(), [ORDER]: new Map() };
  /** @type {Record<number, Queue>} */
  #turns = { [ASK]: new Queue(), [ORDER]: new Queue() };
  #live = { label: 0, data: NO_BYTES };
  #stopListening;

  /**
   * Without a connection, it only tells guests that the cap is away.
   * @param {import("../link/connection.js").Connection | null} connection
   * @param {import("../link/clock.js").Clock} clock @param {Send} send
   */
  constructor(connection, clock, send) {
    this.connection = connection;
    this.#clock = clock;
    this.#sendSealed = send;
    this.#stopListening = connection?.live.listen((label, data) => this.#gather(label, data));
  }

  /** Of the guests that follow the samples. @param {Guest} [but] */
  programs(but) {
    const guests = Object.values(this.#guests).flatMap((each) => [...each.values()]);
    return guests.filter((each) => each.program && each !== but).map((each) => each.program);
  }

  /** Call each second. */
  beat() {
    for (const guests of Object.values(this.#guests)) {
      for (const [name, { heardAt }] of guests) {
        if (now() - heardAt > FRESH_SECONDS) guests.delete(name);
      }
    }
    if (this.connection) this.#send("all", { fit: this.#clock.current });
  }

  end() {
    if (this.connection) this.#send("all", { end: true });
    this.#stopListening?.();
    this.#over = true;
  }

  /** @param {Command} command */
  take(command) {
    const { connection } = this;
    if (command.op === "join") {
      const text = "the cap is out of reach of the phone that shares it: check its battery there";
      return this.#answer(
        command,
        connection ? { name: connection.name } : { error: "away", text },
      );
    }
    const guest = connection && this.#admit(command);
    if (!guest) return;
    if (command.op === "ping") return this.#answer(command, {}, { fit: this.#clock.current });
    if (command.op === "leave") {
      guest.program = "";
      return this.#answer(command, {});
    }
    this.#obey(command, guest, connection).catch((error) => {
      if (error instanceof Refused) this.#answer(command, error.reply);
      else unlessLost(error); // the end of the run tells the guest
    });
  }

  /** So that no command works twice, or long after it was given. @param {Command} command */
  #admit({ kind, guest: name, run, t, n }) {
    const [guests, time] = [this.#guests[kind], now()];
    if (run !== this.#id || !(t >= time - FRESH_SECONDS && t <= time)) return null;
    if (!guests.has(name) && guests.size < MOST_GUESTS) {
      guests.set(name, { n: -1, heardAt: time, program: "" });
    }
    const guest = guests.get(name);
    return guest && n > guest.n ? Object.assign(guest, { n, heardAt: time }) : null;
  }

  /** @param {Command} command @param {Guest} guest @param {import("../link/connection.js").Connection} connection */
  async #obey(command, guest, connection) {
    permit(command);
    const { op, kind } = command;
    let { fields } = command;
    if (op === "who") {
      const own = document.hidden ? [] : ["the phone page"];
      return this.#answer(command, { programs: [...this.programs(guest), ...own] });
    }
    if (op === "stream") {
      guest.program = fields.on === true ? String(fields.program || "a program").slice(0, 64) : "";
      if (!guest.program) return this.#answer(command, {});
      fields = { on: true };
    }
    if (this.#turns[kind].length >= MOST_WAITING) {
      throw refusal("too many commands are waiting for the cap: send fewer at a time");
    }
    await this.#turns[kind].run(async () => {
      if (this.#over) return;
      if (op === "fetch") return this.#fetch(command, connection);
      if (op === "stop") await this.#clock.date(connection);
      this.#answer(command, await connection.request(op, fields));
    });
  }

  /** @param {Command} command @param {import("../link/connection.js").Connection} connection */
  async #fetch(command, connection) {
    const { fetch, whole } = shortenFetch(command.fields);
    const came = new Pieces(PROTOCOL.FETCH_SPAN);
    const { reply, exhausted } = await connection.fetch(fetch, (at, piece) => came.add(at, piece));
    const pieces = came.stretches(true);
    const data = join(...pieces.map(([at, length]) => came.bytes.subarray(at, at + length)));
    this.#answer(command, reply, { pieces, exhausted: exhausted && whole }, data);
  }

  /** @param {number} label @param {Bytes} data */
  #gather(label, data) {
    const gathered = this.#live.data.length;
    const follows = label === ((this.#live.label + gathered) & PROTOCOL.LABEL_MASK);
    if (!follows || gathered >= MOST_GATHERED_BYTES) this.#flush();
    if (this.#live.data.length) this.#live.data = join(this.#live.data, data);
    else {
      this.#live = { label, data };
      setTimeout(() => this.#flush(), GATHER_SECONDS * 1000);
    }
  }

  #flush() {
    const { label, data } = this.#live;
    this.#live = { label: 0, data: NO_BYTES };
    if (data.length) this.#send("all", { label }, data);
  }

  /** @param {Command} command @param {Json} reply */
  #answer({ guest, kind, n }, reply, more = {}, data = NO_BYTES) {
    this.#send(`to/${guest}`, { guest, kind, re: n, reply, ...more }, data);
  }

  /** @param {string} topic @param {Json} fields */
  #send(topic, fields, data = NO_BYTES) {
    this.#flush(); // what came before stays before
    if (this.#over) return;
    this.#sendSealed(topic, { run: this.#id, n: ++this.#count, t: now(), ...fields }, data);
  }
}
