// Which seconds are on screen and through which filters, and asking eegcap for them.

import { expect } from "./columns.js";
import { emit, hostTime, ignore, on, request } from "./connection.js";
import { byId } from "./shared/dom.js";
import { state } from "./state.js";

const LIVE_DELAY = 0.3; // seconds that samples may take to come
let columns = 0;
let style = 0;
let styleKey;

export function range() {
  const start = state.start ?? hostTime() - LIVE_DELAY - state.seconds;
  return [start, start + state.seconds];
}

export function limits() {
  if (!state.live) return [0, Math.max((state.tracks[0]?.seconds ?? 0) - state.seconds, 0)];
  const latest = hostTime() - LIVE_DELAY - state.seconds;
  return [Math.min(latest, ...state.tracks.map((track) => track.first ?? latest)), latest];
}

export function goTo(start) {
  const [earliest, latest] = limits();
  state.start = state.live && start > latest ? null : Math.min(Math.max(start, earliest), latest);
  update();
}

export const scroll = (windows) => goTo(range()[0] + windows * state.seconds);
export const centreOn = (time) => goTo(Math.min(time - state.seconds / 2, limits()[1]));
export const togglePause = () => state.live && goTo(state.start === null ? range()[0] : Infinity);

export function setSeconds(seconds) {
  const middle = range()[0] + state.seconds / 2;
  state.seconds = seconds;
  if (state.start === null) update();
  else if (state.start === 0) goTo(0);
  else centreOn(middle);
}

export function setColumns(count) {
  const bounded = Math.min(Math.max(Math.round(count), 16), 4096);
  if (bounded === columns) return;
  columns = bounded;
  update();
}

export function band() {
  const chosen = byId("band").value;
  return chosen === "custom" ? byId("custom-band").value.trim() : chosen;
}

export function update() {
  emit("moved");
  if (!state.online || !columns || !state.tracks.length) return;
  const look = {
    seconds: state.seconds,
    columns,
    band: band(),
    mains: byId("mains").value,
    average: byId("average").checked,
  };
  const key = JSON.stringify([state.source, look]);
  if (key !== styleKey) [style, styleKey] = [style + 1, key];
  expect({ style, columns, step: state.seconds / columns });
  request("window", {
    ...look,
    style,
    start: state.start,
    top_hz: Number(byId("top-hz").value),
    hidden: document.hidden || state.covered,
  }).catch(ignore);
}

on("online", update);
on("channels", update);
document.addEventListener("visibilitychange", update);
