// The controls around the traces: scale, window, filters, channels and scrolling.

import { emit, on, request } from "./connection.js";
import { attempt, dialog } from "./dialogs.js";
import { byId, element, setChoices, setText, shape, toast } from "./shared/dom.js";
import { clock, duration, parseClock, volts } from "./shared/format.js";
import { fittingScale, SCALES } from "./shared/lanes.js";
import { state } from "./state.js";
import { chart, lanes } from "./traces.js";
import { goTo, limits, range, scroll, setSeconds, togglePause, update } from "./window.js";

const WINDOWS = [1, 2, 5, 10, 20, 30, 60, 120, 300];
const LONGEST_LIVE = 60;
const PRESET_NAMES = { "eeg-slow": "Slow EEG", alpha: "Alpha", "ecg-diagnostic": "Full ECG" };
let fitPending = false;

export function nudge(id, steps) {
  const select = byId(id);
  select.selectedIndex = Math.min(Math.max(select.selectedIndex + steps, 0), select.length - 1);
  select.dispatchEvent(new Event("change"));
}

function setScale(scale) {
  byId("scale").value = state.scale = scale;
  emit("moved");
}

/** Chooses the scale at which a typical channel stays in its lane. */
export function fit() {
  const scale = fittingScale(lanes(), range());
  if (scale) setScale(scale);
}

function showOverview({ bins, markers, gaps }) {
  // Told apart by place as well as colour: markers above, gaps below.
  const ticks = (name, list, top) =>
    shape("path", { class: name, d: list.map((bin) => `M${bin + 0.5} ${top}v9`).join("") });
  byId("overview-marks").setAttribute("viewBox", `0 0 ${bins} 32`);
  byId("overview-marks").replaceChildren(ticks("markers", markers, 0), ticks("gaps", gaps, 23));
}

function listChannels() {
  const checkbox = (key) =>
    element("input", {
      type: "checkbox",
      checked: !state.hidden.has(key),
      onchange: () => {
        if (!state.hidden.delete(key)) state.hidden.add(key);
        emit("channels");
      },
    });
  byId("channel-list").replaceChildren(
    ...state.tracks.flatMap(({ name, channels }, track) => [
      element("h3", { hidden: state.tracks.length < 2 }, name),
      element(
        "div",
        {},
        ...channels.map((channel, row) =>
          element("label", { className: "check" }, checkbox(`${track}:${row}`), channel.name),
        ),
      ),
    ]),
  );
}

function showAll(shown) {
  const keys = state.tracks.flatMap(({ channels }, track) =>
    channels.map((_, row) => `${track}:${row}`),
  );
  state.hidden = new Set(shown ? [] : keys);
  emit("channels");
  listChannels();
}

function dragToScroll(box) {
  let grabbed;
  box.onpointerdown = ({ clientX }) => (grabbed = { x: clientX, start: range()[0], moving: false });
  box.onpointerup = box.onpointercancel = box.onpointerleave = () => (grabbed = null);
  box.onpointermove = ({ clientX }) => {
    if (!grabbed || !(grabbed.moving ||= Math.abs(clientX - grabbed.x) > 8)) return;
    goTo(grabbed.start - ((clientX - grabbed.x) / chart.area.width) * state.seconds);
  };
  box.addEventListener(
    "wheel",
    (event) => {
      const sideways = Math.abs(event.deltaX) > Math.abs(event.deltaY);
      if (event.ctrlKey || (!sideways && (state.live || box.scrollHeight > box.clientHeight)))
        return;
      event.preventDefault();
      scroll((sideways ? event.deltaX : event.deltaY) / 1000);
    },
    { passive: false },
  );
}

on("hello", ({ presets }) => {
  const named = Object.entries(presets).map(([name, [low, high]]) => [
    name,
    `${PRESET_NAMES[name] ?? name.toUpperCase()} ${low}–${high} Hz`,
  ]);
  const choices = [["auto", "By channel kind"], ...named, ["custom", "Other band…"], ["", "None"]];
  setChoices(byId("band"), choices, byId("band").length ? byId("band").value : "auto");
});

on("switched", () => {
  const windows = WINDOWS.filter((seconds) => !state.live || seconds <= LONGEST_LIVE);
  state.seconds = Math.min(state.seconds, windows.at(-1));
  const label = (seconds) => (seconds < 60 ? `${seconds} s` : `${seconds / 60} min`);
  setChoices(
    byId("seconds"),
    windows.map((seconds) => [seconds, label(seconds)]),
    state.seconds,
  );
  byId("pause").hidden = !state.live;
  byId("overview").hidden = state.live;
  fitPending = !state.live;
  if (!state.live) showOverview(state.tracks[0].overview);
});

on("columns", () => {
  if (fitPending) fit();
  fitPending = false;
});

on("tracks", ({ source, sources }) => {
  const choices = sources.map((name, index) => [index, name]);
  if (typeof source === "string") choices.push([source, source]);
  setChoices(byId("source"), choices, source);
  byId("source").hidden = choices.length < 2;
});

on("moved", () => {
  setText(byId("pause"), state.start === null ? "Pause" : "Back to live");
  byId("pause").className = state.start === null ? "" : "primary";
  if (state.live || state.start === null) return;
  Object.assign(byId("position"), {
    max: limits()[1],
    value: state.start,
    ariaValueText: clock(state.start),
  });
  byId("go-to").value = clock(state.start);
});

on("notes", ({ tracks, steps }) => {
  setText(
    byId("caption"),
    steps.join(", ").replace(/^./, (first) => first.toUpperCase()),
  );
  const holes = tracks.flatMap((track) => track.holes);
  const lost = holes.reduce((sum, [from, to, kind]) => sum + (kind === "lost" ? to - from : 0), 0);
  const findings = [];
  if (holes.some(([, , kind]) => kind === "awaited"))
    findings.push("Dropout: it fills in when the cap sends it.");
  if (lost) findings.push(`Gaps here: ${duration(lost)} lost.`);
  setText(byId("holes"), findings.join(" "));
});

if (innerWidth < 600) state.seconds = 5;
setChoices(
  byId("scale"),
  SCALES.map((scale) => [scale, volts(scale)]),
  state.scale,
);
byId("scale").onchange = ({ target }) => setScale(Number(target.value));
byId("seconds").onchange = ({ target }) => setSeconds(Number(target.value));
for (const id of ["band", "custom-band", "mains", "average", "top-hz"]) {
  byId(id).onchange = () => {
    byId("custom").hidden = byId("band").value !== "custom";
    update();
  };
}
byId("source").onchange = ({ target }) =>
  attempt(() => request("source", { source: Number(target.value) }));
byId("fit").onclick = fit;
byId("pause").onclick = togglePause;
byId("back").onclick = () => scroll(-1);
byId("forward").onclick = () => scroll(1);
byId("position").oninput = ({ target }) => goTo(Number(target.value));
byId("go-to").onchange = ({ target }) => {
  const time = parseClock(target.value);
  if (Number.isNaN(time)) toast("✕ That is no time: type seconds, m:ss or h:mm:ss.", 5);
  goTo(Number.isNaN(time) ? state.start : time);
};
byId("show-all").onclick = () => showAll(true);
byId("show-none").onclick = () => showAll(false);
dialog("channels", listChannels);
dragToScroll(byId("traces"));
