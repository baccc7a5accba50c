// What is drawn over the traces: missing samples and markers.

import { clipped, duration } from "./format.js";

/**
 * @typedef {import("./chart.js").Chart} Chart
 * @typedef {import("./chart.js").Area} Area
 * @typedef {[from: number, to: number | null, kind: keyof typeof HOLE_LOOKS]} Hole
 * @typedef {[time: number, seconds: number, kind: string, text: string]} Flag
 */

const HOLE_LOOKS = {
  awaited: { ink: "fair", label: "waiting for the cap", crossed: false },
  missed: { ink: "fair", label: "missed by radio", crossed: false },
  lost: { ink: "bad", label: "lost", crossed: true },
};

/** The part of an area that those times cover. @type {(area: Area, range: number[], times: number[]) => Area} */
function covered(area, [start, stop], times) {
  const [left, right] = times.map(
    (time) => area.left + Math.min(Math.max((time - start) / (stop - start), 0), 1) * area.width,
  );
  return { ...area, left, width: right - left };
}

/** @type {(chart: Chart, bands: {area: Area, holes: Hole[]}[], range: number[]) => void} */
export function drawHoles(chart, bands, range) {
  for (const { area, holes } of bands) {
    for (const [from, end, kind] of holes) {
      const to = end ?? range[1];
      if (from > range[1] || to < range[0]) continue;
      const { ink, label, crossed } = HOLE_LOOKS[kind];
      const hole = covered(area, range, [from, to]);
      if (hole.width < 6) chart.fill(ink, { ...hole, width: Math.max(hole.width, 2) }, 0.55);
      else hatch(chart, hole, ink, crossed);
      const fitting = [`${duration(to - from)} ${label}`, duration(to - from)].find(
        (text) => chart.widthOf(text) < hole.width,
      );
      const [x, y] = [hole.left + hole.width / 2, hole.top + hole.height / 2];
      if (fitting) chart.plate(fitting, ink, x, y, 0.5);
    }
  }
}

/** @type {(chart: Chart, area: Area, ink: string, crossed: boolean) => void} */
function hatch(chart, area, ink, crossed) {
  const { left, top, width, height } = area;
  chart.fill(ink, area, 0.08);
  chart.within(area, () => {
    chart.pen.globalAlpha = 0.3;
    for (let x = left - height; x < left + width; x += 14) {
      chart.line(ink, [x, top + height], [x + height, top]);
      if (crossed) chart.line(ink, [x, top], [x + height, top + height]);
    }
  });
}

/** @type {(chart: Chart, bands: {area: Area, flags: Flag[]}[], range: number[]) => void} */
export function drawFlags(chart, bands, range) {
  const labels = [];
  for (const { area, flags } of bands) {
    for (const [time, seconds, kind, text] of flags) {
      if (time > range[1] || time + seconds < range[0]) continue;
      const ink = kind === "marker" ? "flag" : "soft";
      const flag = covered(area, range, [time, time + seconds]);
      chart.fill(ink, flag, 0.06);
      chart.pen.setLineDash(kind === "marker" ? [] : [4]);
      chart.line(ink, [flag.left, flag.top], [flag.left, flag.top + flag.height]);
      chart.pen.setLineDash([]);
      labels.push({ x: flag.left, ink, text: `▾ ${clipped(text, 28)}` });
    }
  }
  // A label that would overlap its neighbour is left to the list of markers.
  let free = 0;
  for (const { x, ink, text } of labels.sort((one, other) => one.x - other.x)) {
    if (x < free) continue;
    chart.plate(text, ink, x - 3, chart.area.top - 9, 0);
    free = x + chart.widthOf(text) + 4;
  }
}
