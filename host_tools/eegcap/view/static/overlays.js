// What is drawn over the traces: missing samples, markers, and the scale bar.

import { colour } from "./dom.js";
import { clipped, duration, volts } from "./format.js";
import { state } from "./state.js";

const HOLE_LOOKS = {
  awaited: { ink: "fair", label: "waiting for the cap", slopes: [1] },
  lost: { ink: "bad", label: "lost", slopes: [1, -1] },
};

export function drawOverlays(plot, lanes, [start, stop]) {
  const { ctx: pen, bbox } = plot;
  const yOf = (lane) => plot.valToPos(lane, "y", true);
  const xOf = (time) =>
    bbox.left + Math.min(Math.max((time - start) / (stop - start), 0), 1) * bbox.width;
  const labelled = [];
  pen.save();
  pen.font = `${12 * devicePixelRatio}px system-ui, sans-serif`;
  pen.lineWidth = devicePixelRatio;
  pen.textBaseline = "middle";
  state.tracks.forEach((_, track) => {
    const first = lanes.findIndex((lane) => lane.track === track);
    const end = lanes.findLastIndex((lane) => lane.track === track) + 1;
    if (first < 0) return;
    const top = first ? yOf(first) : bbox.top;
    const height = (end < lanes.length ? yOf(end) : bbox.top + bbox.height) - top;
    if (top > bbox.top) line(pen, "soft", bbox.left, top, bbox.left + bbox.width, top);
    const { flags = [], holes = [] } = state.notes[track] ?? {};
    for (const [from, to, kind] of holes) {
      if (from > stop || (to ?? stop) < start) continue;
      const width = Math.max(xOf(to ?? stop) - xOf(from), 2 * devicePixelRatio);
      drawHole(pen, [xOf(from), top, width, height], HOLE_LOOKS[kind], (to ?? stop) - from);
    }
    for (const [time, seconds, kind, text] of flags) {
      if (time > stop || time + seconds < start) continue;
      const ink = kind === "marker" ? "flag" : "soft";
      drawFlag(pen, [xOf(time), top, xOf(time + seconds) - xOf(time), height], ink, kind);
      labelled.push([xOf(time), ink, clipped(text, 28)]);
    }
  });
  drawLabels(pen, bbox, labelled);
  if (lanes.length) drawScaleBar(pen, bbox, yOf(1) - yOf(0));
  const reason = whyEmpty(lanes);
  if (reason)
    plate(pen, reason, "ink", bbox.left + bbox.width / 2, bbox.top + bbox.height / 2, 0.5);
  pen.restore();
}

function whyEmpty(lanes) {
  const idle = state.caps.every(({ status }) => status && !status.recording);
  if (state.live && state.start === null && idle) return "Not recording";
  if (lanes.length) return "";
  return state.hidden.size ? "All channels are hidden" : "Waiting for samples";
}

function line(pen, ink, x0, y0, x1, y1) {
  pen.strokeStyle = colour(ink);
  pen.beginPath();
  pen.moveTo(x0, y0);
  pen.lineTo(x1, y1);
  pen.stroke();
}

/** Text on a plain ground. `anchor` is 0 for its left end, 0.5 for its middle, 1 for its right. */
function plate(pen, text, ink, x, y, anchor) {
  const [width, margin] = [pen.measureText(text).width, 4 * devicePixelRatio];
  pen.fillStyle = colour("card");
  pen.fillRect(x - anchor * width - margin, y - 2 * margin, width + 2 * margin, 4 * margin);
  pen.fillStyle = colour(ink);
  pen.textAlign = "left";
  pen.fillText(text, x - anchor * width, y);
}

function drawHole(pen, [left, top, width, height], { ink, label, slopes }, seconds) {
  pen.save();
  pen.beginPath();
  pen.rect(left, top, width, height);
  pen.clip();
  pen.fillStyle = colour(ink);
  const narrow = width < 6 * devicePixelRatio;
  pen.globalAlpha = narrow ? 0.55 : 0.08;
  pen.fill();
  pen.globalAlpha = 0.3;
  for (let x = left - height; x < left + width && !narrow; x += 14 * devicePixelRatio) {
    for (const slope of slopes) {
      line(pen, ink, x, slope > 0 ? top + height : top, x + height, slope > 0 ? top : top + height);
    }
  }
  pen.restore();
  const fitting = [`${duration(seconds)} ${label}`, duration(seconds)].find(
    (text) => pen.measureText(text).width < width,
  );
  if (fitting) plate(pen, fitting, ink, left + width / 2, top + height / 2, 0.5);
}

function drawFlag(pen, [left, top, width, height], ink, kind) {
  pen.fillStyle = colour(ink);
  pen.globalAlpha = 0.06;
  pen.fillRect(left, top, width, height);
  pen.globalAlpha = 1;
  pen.setLineDash(kind === "marker" ? [] : [4 * devicePixelRatio]);
  line(pen, ink, Math.round(left) + 0.5, top, Math.round(left) + 0.5, top + height);
  pen.setLineDash([]);
}

/** Above the plot. One that would overlap its neighbour is left to the list of markers. */
function drawLabels(pen, bbox, labels) {
  let free = 0;
  for (const [x, ink, text] of labels.sort((one, other) => one[0] - other[0])) {
    const label = `▾ ${text}`;
    const width = pen.measureText(label).width;
    if (x < free) continue;
    plate(pen, label, ink, x - 3 * devicePixelRatio, bbox.top - 9 * devicePixelRatio, 0);
    free = x + width + 4 * devicePixelRatio;
  }
}

function drawScaleBar(pen, { left, top, width, height }, pitch) {
  const share = [1, 0.5, 0.2, 0.1].find((each) => each * pitch < 90 * devicePixelRatio) ?? 0.05;
  const [x, bottom] = [left + width + 6 * devicePixelRatio, top + height];
  plate(
    pen,
    volts(state.scale * share),
    "ink",
    x - 9 * devicePixelRatio,
    bottom - 9 * devicePixelRatio,
    1,
  );
  pen.lineWidth = 3 * devicePixelRatio;
  line(pen, "ink", x, bottom, x, bottom - share * pitch);
}
