// The marker buttons, under the bedside screen and the traces.

import { cap, markers } from "../app.js";
import { byId, setText } from "../shared/dom.js";
import { clipped, counted } from "../shared/format.js";
import { ask, attempt, tell } from "./asking.js";
import { frame, screenChanged } from "./frame.js";

/** @param {number} utc */
const timeOfDay = (utc) => new Date(utc * 1000).toLocaleTimeString();
let last = "";

function show() {
  byId("marking").hidden = !cap.recording || !["bedside", "traces"].includes(frame.screen);
  const { length } = markers.waiting.filter((marker) => marker.cap === cap.name);
  setText(byId("marked"), length ? `${counted(length, "marker")} waiting for the cap` : last);
}

/** @param {string} text @param {number} utc */
function mark(text, utc) {
  markers.add(text, utc);
  show();
}

for (const button of byId("marking").querySelectorAll(".quick")) {
  button.onclick = () => attempt("Not marked", () => mark(button.textContent, Date.now() / 1000));
}
byId("mark").onclick = () => {
  const utc = Date.now() / 1000;
  const question = { title: "What happened?", text: `At ${timeOfDay(utc)}`, yes: "Mark" };
  ask({ ...question, value: "" }, (text) => mark(text, utc));
};
markers.settled.listen(({ text, utc }, outcome) => {
  const placed = typeof outcome === "number";
  last = placed ? `✓ Marked “${clipped(text, 20)}” at ${timeOfDay(utc)}` : "";
  if (!placed)
    tell("A marker may be missing", `“${text}” at ${timeOfDay(utc)}. ${outcome.message}`);
  show();
});
cap.changed.listen(() => {
  if (!cap.recording) last = "";
  show();
});
screenChanged.listen(show);
