// navigator.bluetooth over web_bluetooth.py, refusing all that the specification refuses.
// Each such refusal is also reported, so a page can't pass a test by catching it.

(() => {
  if (!isSecureContext) return;
  const ACTIVATION_MS = 5000;
  const LONGEST_VALUE = 512;
  const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;
  const devices = new Map();
  let tappedAt = -Infinity;

  // Playwright's own scripts count as gestures, so the browser's record is not enough.
  addEventListener("click", (event) => event.isTrusted && (tappedAt = performance.now()), true);

  async function call(op, ...details) {
    const { result, error } = await window.bluetoothBridge(op, ...details);
    if (error) throw new DOMException(error[1], error[0]);
    return result;
  }

  function misuse(name, message) {
    call("misuse", message);
    return name === "TypeError" ? new TypeError(message) : new DOMException(message, name);
  }

  function checkUuid(uuid) {
    if (!UUID.test(uuid)) throw misuse("TypeError", `Invalid UUID: ${uuid}`);
    return uuid;
  }

  /** A task of its own, with no timer, which a hidden page would have throttled. */
  const nextTask = () => scheduler.postTask(() => {});

  /** What is open of one connection. Its services and characteristics end with it. */
  class Link {
    open = true;
    busy = false;
    characteristics = new Map();

    constructor(server, number, table) {
      Object.assign(this, { server, number, table });
    }

    async operate(op, ...details) {
      if (!this.server.connected)
        throw new DOMException("GATT Server is disconnected.", "NetworkError");
      if (!this.open) throw misuse("InvalidStateError", "The attribute is no longer valid.");
      if (this.busy) throw misuse("NetworkError", "GATT operation already in progress.");
      this.busy = true;
      try {
        await (op ? call(op, this.number, ...details) : nextTask());
      } finally {
        this.busy = false;
      }
      if (!this.open) throw new DOMException("GATT Server is disconnected.", "NetworkError");
    }
  }

  class Characteristic extends EventTarget {
    value = null;
    #link;
    #properties;

    constructor(link, uuid, properties) {
      super();
      [this.#link, this.uuid, this.#properties] = [link, uuid, properties];
    }

    writeValueWithResponse = (value) => this.#write(value, "write");
    writeValueWithoutResponse = (value) => this.#write(value, "write-without-response");

    async startNotifications() {
      this.#require("notify");
      await this.#link.operate("subscribe", this.uuid);
      return this;
    }

    async #write(value, property) {
      this.#require(property);
      if (!(ArrayBuffer.isView(value) || value instanceof ArrayBuffer)) {
        throw misuse("TypeError", "The value is not a BufferSource.");
      }
      if (value.byteLength > LONGEST_VALUE) {
        throw misuse("InvalidModificationError", "Value can't exceed 512 bytes.");
      }
      const bytes = new Uint8Array(value.buffer ?? value, value.byteOffset, value.byteLength);
      await this.#link.operate("write", this.uuid, bytes.toHex(), property === "write");
    }

    #require(property) {
      if (!this.#properties.includes(property)) {
        throw misuse("NotSupportedError", `${this.uuid} has no ${property}.`);
      }
    }
  }

  class Server {
    #link = null;
    #abort = null;
    #allowed;

    constructor(device, allowed) {
      [this.device, this.#allowed] = [device, allowed];
    }

    get connected() {
      return this.#link !== null;
    }

    /** It waits for as long as the device is away, unless `disconnect` is called. */
    async connect() {
      if (this.#link) return this;
      if (this.#abort) throw misuse("NetworkError", "Connection already in progress.");
      const abort = (this.#abort = new AbortController());
      const number = await call("connect", this.device.id);
      abort.signal.onabort = () => call("disconnect", number);
      if (abort.signal.aborted) abort.signal.onabort();
      const table = await call("connected", number);
      if (!table || abort.signal.aborted) throw new DOMException("Aborted.", "AbortError");
      this.#listen((this.#link = new Link(this, number, table)));
      return this;
    }

    disconnect() {
      const link = this.#link;
      this.#abort?.abort();
      this.#abort = this.#link = null;
      if (!link) return;
      link.open = false;
      this.device.dispatchEvent(new Event("gattserverdisconnected", { bubbles: true }));
    }

    async getPrimaryService(uuid) {
      if (!this.#allowed.has(checkUuid(uuid))) {
        throw misuse("SecurityError", "Origin is not allowed to access the service.");
      }
      const link = this.#link;
      if (!link) throw new DOMException("GATT Server is disconnected.", "NetworkError");
      await link.operate();
      if (!link.table[uuid]) throw new DOMException("No such service.", "NotFoundError");
      const getCharacteristic = async (each) => {
        const properties = link.table[uuid][checkUuid(each)];
        await link.operate();
        if (!properties) throw new DOMException("No such characteristic.", "NotFoundError");
        if (!link.characteristics.has(each)) {
          link.characteristics.set(each, new Characteristic(link, each, properties));
        }
        return link.characteristics.get(each);
      };
      return { uuid, getCharacteristic };
    }

    async #listen(link) {
      while (link.open) {
        for (const event of await call("events", link.number)) {
          await nextTask();
          if (!link.open) return;
          if (!event) return this.disconnect();
          const characteristic = link.characteristics.get(event[0]);
          characteristic.value = new DataView(Uint8Array.fromHex(event[1]).buffer);
          characteristic.dispatchEvent(new Event("characteristicvaluechanged", { bubbles: true }));
        }
      }
    }
  }

  async function requestDevice({ filters, acceptAllDevices, optionalServices = [] } = {}) {
    if (Boolean(filters) === Boolean(acceptAllDevices) || filters?.length === 0) {
      throw misuse("TypeError", "Give either filters or acceptAllDevices.");
    }
    if (performance.now() - tappedAt > ACTIVATION_MS || !navigator.userActivation.isActive) {
      throw misuse("SecurityError", "Must be handling a user gesture.");
    }
    const services = (filters ?? []).flatMap((filter) => filter.services ?? []);
    const allowed = [...services, ...optionalServices].map(checkUuid);
    const { id, name } = await call("choose", filters ?? [{}]);
    if (!devices.has(id)) {
      const device = Object.assign(new EventTarget(), { id, name });
      devices.set(id, Object.assign(device, { gatt: new Server(device, new Set(allowed)) }));
    }
    return devices.get(id);
  }

  Object.defineProperty(navigator, "bluetooth", { value: { requestDevice }, configurable: true });
  if (location.protocol !== "about:") call("loaded");
})();
