// The header: each cap's link, battery and card, or a recording's summary; start and stop.

import { on, request } from "./connection.js";
import { attempt, interruption } from "./dialogs.js";
import { byId, element, toast } from "./shared/dom.js";
import { bytes, clock, counted } from "./shared/format.js";
import { LOW_BATTERY_VOLTS, LOW_CARD_BYTES } from "./shared/limits.js";
import { state } from "./state.js";

const LINKS = {
  up: ["✓ Linked", ""],
  weak: ["! Link silent", "fair"],
  down: ["✕ Link lost, retrying", "bad"],
};

const chip = (text, grade = "") => element("span", { className: `chip ${grade}` }, text);
const warn = (text, low) => (low ? chip(`! ${text}`, "fair") : chip(text));

function capChips({ link, status, config }) {
  const chips = [chip(...LINKS[link])];
  if (!status) return chips;
  const { recording, battery_volts: battery, card_free_bytes: free } = status;
  const running = recording && `● Recording ${clock(recording.samples / recording.rate)}`;
  chips.unshift(recording ? chip(running, "recording") : chip("■ Stopped"));
  if (battery !== null)
    chips.push(warn(`Battery ${battery.toFixed(2)} V`, battery < LOW_BATTERY_VOLTS));
  if (status.card_fault) chips.push(chip("✕ Card", "bad"));
  else if (free !== null) chips.push(warn(`Card ${bytes(free)} free`, free < LOW_CARD_BYTES));
  if (status.chip_fault) chips.push(chip("✕ Chip", "bad"));
  if (status.lost_frames)
    chips.push(chip(`✕ ${counted(status.lost_frames, "sample")} lost`, "bad"));
  if (config) chips.push(chip(`${config.settings.rate} SPS`));
  if (config?.settings.subject) chips.push(chip(`Subject ${config.settings.subject}`));
  return chips;
}

function recordingChips({ seconds, channels, rate, started, subject, lost, markers }) {
  return [
    chip(clock(seconds)),
    chip(`${counted(channels.length, "channel")} at ${Number(rate.toFixed(2))} SPS`),
    chip(counted(markers, "marker")),
    lost ? chip(`✕ ${counted(lost, "sample")} lost`, "bad") : chip("✓ No gaps"),
    ...(started ? [chip(started)] : []),
    ...(subject ? [chip(`Subject ${subject}`)] : []),
  ];
}

function replaceIfChanged(box, children) {
  const text = children.map((child) => child.textContent).join("");
  if (box.textContent !== text) box.replaceChildren(...children);
}

function show() {
  const { caps, control, live, tracks } = state;
  const row = (name, chips) => element("div", {}, element("strong", {}, name), ...chips);
  const letter = (index) => (caps.length > 1 ? `${String.fromCharCode(65 + index)} · ` : "");
  const rows = caps.map((cap, index) => row(letter(index) + cap.name, capChips(cap)));
  const recording = !live && tracks[0];
  if (recording) rows.unshift(row(recording.name, recordingChips(recording)));
  replaceIfChanged(byId("status"), rows);
  document.title = `${tracks.map(({ name }) => name).join(", ")} · eegcap`;

  const faults = caps.flatMap(({ name, status, config }) =>
    [status?.chip_fault, status?.card_fault, ...(config?.warnings ?? [])]
      .filter(Boolean)
      .map((text) => `${name}: ${text}`),
  );
  const warnings = [...faults, ...(recording ? recording.warnings : [])];
  replaceIfChanged(
    byId("warnings"),
    warnings.map((text) => element("li", {}, text)),
  );
  byId("warnings").hidden = !warnings.length;

  byId("read-only").hidden = control;
  byId("start").hidden = !control || !caps.some(({ status }) => status && !status.recording);
  byId("stop").hidden = !control || !caps.some(({ status }) => status?.recording);
}

async function press(op, done) {
  byId(op).disabled = true;
  await attempt(async () => {
    await request(op);
    toast(done);
  });
  byId(op).disabled = false;
}

byId("start").onclick = () => press("start", "Recording started");
byId("stop").onclick = () =>
  attempt(async () => {
    if (confirm(`${await interruption()}Stop recording?`)) await press("stop", "Recording stopped");
  });
on("caps", show);
on("tracks", show);
on("tracks", () => (byId("loading").hidden = true));
on("online", (online) => (byId("offline").hidden = online));
on("problem", ({ text }) => toast(`✕ ${text}`, 10));
