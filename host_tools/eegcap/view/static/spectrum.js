// The spectrum and the band powers of one channel, or of their mean.

import { emit, on } from "./connection.js";
import { byId, colour, darkMode, element, setChoices } from "./dom.js";
import { short } from "./format.js";
import { state } from "./state.js";

const LETTERS = { delta: "δ", theta: "θ", alpha: "α", beta: "β", gamma: "γ" };
const HEIGHT = 150;
const box = byId("spectrum");

function shadeBands({ ctx: pen, bbox }) {
  pen.save();
  pen.font = `${11 * devicePixelRatio}px system-ui, sans-serif`;
  pen.textAlign = "center";
  pen.textBaseline = "bottom";
  Object.entries(state.hello?.bands ?? {}).forEach(([name, edges], index) => {
    const [left, right] = edges.map((hz) =>
      plot.valToPos(Math.min(hz, plot.scales.x.max), "x", true),
    );
    if (!(right - left > 6)) return;
    pen.fillStyle = colour("page");
    if (index % 2 === 0) pen.fillRect(left, bbox.top, right - left, bbox.height);
    pen.fillStyle = colour("soft");
    pen.fillText(LETTERS[name] ?? "", (left + right) / 2, bbox.top);
  });
  pen.restore();
}

const axis = {
  font: "11px system-ui, sans-serif",
  stroke: () => colour("soft"),
  grid: { stroke: () => colour("grid"), width: 1 },
  ticks: { show: false },
};
const plot = new uPlot(
  {
    width: box.clientWidth,
    height: HEIGHT,
    padding: [14, 16, 0, 0],
    legend: { show: false },
    cursor: { show: false },
    scales: {
      x: { time: false },
      // In steps of 10 dB, so that the axis holds still.
      y: { range: (_, low, high) => [10 * Math.floor(low / 10), 10 * Math.floor(high / 10) + 10] },
    },
    axes: [
      { ...axis, size: 20, space: 44, values: (_, ticks) => ticks.map((hz) => (hz ? hz : "0 Hz")) },
      { ...axis, size: 32, space: 22 },
    ],
    series: [{}, { stroke: () => colour("accent"), width: 1.5, points: { show: false } }],
    hooks: { drawClear: [shadeBands] },
  },
  [[], []],
  box,
);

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
    plot.setData([[], []]);
    return showBands({});
  }
  const rows = chosenRows(analysis);
  const mean = (valueOf) => rows.reduce((sum, row) => sum + valueOf(row), 0) / rows.length;
  const bins = analysis.decibels[0].map((_, bin) => bin);
  const power = (bin) => mean((row) => 10 ** (analysis.decibels[row][bin] / 10));
  plot.setData([
    bins.map((bin) => bin * analysis.step),
    bins.map((bin) => (bin ? 10 * Math.log10(power(bin)) : null)),
  ]);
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
darkMode.addEventListener("change", () => plot.redraw());
new ResizeObserver(() => plot.setSize({ width: box.clientWidth, height: HEIGHT })).observe(box);
