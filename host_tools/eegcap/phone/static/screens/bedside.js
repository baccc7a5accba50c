// The bedside screen: recording or not, battery, card, subject and contact.

import { cap, clock, liveTrack, markers, relay, secondsSinceSamples } from "../app.js";
import { wellFormed } from "../bytes.js";
import { unlessLost } from "../problems.js";
import { byId, element, setText, toast } from "../shared/dom.js";
import { bytes, clock as asClock, counted } from "../shared/format.js";
import { HeadMap } from "../shared/head-map.js";
import { LOW_BATTERY_VOLTS, LOW_CARD_BYTES } from "../shared/limits.js";
import { now } from "../waiting.js";
import { ask, attempt } from "./asking.js";
import { frame, screenChanged } from "./frame.js";

const STALE_SECONDS = 4;
const UNPACKED_BYTES = 3.3; // a sample, with its share of headers: packing only adds time
/** @type {HeadMap} */
let map;
let mapped = "";

/** @type {(id: string, text: string, grade?: string) => void} */
function put(id, text, grade = "") {
  setText(byId(id), text);
  byId(id).className = grade;
}

/** @param {Json} status */
function showState({ card, chip }) {
  const { recording } = cap;
  const up = cap.link === "up";
  const since = now() - cap.describedAt;
  if (!up) put("state", recording ? "Was recording" : "Was stopped", "none");
  else if (!recording) put("state", "■ Not recording");
  else if (card.fault) put("state", "✕ Not saving", "bad");
  else if (chip.fault) put("state", "✕ No samples", "bad");
  else put("state", "● Recording", "good");
  const elapsed = recording ? asClock(recording.samples / recording.rate + since) : "";
  setText(byId("elapsed"), up ? elapsed : `when last heard, ${asClock(since)} ago`);
  byId("start").hidden = Boolean(recording);
  byId("stop").hidden = !recording;
  for (const id of ["start", "stop", "subject"]) byId(id).disabled = !up;
}

/** @param {Json} status @param {Json} config */
function showHealth({ battery_volts: volts, card, chip, channels, lost_frames: lost }, config) {
  if (!volts) put("battery", "not measured", "none");
  else if (volts < LOW_BATTERY_VOLTS) put("battery", `! ${volts.toFixed(2)} V, low`, "fair");
  else put("battery", `${volts.toFixed(2)} V`);

  const hours = card.free_bytes / (UNPACKED_BYTES * channels * config.settings.rate * 3600);
  const time = hours < 2 ? `${Math.floor(60 * hours)} min` : `${Math.floor(hours)} h`;
  const room = `${bytes(card.free_bytes ?? 0)} free · ${time}+`;
  if (card.fault || card.free_bytes === null) put("room", "✕ can't be written", "bad");
  else if (card.free_bytes < LOW_CARD_BYTES) put("room", `! ${room}`, "fair");
  else put("room", room);

  const losses = lost && `${counted(lost, "sample")} lost`;
  const faults = [chip.fault, card.fault, losses, ...config.warnings].filter(Boolean);
  if (byId("faults").textContent !== faults.join("")) {
    byId("faults").replaceChildren(...faults.map((text) => element("li", {}, text)));
  }
  byId("faults").hidden = !faults.length;
  setText(byId("subject"), `Subject: ${config.settings.subject || "none"}`);
}

/** @param {Json} config */
function showContact({ channels }) {
  const names = Array.from({ length: channels }, (_, row) => String(cap.setting("names", row)));
  if (mapped !== JSON.stringify(names)) {
    mapped = JSON.stringify(names);
    map = new HeadMap(byId("head"), names, (row) => toast(map.electrodes[row].title.textContent));
  }
  // Old samples say nothing of the contact now.
  const track = secondsSinceSamples() < STALE_SECONDS ? liveTrack() : null;
  const contacts = track?.contacts.grade((name, row) => cap.setting(name, row)) ?? [];
  const summary = map.show(contacts);
  const otherwise = cap.recording ? "Waiting for samples…" : "Start recording to see the contact.";
  setText(byId("contact-summary"), contacts.length ? summary : otherwise);
}

function show() {
  const { status, config } = cap;
  if (frame.screen !== "bedside" || document.hidden || !status || !config) return;
  showState(status);
  showHealth(status, config);
  showContact(config);
}

/** Gives the recording its date and its waiting markers. It comes before anything ends one. */
async function catchUp() {
  await markers.flush();
  if (cap.connection) await clock.date(cap.connection);
}

byId("start").onclick = () =>
  attempt("Not started", async () => {
    await cap.request("start");
    catchUp().catch(unlessLost); // the phone may be put away at once
  });
byId("stop").onclick = () => {
  const { programs } = relay;
  const text = programs.length ? `The lab is following it, with ${programs.join(", ")}.` : "";
  ask({ title: "Stop recording?", text, yes: "Stop" }, async () => {
    await catchUp();
    await cap.request("stop");
  });
};
byId("subject").onclick = () => {
  const text = cap.recording ? "A new name ends this recording and begins another." : "";
  const value = cap.config?.settings.subject;
  ask({ title: "The subject's name", text, yes: "Set", value }, async (name) => {
    await catchUp();
    await cap.request("config", { set: { subject: wellFormed(name.trim()) } });
  });
};
cap.changed.listen(show);
screenChanged.listen(show);
setInterval(show, 500);
