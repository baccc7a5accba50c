// Web Bluetooth: choosing a cap, and one connection to it. No other file calls the browser's API.

import { PROTOCOL } from "../constants.js";
import { Lost, Problem } from "../problems.js";
import { Queue, sleep } from "../waiting.js";

const CONNECT_SECONDS = 10; // the specification lets `connect` wait for ever
const PAIRING_TRIES = 4;
const NO_ANSWER =
  "The cap doesn't answer. Bring the phone closer, check that the cap is on, and close any " +
  "other program that is connected to it.";

export const hasBluetooth = () => Boolean(navigator.bluetooth);

/** Opens the browser's list of caps. Only a tap may call this. */
export async function chooseDevice() {
  try {
    const filters = [{ services: [PROTOCOL.SERVICE_UUID] }];
    return await navigator.bluetooth.requestDevice({ filters });
  } catch (error) {
    throw new Problem(whyNoDevice(/** @type {Error} */ (error)));
  }
}

/** Chrome gives most causes as a NotFoundError, so only its words tell them apart. @param {Error} error */
function whyNoDevice({ name, message }) {
  if (["SecurityError", "NotAllowedError"].includes(name) || /permission|disabled/i.test(message)) {
    return (
      "Bluetooth permission was refused. Allow Bluetooth in this site's settings, and Nearby " +
      "devices for the browser in the phone's settings."
    );
  }
  if (/adapter|not available/i.test(message)) return "Bluetooth is off or missing. Switch it on.";
  return (
    "No cap was chosen. If the list was empty, bring the phone closer, check that the cap is " +
    "on, and close any other program that is connected to it."
  );
}

/** A device that was chosen on an earlier visit, in the browsers that keep them. @param {string} id */
export async function rememberedDevice(id) {
  const devices = await navigator.bluetooth.getDevices?.().catch(() => []);
  return devices?.find((device) => device.id === id);
}

export class Gatt {
  #device;
  #closed = new AbortController();
  #writes = new Queue(); // a second operation at once would fail
  /** @type {Map<string, BluetoothRemoteGATTCharacteristic>} */
  #inlets = new Map();

  /** @param {BluetoothDevice} device */
  constructor(device) {
    this.#device = device;
  }

  /** @param {(packet: Bytes) => void} onPacket @param {() => void} onLost */
  async open(onPacket, onLost) {
    const { signal } = this.#closed;
    try {
      const server = await this.#connect();
      this.#device.addEventListener("gattserverdisconnected", onLost, { signal });
      const service = await server.getPrimaryService(PROTOCOL.SERVICE_UUID);
      for (const uuid of [PROTOCOL.COMMAND_UUID, PROTOCOL.CREDIT_UUID, PROTOCOL.PING_UUID]) {
        this.#inlets.set(uuid, await service.getCharacteristic(uuid));
      }
      const data = await service.getCharacteristic(PROTOCOL.DATA_UUID);
      await this.#pair();
      const onValue = () => {
        const { buffer, byteOffset, byteLength } = /** @type {DataView} */ (data.value);
        onPacket(new Uint8Array(buffer, byteOffset, byteLength).slice());
      };
      data.addEventListener("characteristicvaluechanged", onValue, { signal });
      await data.startNotifications();
    } catch (error) {
      if (error instanceof Problem && !(error instanceof Lost)) throw error;
      if (/** @type {Error} */ (error).name !== "SecurityError") throw new Lost(NO_ANSWER);
      throw new Problem(whyNoDevice(/** @type {Error} */ (error)));
    }
  }

  /**
   * A confirmed write returns only after all packets that were sent before it have arrived.
   * @param {string} uuid @param {Bytes} bytes
   */
  write(uuid, bytes, confirmed = false, onSending = () => {}) {
    return this.#writes.run(async () => {
      const inlet = this.#inlets.get(uuid);
      if (!inlet || this.#closed.signal.aborted) throw new Lost();
      onSending();
      try {
        await (confirmed
          ? inlet.writeValueWithResponse(bytes)
          : inlet.writeValueWithoutResponse(bytes));
      } catch {
        throw new Lost();
      }
    });
  }

  close() {
    if (this.#closed.signal.aborted) return; // the device may have a newer connection by now
    this.#closed.abort();
    this.#device.gatt?.disconnect();
  }

  async #connect() {
    const server = /** @type {BluetoothRemoteGATTServer} */ (this.#device.gatt);
    // Chrome forgets a device that it hasn't heard for a while, unless it is listening for it.
    const watching = new AbortController();
    this.#device.watchAdvertisements?.({ signal: watching.signal }).catch(() => {});
    const timer = setTimeout(() => this.close(), CONNECT_SECONDS * 1000);
    try {
      return await new Promise((resolve, reject) => {
        this.#closed.signal.onabort = () => reject(new Lost());
        server.connect().then(resolve, reject);
      });
    } finally {
      clearTimeout(timer);
      watching.abort();
    }
  }

  /** A page can't ask to pair. The system does, when a write with response needs it. */
  async #pair() {
    for (let tries = 0; tries < PAIRING_TRIES; tries++) {
      try {
        return await this.write(PROTOCOL.COMMAND_UUID, Uint8Array.of(PROTOCOL.RESYNC), true);
      } catch (error) {
        await sleep(0.5 * 2 ** tries);
        if (this.#closed.signal.aborted) throw error;
      }
    }
    throw new Problem(
      "Pairing with the cap failed. Accept the phone's prompt, or remove the cap from the " +
        "phone's Bluetooth devices, and connect again.",
    );
  }
}
