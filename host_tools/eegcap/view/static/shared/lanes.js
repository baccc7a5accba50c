// Traces, a lane for each channel, over a time axis.

import { ticks } from "./chart.js";
import { clock, volts } from "./format.js";
import { drawFlags, drawHoles } from "./overlays.js";

/**
 * @typedef {import("./chart.js").Chart} Chart
 *
 * @typedef {object} Lane
 * @property {string} label
 * @property {import("./ring.js").Ring | undefined} ring
 * @property {number} row of the ring
 * @property {"zero" | "mean" | "fit"} placing what lies on the lane's middle. "fit" scales it too
 * @property {number} [least] that a fitted lane spans
 *
 * @typedef {object} Group The lanes of one source, which share their holes and flags.
 * @property {Lane[]} lanes
 * @property {import("./overlays.js").Hole[]} holes
 * @property {import("./overlays.js").Flag[]} flags
 *
 * @typedef {object} Scene
 * @property {Group[]} groups
 * @property {number[]} range the start and stop, in seconds
 * @property {number} origin the time that the axis calls 0:00
 * @property {number} scale µV from one lane to the next
 * @property {string} notice shown in the middle
 */

export const SCALES = [2, 5, 10, 20, 50, 100, 200, 500, 1e3, 2e3, 5e3, 1e4, 5e4, 4e5];
const LEAST_LANE_PIXELS = 8;
const [HEADROOM, FOOTROOM] = [0.45, 0.15]; // in lanes: blinks rise from the first
const REACH_LANES = 2; // so that one railed channel can't scribble over all the others
const TICK_SECONDS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120];

/** @param {Chart} chart @param {Scene} scene */
export function drawLanes(chart, scene) {
  const lanes = scene.groups.flatMap((group) => group.lanes);
  const left = 14 + 7.5 * Math.max(2, ...lanes.map(({ label }) => label.length));
  chart.begin({ left, top: 20, right: 16, bottom: 24 }, lanes.length * LEAST_LANE_PIXELS + 50);
  const { area } = chart;
  const pitch = area.height / (HEADROOM + lanes.length + FOOTROOM);
  const yOf = (/** @type {number} */ lane) => area.top + (HEADROOM + lane) * pitch;

  if (lanes.length) drawTimeAxis(chart, scene);
  chart.within(area, () => {
    lanes.forEach((lane, index) => {
      chart.pen.strokeStyle = chart.colour(index % 2 ? "other-trace" : "trace");
      drawTrace(chart, lane, scene, yOf(index + 0.5), pitch);
    });
  });
  let first = 0;
  const bands = scene.groups
    .filter((group) => group.lanes.length)
    .map((group) => {
      const top = first ? yOf(first) : area.top;
      if (first) chart.line("soft", [left, top], [left + area.width, top]);
      first += group.lanes.length;
      const bottom = first < lanes.length ? yOf(first) : area.top + area.height;
      return { ...group, area: { ...area, top, height: bottom - top } };
    });
  drawHoles(chart, bands, scene.range);
  drawFlags(chart, bands, scene.range);
  if (lanes.length) drawScaleBar(chart, scene.scale, pitch);
  if (scene.notice) {
    chart.plate(scene.notice, "ink", left + area.width / 2, area.top + area.height / 2, 0.5);
  }
  chart.setFont(Math.min(12, Math.floor(pitch)));
  lanes.forEach(({ label }, index) => {
    chart.text(label, "ink", left - 6, yOf(index + 0.5), 1);
  });
}

/** Which of so many lanes lies at `y`. @param {Chart} chart @param {number} count @param {number} y */
export function laneAt({ area }, count, y) {
  return Math.floor(((y - area.top) / area.height) * (HEADROOM + count + FOOTROOM) - HEADROOM);
}

/** The scale at which a typical one stays in its lane. @param {Lane[]} lanes @param {number[]} range */
export function fittingScale(lanes, [start, stop]) {
  const spreads = lanes
    .filter(({ placing }) => placing !== "fit")
    .map(({ ring, row }) => ring?.measure(row, start, stop).deviation ?? 0)
    .filter((deviation) => deviation > 0)
    .sort((one, other) => one - other);
  const typical = spreads[Math.floor(spreads.length / 2)];
  return typical && (SCALES.find((scale) => scale > 5 * typical) ?? Math.max(...SCALES));
}

/** @param {Chart} chart @param {Scene} scene */
function drawTimeAxis(chart, { range, origin }) {
  const { left, top, width, height } = chart.area;
  const [start, stop] = range.map((time) => time - origin);
  const { step, values } = ticks([start, stop], width, 64, TICK_SECONDS);
  for (const time of values) {
    const x = left + ((time - start) / (stop - start)) * width;
    chart.line("grid", [x, top], [x, top + height]);
    if (time >= 0) chart.text(clock(time, step < 1 ? 1 : 0), "soft", x, top + height + 13, 0.5);
  }
}

/** @type {(chart: Chart, lane: Lane, scene: Scene, centre: number, pitch: number) => void} */
function drawTrace({ pen, area }, { ring, row, placing, least }, { range, scale }, centre, pitch) {
  if (!ring || row >= ring.channels) return;
  const [start, stop] = range;
  let [middle, span] = [0, scale];
  if (placing !== "zero") {
    const { mean, lowest, highest } = ring.measure(row, start, stop);
    middle = placing === "mean" ? mean : (lowest + highest) / 2;
    if (placing === "fit") span = Math.max(1.25 * (highest - lowest), least ?? 0) || 1;
  }
  const reach = REACH_LANES * pitch;
  const yOf = (/** @type {number} */ value) =>
    centre - Math.min(Math.max(((value - middle) * pitch) / span, -reach), reach);
  const [firstColumn, pixels] = [start / ring.step, (area.width * ring.step) / (stop - start)];
  let [previous, y] = [NaN, 0];
  pen.beginPath();
  ring.each(row, start, stop, (column, low, high) => {
    const x = area.left + (column - firstColumn) * pixels;
    const [lowY, highY] = [yOf(low), yOf(high)];
    // Entering by the nearer extreme turns a slow slope into one line instead of a saw.
    const rising = Math.abs(y - lowY) <= Math.abs(y - highY);
    const entry = rising ? lowY : highY;
    if (column !== previous + 1) pen.moveTo(x, entry);
    else if (Math.abs(entry - y) > 1) pen.lineTo(x, entry);
    y = rising ? highY : lowY;
    pen.lineTo(x + pixels, y);
    previous = column;
  });
  // Browsers draw lines of one device pixel several times faster than wider ones.
  pen.lineWidth = (devicePixelRatio > 2 ? 2 : 1) / devicePixelRatio;
  pen.lineJoin = "bevel";
  pen.stroke();
}

/** @param {Chart} chart @param {number} scale @param {number} pitch */
function drawScaleBar(chart, scale, pitch) {
  const { left, top, width, height } = chart.area;
  const share = [1, 0.5, 0.2, 0.1].find((each) => each * pitch < 90) ?? 0.05;
  const [x, bottom] = [left + width + 6, top + height];
  chart.plate(volts(scale * share), "ink", x - 9, bottom - 9, 1);
  chart.line("ink", [x, bottom], [x, bottom - share * pitch], 3);
}
