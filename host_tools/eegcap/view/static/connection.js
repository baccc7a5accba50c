// The socket to eegcap, which reconnects by itself, and eegcap's clock.

const CLOCK_SAMPLES = 16;
const listeners = new Map();
const waiting = new Map();
let socket;
let lastId = 0;
let offsets = [];
let offset = 0;

export function on(type, listener) {
  listeners.set(type, [...(listeners.get(type) ?? []), listener]);
}

export function emit(type, content) {
  for (const listener of listeners.get(type) ?? []) listener(content);
}

export function openSocket(path) {
  return new WebSocket(new URL(path, location.href).href.replace(/^http/, "ws"));
}

export function request(op, content = {}) {
  return new Promise((resolve, reject) => {
    if (socket.readyState !== WebSocket.OPEN) throw new Error("There is no connection to eegcap.");
    waiting.set(++lastId, { resolve, reject });
    socket.send(JSON.stringify({ ...content, op, id: lastId }));
  });
}

/** The host's time in seconds at a reading of performance.now(). */
export function hostTime(milliseconds = performance.now()) {
  return milliseconds / 1000 + offset;
}

async function measureClock() {
  const sent = performance.now() / 1000;
  const host = await request("time");
  const trip = performance.now() / 1000 - sent;
  const measured = host - sent - trip / 2;
  // A reading that disagrees by more than both trips explain means that one side has slept.
  offsets = offsets.filter((old) => Math.abs(old.offset - measured) < (old.trip + trip) / 2 + 0.01);
  offsets = [...offsets.slice(1 - CLOCK_SAMPLES), { trip, offset: measured }];
  offset = offsets.reduce((best, each) => (each.trip < best.trip ? each : best)).offset;
}

function receive({ data }) {
  if (data instanceof ArrayBuffer) return emit("strip", data);
  const message = JSON.parse(data);
  if (message.type !== "reply") return emit(message.type, message);
  const { resolve, reject } = waiting.get(message.id);
  waiting.delete(message.id);
  if (message.error) reject(new Error(message.error));
  else resolve(message.result);
}

/** For requests that are made again after reconnecting, so that their failure is no news. */
export function ignore() {}

async function begin() {
  offsets = [];
  for (let count = 0; count < 8; count++) await measureClock();
  emit("online", true);
}

export function connect() {
  socket = openSocket("socket");
  socket.binaryType = "arraybuffer";
  socket.onmessage = receive;
  socket.onopen = () => begin().catch(ignore);
  const timer = setInterval(() => measureClock().catch(ignore), 2000);
  socket.onclose = () => {
    clearInterval(timer);
    for (const { reject } of waiting.values())
      reject(new Error("The connection to eegcap was lost."));
    waiting.clear();
    emit("online", false);
    setTimeout(connect, 1000);
  };
}
