// The traces: one uPlot chart with a lane for each channel of each track.

import { rings } from "./columns.js";
import { on } from "./connection.js";
import { byId, colour, darkMode, setText } from "./dom.js";
import { clipped, clock, short } from "./format.js";
import { drawOverlays } from "./overlays.js";
import { origin, state } from "./state.js";
import { band, range, setColumns } from "./window.js";

const LEAST_LANE_PIXELS = 8;
const [HEADROOM, FOOTROOM] = [0.45, 0.15]; // in lanes: blinks rise from the first
const REACH_LANES = 2; // so that one railed channel can't scribble over all the others
const TICK_SECONDS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120];
const box = byId("traces");
export let lanes = [];
export let plot;
let shown = [0, 1];
let stale = true;

function isHighPassed({ kind }) {
  const chosen = band() === "auto" ? kind : band();
  return chosen in state.hello.presets || parseFloat(chosen) > 0;
}

/** The value at the middle of a lane, and the span of values from one lane to the next. */
function placing({ track, row, channel }) {
  const isVoltage = channel.unit === "µV";
  if (isVoltage && isHighPassed(channel)) return { middle: 0, span: state.scale };
  // Without a high-pass filter, an electrode's offset would put its trace far off screen.
  const { mean, lowest, highest } = rings[track].measure(row, ...shown);
  if (isVoltage) return { middle: mean, span: state.scale };
  return { middle: (lowest + highest) / 2, span: 1.25 * (highest - lowest) || 1 };
}

function lanePath(index) {
  const lane = lanes[index];
  const ring = rings[lane.track];
  const path = new Path2D();
  if (!ring || lane.row >= ring.channels) return { stroke: path };
  const { left, width } = plot.bbox;
  const { middle, span } = placing(lane);
  const centre = plot.valToPos(index + 0.5, "y", true);
  const pitch = plot.valToPos(index + 1.5, "y", true) - centre;
  const reach = REACH_LANES * pitch;
  const yOf = (value) =>
    centre - Math.min(Math.max(((value - middle) * pitch) / span, -reach), reach);
  const [firstColumn, pixels] = [shown[0] / ring.step, (width * ring.step) / state.seconds];
  let [previous, y] = [NaN, 0];
  ring.each(lane.row, ...shown, (column, low, high) => {
    const x = left + (column - firstColumn) * pixels;
    const [lowY, highY] = [yOf(low), yOf(high)];
    // Entering by the nearer extreme turns a slow slope into one line instead of a saw.
    const rising = Math.abs(y - lowY) <= Math.abs(y - highY);
    const entry = rising ? lowY : highY;
    if (column !== previous + 1) path.moveTo(x, entry);
    else if (Math.abs(entry - y) > 1) path.lineTo(x, entry);
    y = rising ? highY : lowY;
    path.lineTo(x + pixels, y);
    previous = column;
  });
  return { stroke: path };
}

function laneLabel({ track, channel }) {
  const name = clipped(channel.name, 10);
  return state.tracks.length > 1 ? `${String.fromCharCode(65 + track)} ${name}` : name;
}

function showReadout({ cursor }) {
  const lane = cursor.left >= 0 && lanes[Math.floor(plot.posToVal(cursor.top, "y"))];
  let text = "";
  if (lane) {
    const time = plot.posToVal(cursor.left, "x");
    text = `${lane.channel.name} at ${clock(time, 3)}`;
    const value = rings[lane.track]?.measure(
      lane.row,
      time + origin(),
      time + origin() + 1e-6,
    ).mean;
    if (Number.isFinite(value)) text += `: ${short(value)} ${lane.channel.unit}`;
  }
  setText(byId("readout"), text);
}

function size() {
  const height = Math.max(box.clientHeight, lanes.length * LEAST_LANE_PIXELS + 50);
  return { width: box.clientWidth, height };
}

function build() {
  lanes = state.tracks
    .flatMap(({ channels }, track) => channels.map((channel, row) => ({ track, row, channel })))
    .filter(({ track, row }) => !state.hidden.has(`${track}:${row}`));
  const axis = { font: "12px system-ui, sans-serif", ticks: { show: false } };
  const grid = { stroke: () => colour("grid"), width: 1 };
  const labels = lanes.map(laneLabel);
  plot?.destroy();
  const options = {
    ...size(),
    padding: [20, 16, 0, 0],
    legend: { show: false },
    cursor: { y: false, points: { show: false }, drag: { x: false, y: false } },
    scales: {
      x: { time: false, range: () => shown.map((time) => time - origin()) },
      y: { dir: -1, range: () => [-HEADROOM, lanes.length + FOOTROOM] },
    },
    axes: [
      {
        ...axis,
        grid,
        stroke: () => colour("soft"),
        size: 24,
        space: 64,
        incrs: TICK_SECONDS,
        values: (_, ticks, __, ___, step) =>
          ticks.map((time) => (time < 0 || !lanes.length ? "" : clock(time, step < 1 ? 1 : 0))),
      },
      {
        ...axis,
        grid: { show: false },
        font: `${Math.min(12, Math.floor(size().height / (lanes.length + 1)))}px system-ui, sans-serif`,
        stroke: () => colour("ink"),
        size: 14 + 7.5 * Math.max(2, ...labels.map((label) => label.length)),
        space: 1,
        splits: () => lanes.map((_, index) => index + 0.5),
        values: () => labels,
      },
    ],
    series: [
      {},
      ...lanes.map((_, index) => ({
        stroke: () => colour(index % 2 ? "other-trace" : "trace"),
        // Browsers draw lines of one device pixel several times faster than wider ones.
        width: (devicePixelRatio > 2 ? 2 : 1) / devicePixelRatio,
        points: { show: false },
        paths: () => lanePath(index),
      })),
    ],
    hooks: {
      draw: [(chart) => drawOverlays(chart, lanes, shown)],
      setCursor: [showReadout],
      setSize: [(chart) => setColumns(chart.bbox.width / devicePixelRatio)],
    },
  };
  plot = new uPlot(options, corners(), box);
  stale = true;
}

/** uPlot's data are only the window's ends: the paths come straight from the rings. */
function corners() {
  return [shown.map((time) => time - origin()), ...lanes.map(() => [0, 0])];
}

function frame() {
  requestAnimationFrame(frame);
  if (!plot || state.covered || !state.online) return;
  // Whole pixels, or the traces would shimmer as they scroll.
  const step = rings.find(Boolean)?.step ?? 0.01;
  const start = Math.round(range()[0] / step) * step;
  if (!stale && start === shown[0]) return;
  [shown, stale] = [[start, start + state.seconds], false];
  plot.setData(corners());
}

on("channels", build);
for (const type of ["columns", "notes", "moved", "caps"]) on(type, () => (stale = true));
darkMode.addEventListener("change", () => (stale = true));
new ResizeObserver(() => plot?.setSize(size())).observe(box);
requestAnimationFrame(frame);
