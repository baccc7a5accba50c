// Packets to and from a cap: sequence numbers, credits, and the pieces of commands.

import { join, readLittle } from "../bytes.js";
import { PROTOCOL } from "../constants.js";
import { now, Queue } from "../waiting.js";

const ANY_BYTE = Uint8Array.of(0);

export class Flow {
  // A page can't ask for the MTU, so these hold until the reply to `hello` tells more.
  creditStep = 2;
  largestWrite = 20;
  missed = 0; // packets
  heardAt = 0;
  #gatt;
  #onLost;
  /** @type {number | null} */
  #sequence = null;
  #uncredited = 0;
  #resyncs = new Queue();

  /** @param {import("./gatt.js").Gatt} gatt @param {() => void} onLost */
  constructor(gatt, onLost) {
    this.#gatt = gatt;
    this.#onLost = onLost;
  }

  /** Reads and pays for a notification. Null if it is cut short. @param {Bytes} data */
  take(data) {
    const size = data.length - PROTOCOL.HEADER_BYTES;
    const header = readLittle(data, 0, PROTOCOL.HEADER_BYTES);
    const padding = (header >>> PROTOCOL.PADDING_SHIFT) & 7;
    if (size < padding || size % PROTOCOL.PAYLOAD_STEP) return null;
    const sequence = (header >>> PROTOCOL.SEQUENCE_SHIFT) & PROTOCOL.SEQUENCE_MASK;
    const advance = (sequence - (this.#sequence ?? sequence - 1)) & PROTOCOL.SEQUENCE_MASK;
    this.#sequence = sequence;
    this.heardAt = now();
    this.missed += Math.max(advance - 1, 0);
    this.#uncredited += advance;
    for (; this.#uncredited >= this.creditStep; this.#uncredited -= this.creditStep) {
      this.#write(PROTOCOL.CREDIT_UUID, ANY_BYTE);
    }
    const payload = data.subarray(PROTOCOL.HEADER_BYTES, data.length - padding);
    return { kind: header & 3, label: header >>> PROTOCOL.LABEL_SHIFT, payload };
  }

  /** Confirmed writes are slow, but overflow no buffer. @param {Bytes} command @param {boolean} confirmed */
  async sendCommand(command, confirmed) {
    const size = this.largestWrite - 1;
    for (let at = 0; at < command.length; at += size) {
      const flags = (at ? 0 : PROTOCOL.FIRST) | (at + size < command.length ? 0 : PROTOCOL.LAST);
      const piece = join([flags], command.subarray(at, at + size));
      await this.#write(PROTOCOL.COMMAND_UUID, piece, confirmed);
    }
  }

  /** @param {() => void} onSending */
  sendPing(onSending) {
    return this.#write(PROTOCOL.PING_UUID, ANY_BYTE, false, onSending);
  }

  /**
   * After a silence, asks for a fresh window. If the packets are only held up, that would pile more
   * onto the cap's heap, so a confirmed write first waits behind them. False if they came.
   */
  resync() {
    const { heardAt } = this;
    return this.#resyncs.run(async () => {
      if (this.heardAt === heardAt) await this.#write(PROTOCOL.COMMAND_UUID, ANY_BYTE, true);
      if (this.heardAt !== heardAt) return false;
      [this.#sequence, this.#uncredited] = [null, 0];
      this.missed++; // from here, a packet could go missing unseen
      await this.#write(PROTOCOL.COMMAND_UUID, Uint8Array.of(PROTOCOL.RESYNC));
      return true;
    });
  }

  /** @type {import("./gatt.js").Gatt["write"]} */
  #write = (...details) => this.#gatt.write(...details).catch(this.#onLost);
}
