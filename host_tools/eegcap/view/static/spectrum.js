// The spectrum and the band powers of one channel, or of their mean.

import { emit, on } from "./connection.js";
import { Chart, ticks } from "./shared/chart.js";
import { byId, element, setChoices } from "./shared/dom.js";
import { short } from "./shared/format.js";
import { state } from "./state.js";

const LETTERS = { delta: "δ", theta: "θ", alpha: "α", beta: "β", gamma: "γ" };
const STEPS = [1, 2, 5, 10, 20, 50, 100, 200];
const chart = new Chart(byId("spectrum"), draw);
let curve = []; // of [hertz, decibels]

function draw() {
  chart.begin({ left: 32, top: 14, right: 16, bottom: 20 });
  if (!curve.length) return;
  chart.setFont(11);
  const { area, pen } = chart;
  const [right, bottom] = [area.left + area.width, area.top + area.height];
  const topHz = curve.at(-1)[0];
  // In steps of 10 dB, so that the axis holds still.
  const tens = curve.map(([, decibels]) => 10 * Math.floor(decibels / 10));
  const [low, high] = [Math.min(...tens), Math.max(...tens) + 10];
  const xOf = (hz) => area.left + Math.min(hz / topHz, 1) * area.width;
  const yOf = (decibels) => bottom - ((decibels - low) / (high - low)) * area.height;

  Object.entries(state.hello.bands).forEach(([name, edges], index) => {
    const [left, end] = edges.map(xOf);
    if (end - left <= 6) return;
    if (index % 2 === 0) chart.fill("page", { ...area, left, width: end - left });
    chart.text(LETTERS[name] ?? "", "soft", (left + end) / 2, area.top - 7, 0.5);
  });
  for (const hz of ticks([0, topHz], area.width, 44, STEPS).values) {
    chart.line("grid", [xOf(hz), area.top], [xOf(hz), bottom]);
    chart.text(hz ? String(hz) : "0 Hz", "soft", xOf(hz), bottom + 11, 0.5);
  }
  for (const decibels of ticks([low, high], area.height, 22, STEPS).values) {
    chart.line("grid", [area.left, yOf(decibels)], [right, yOf(decibels)]);
    chart.text(String(decibels), "soft", area.left - 5, yOf(decibels), 1);
  }
  pen.beginPath();
  for (const [hz, decibels] of curve) pen.lineTo(xOf(hz), yOf(decibels));
  Object.assign(pen, { strokeStyle: chart.colour("accent"), lineWidth: 1.5, lineJoin: "round" });
  pen.stroke();
}

/** The mean leaves out what would swamp it: bad contacts, and leads that are not EEG. */
function chosenRows({ contacts }) {
  if (contacts[state.row]) return [state.row];
  const rows = contacts.map((_, row) => row);
  const usable = rows.filter((row) => ["good", "fair"].includes(contacts[row].grade));
  const scalp = usable.filter((row) => state.tracks[state.track].channels[row]?.kind === "eeg");
  return [scalp, usable, rows].find((choice) => choice.length);
}

function show() {
  byId("channel").value = state.row;
  const analysis = state.analysis[state.track];
  byId("carrier").hidden = !analysis?.carrier;
  if (!analysis) {
    curve = [];
    draw();
    return showBands({});
  }
  const rows = chosenRows(analysis);
  const mean = (valueOf) => rows.reduce((sum, row) => sum + valueOf(row), 0) / rows.length;
  const power = (bin) => mean((row) => 10 ** (analysis.decibels[row][bin] / 10));
  curve = analysis.decibels[0]
    .map((_, bin) => [bin * analysis.step, 10 * Math.log10(power(bin))])
    .slice(1);
  draw();
  const bands = Object.entries(analysis.bands).map(([name, powers]) => [
    name,
    mean((row) => powers[row]),
  ]);
  showBands(Object.fromEntries(bands));
}

function showBands(powers) {
  const largest = Math.max(...Object.values(powers), 1e-12);
  const rows = Object.entries(state.hello.bands).map(([name, [low, high]]) => {
    const bar = element("div", { className: "bar" });
    bar.style.width = `${(100 * (powers[name] ?? 0)) / largest}%`;
    const power = powers[name] >= 1e5 ? powers[name].toExponential(1) : short(powers[name] ?? 0);
    return element(
      "tr",
      {},
      element(
        "th",
        { scope: "row" },
        `${name} `,
        element("span", { className: "note" }, `${low}–${high} Hz`),
      ),
      element("td", {}, bar),
      element("td", {}, name in powers ? `${power} µV²` : "–"),
    );
  });
  byId("bands").replaceChildren(...rows);
}

function listChoices() {
  const { channels } = state.tracks[state.track];
  const voltages = channels
    .map(({ name }, row) => [row, name])
    .filter(([row]) => channels[row].unit === "µV");
  setChoices(byId("channel"), [[-1, "Mean"], ...voltages], state.row);
  setChoices(
    byId("track"),
    state.tracks.map(({ name }, track) => [track, name]),
    state.track,
  );
  byId("track").hidden = state.tracks.length < 2;
  emit("selected");
}

byId("channel").onchange = ({ target }) => {
  state.row = Number(target.value);
  emit("selected");
};
byId("track").onchange = ({ target }) => {
  Object.assign(state, { track: Number(target.value), row: -1 });
  listChoices();
};
on("channels", listChoices);
on("analysis", show);
on("selected", show);
on("theme", draw);
