// What eegcap last said, and what the user has chosen. Other modules listen after this one.

import { emit, on } from "./connection.js";

export const state = {
  online: false,
  hello: null,
  control: false,
  caps: [],
  live: false,
  source: null,
  tracks: [],
  notes: [], // a track's flags and holes
  analysis: [],
  scale: 100, // µV from one trace to the next
  seconds: 10,
  start: null, // of the window; null follows the present
  hidden: new Set(), // of "track:row"
  track: 0, // whose contact and spectrum are shown
  row: -1, // whose spectrum is shown; -1 is the mean
  covered: false, // by a mode
};

let identity;
let layout;

on("online", (online) => (state.online = online));
on("hello", (hello) => (state.hello = hello));
on("caps", ({ caps, control }) => Object.assign(state, { caps, control }));
on("notes", ({ tracks }) => (state.notes = tracks));
on("analysis", ({ tracks }) => (state.analysis = tracks));
on("tracks", ({ live, source, tracks }) => {
  // The source's number isn't enough: eegcap may have been started again with another.
  const shown = JSON.stringify([source, tracks.map(({ name, seconds }) => [name, seconds])]);
  Object.assign(state, { live, source, tracks });
  if (identity !== shown) {
    identity = shown;
    Object.assign(state, { start: live ? null : 0, track: 0, row: -1, notes: [], analysis: [] });
    state.hidden.clear();
    emit("switched");
  }
  const channels = JSON.stringify([shown, tracks.map((track) => track.channels)]);
  if (layout !== channels) {
    layout = channels;
    emit("channels");
  }
});

/** The time that the axis calls 0:00. */
export function origin() {
  return state.tracks.find((track) => track.origin !== null)?.origin ?? 0;
}
