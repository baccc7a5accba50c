// The live traces, drawn by the viewer's code.

import { cap, clock, liveTrack } from "../app.js";
import { recall, remember } from "../saving/preferences.js";
import { Chart } from "../shared/chart.js";
import { byId, setChoices, setText } from "../shared/dom.js";
import { clipped, duration, volts } from "../shared/format.js";
import { drawLanes, fittingScale, SCALES } from "../shared/lanes.js";
import { WINDOW_SECONDS } from "../signal/track.js";
import { now, sleep } from "../waiting.js";
import { frame, screenChanged } from "./frame.js";

const DELAY_SECONDS = 0.3; // that samples may take to come
const LATE_SECONDS = 1;
const FRAME_SECONDS = 0.05;
const DRAWING_SHARE = 1 / 3; // of the time, at most
const FILTERS = "Above 0.5 Hz, without mains hum";

export const chart = new Chart(byId("plot"), () => (drawn = ""));
let drawn = "";

/** @returns {import("../shared/lanes.js").Scene} */
export function scene() {
  const [seconds, scale] = ["seconds", "scale"].map((id) => Number(byId(id).value));
  const [track, fit] = [liveTrack(), clock.current];
  if (!track) {
    const notice = cap.recording ? "Waiting for samples…" : "Not recording";
    return { groups: [], range: [0, seconds], origin: 0, scale, notice };
  }
  const { ring } = track.columns[WINDOW_SECONDS.indexOf(seconds)];
  const { rate, gains } = track.header;
  const newest = track.next / rate;
  const present = fit ? (fit.sample + (now() - fit.time) * fit.rate) / rate : newest;
  // Whole columns, or the traces would shimmer as they scroll.
  const stop = Math.round((present - DELAY_SECONDS) / ring.step) * ring.step;
  const holes = [...track.holes];
  if (present - newest > LATE_SECONDS) holes.push([newest, null, "awaited"]);
  const lanes = gains.map((_, row) => ({
    label: clipped(String(cap.setting("names", row)), 5),
    ring,
    row,
    placing: /** @type {const} */ ("zero"),
  }));
  const groups = [{ lanes, holes, flags: [...track.flags.values()] }];
  return { groups, range: [stop - seconds, stop], origin: 0, scale, notice: "" };
}

/** The picture's gaps in words. @param {import("../shared/lanes.js").Scene} scene */
function caption({ groups, range: [start, stop] }) {
  const total = (/** @type {boolean} */ lost) =>
    (groups[0]?.holes ?? [])
      .filter(([, , kind]) => (kind === "lost") === lost)
      .map(([from, to]) => Math.min(to ?? stop, stop) - Math.max(from, start))
      .reduce((sum, seconds) => sum + Math.max(seconds, 0), 0);
  const [lost, missed] = [total(true), total(false)];
  if (lost) return `✕ The cap lost ${duration(lost)} here`;
  if (!missed) return FILTERS;
  return cap.status?.card.fault ? "Gaps are the radio's" : "The card has what the radio missed";
}

function draw() {
  const next = scene();
  const key = String([next.range, next.scale, next.notice, document.documentElement.className]);
  if (key === drawn) return;
  drawn = key;
  drawLanes(chart, next);
  setText(byId("caption"), caption(next));
}

/** Packets share this thread, so a slow phone draws less often and misses none. */
async function keepDrawing() {
  for (;;) {
    while (frame.screen !== "traces") await screenChanged.wait(60);
    await new Promise(requestAnimationFrame);
    const began = now();
    draw();
    await sleep(0); // which ends once the browser has painted
    const cost = now() - began;
    await sleep(Math.min(Math.max(FRAME_SECONDS, cost / DRAWING_SHARE) - cost, 1));
  }
}

/** @type {(id: string, values: number[], label: (value: number) => string, usual: number) => void} */
function offer(id, values, label, usual) {
  const choices = values.map((value) => [value, label(value)]);
  setChoices(byId(id), choices, recall(id, usual));
  byId(id).onchange = () => remember(id, byId(id).value);
}

offer("scale", SCALES, volts, 100);
offer("seconds", WINDOW_SECONDS, duration, 10);
byId("fit").onclick = () => {
  const { groups, range } = scene();
  byId("scale").value = fittingScale(groups[0]?.lanes ?? [], range) || byId("scale").value;
};
keepDrawing();
