// The traces: a lane for each channel of each track, and the value under the pointer.

import { rings } from "./columns.js";
import { on } from "./connection.js";
import { Chart } from "./shared/chart.js";
import { byId, setText } from "./shared/dom.js";
import { clipped, clock, short } from "./shared/format.js";
import { drawLanes, laneAt } from "./shared/lanes.js";
import { origin, state } from "./state.js";
import { band, range, setColumns } from "./window.js";

let shown = [0, 1];
let stale = true;
let pointer = null;
const redraw = () => (stale = true);
export const chart = new Chart(byId("traces"), redraw);

function placing({ unit, kind }) {
  if (unit !== "µV") return "fit";
  // Without a high-pass filter, an electrode's offset would put its trace far off screen.
  const chosen = band() === "auto" ? kind : band();
  return chosen in state.hello.presets || parseFloat(chosen) > 0 ? "zero" : "mean";
}

function groups() {
  return state.tracks.map(({ channels }, track) => {
    const letter = state.tracks.length > 1 ? `${String.fromCharCode(65 + track)} ` : "";
    const all = channels.map((channel, row) => ({
      label: letter + clipped(channel.name, 10),
      ring: rings[track],
      row,
      placing: placing(channel),
      least: channel.kind === "motion" ? 0.5 : 0, // g, so that a still head looks still
      channel,
    }));
    const { flags = [], holes = [] } = state.notes[track] ?? {};
    return { lanes: all.filter(({ row }) => !state.hidden.has(`${track}:${row}`)), flags, holes };
  });
}

export const lanes = () => groups().flatMap((group) => group.lanes);

function whyEmpty(count) {
  const idle = state.caps.every(({ status }) => status && !status.recording);
  if (state.live && state.start === null && idle) return "Not recording";
  if (!count) return state.hidden.size ? "All channels are hidden" : "Waiting for samples";
  return rings.length ? "" : "Loading…";
}

function drawReadout(all) {
  const { left, top, width, height } = chart.area;
  const share = pointer ? (pointer.x - left) / width : -1;
  const lane = share >= 0 && share <= 1 && all[laneAt(chart, all.length, pointer.y)];
  let text = "";
  if (lane) {
    const time = shown[0] + share * state.seconds;
    const value = lane.ring?.measure(lane.row, time, time + 1e-6).mean;
    text = `${lane.channel.name} at ${clock(time - origin(), 3)}`;
    if (Number.isFinite(value)) text += `: ${short(value)} ${lane.channel.unit}`;
    chart.line("soft", [pointer.x, top], [pointer.x, top + height], 0.5);
  }
  setText(byId("readout"), text);
}

function frame() {
  requestAnimationFrame(frame);
  if (!state.tracks.length || state.covered || !state.online) return;
  // Whole pixels, or the traces would shimmer as they scroll.
  const step = rings.find(Boolean)?.step ?? 0.01;
  const start = Math.round(range()[0] / step) * step;
  if (!stale && start === shown[0]) return;
  [shown, stale] = [[start, start + state.seconds], false];
  const scene = { groups: groups(), range: shown, origin: origin(), scale: state.scale };
  const all = scene.groups.flatMap((group) => group.lanes);
  drawLanes(chart, { ...scene, notice: whyEmpty(all.length) });
  drawReadout(all);
  setColumns(chart.area.width);
}

function point(at) {
  pointer = at;
  redraw();
}

chart.canvas.onpointermove = ({ offsetX, offsetY }) => point({ x: offsetX, y: offsetY });
chart.canvas.onpointerleave = () => point(null);
for (const type of ["channels", "columns", "notes", "moved", "caps", "theme"]) on(type, redraw);
requestAnimationFrame(frame);
