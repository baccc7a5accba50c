// The head map of the chosen track. Picking an electrode shows its spectrum.

import { emit, on } from "./connection.js";
import { byId, setText } from "./shared/dom.js";
import { HeadMap } from "./shared/head-map.js";
import { state } from "./state.js";

let map;

function pick(row) {
  state.row = state.row === row ? -1 : row;
  emit("selected");
}

function show() {
  const contacts = state.analysis[state.track]?.contacts ?? [];
  if (map) setText(byId("contact-summary"), map.show(contacts, state.row));
}

on("analysis", show);
on("selected", () => {
  const { channels } = state.tracks[state.track];
  const names = channels.filter(({ kind }) => kind !== "motion").map(({ name }) => name);
  map = new HeadMap(byId("head"), names, pick);
  show();
});
