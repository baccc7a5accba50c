// The page's parts, joined. The screens show them, and nothing here knows of a screen.

import { Cap, Streaming } from "./link/cap.js";
import { Clock } from "./link/clock.js";
import { Markers } from "./link/markers.js";
import { LiveLog } from "./log/live.js";
import { Relay } from "./relay/relay.js";
import { loadKey } from "./saving/keys.js";
import { Track } from "./signal/track.js";
import { now } from "./waiting.js";

export const cap = new Cap(async (name) => (await loadKey(name))?.signing);
export const clock = new Clock(cap);
export const markers = new Markers(cap, clock);
export const relay = new Relay(cap, clock);
export const liveLog = new LiveLog();
const streaming = new Streaming(cap);

/** @type {Track | null} */
let track = null;
let sampledAt = 0;
let saving = false;
/** @type {Promise<WakeLockSentinel | void> | null} */
let wakeLock = null;

/** The running recording's, once its samples have begun to come. */
export const liveTrack = () => (track?.header.id === cap.recording?.id ? track : null);

export const secondsSinceSamples = () => now() - sampledAt;

/** @param {boolean} busy */
export function setSaving(busy) {
  saving = busy;
  spendPower();
}

function spendPower() {
  const relaying = relay.state !== "off";
  // Streaming costs the cap's battery, and at a small MTU it would leave a download no room.
  streaming.want(relaying || !(document.hidden || saving));
  // A phone suspends a page whose screen is off. Hiding the page ends the lock.
  if ((relaying || saving) && !document.hidden) {
    wakeLock ??= navigator.wakeLock?.request("screen").catch(() => {});
  } else {
    wakeLock?.then((lock) => lock?.release());
    wakeLock = null;
  }
}

cap.connected.listen((connection) => {
  connection.live.listen((label, payload) => liveLog.take(label, payload));
});
liveLog.read.listen((header, record) => {
  if (track?.header.id !== header.id) track = new Track(header);
  if (record.type === "frames") sampledAt = now();
  track.add(header, record);
});
liveLog.damaged.listen((header) => track?.retract(header));
markers.settled.listen(({ id, text }, outcome) => {
  if (typeof outcome === "number") liveTrack()?.mark(id, outcome, text);
});
relay.changed.listen(spendPower);
document.addEventListener("visibilitychange", spendPower);
spendPower();
