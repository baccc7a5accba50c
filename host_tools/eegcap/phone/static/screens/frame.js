// What surrounds the screens: the header, the banner and the tabs.

import { cap, relay } from "../app.js";
import { remember } from "../saving/preferences.js";
import { byId, setText } from "../shared/dom.js";
import { Signal } from "../waiting.js";

const SCREENS = "unsupported welcome connecting bedside traces recordings more".split(" ");
const LINKS = {
  off: ["", ""],
  connecting: ["Connecting…", "none"],
  up: ["✓ Connected", "good"],
  away: ["✕ Out of reach", "bad"],
};
const AWAY = "Reconnecting. The cap goes on without the phone.";

/** What decides the screen, and the one that it comes to. */
export const frame = { tab: "bedside", usable: true, enrolled: false, screen: "" };
export const screenChanged = new Signal();
let ready = false;

function wantedScreen() {
  if (!frame.usable) return "unsupported";
  if (cap.status || !["bedside", "traces"].includes(frame.tab)) return frame.tab;
  return frame.enrolled ? "connecting" : "welcome";
}

/** @param {Partial<typeof frame>} changes */
export function setFrame(changes) {
  Object.assign(frame, changes);
  ready = true;
  show();
}

function show() {
  if (!ready) return;
  const [screen, before] = [wantedScreen(), frame.screen];
  frame.screen = screen;
  for (const id of SCREENS) byId(id).hidden = id !== screen;
  byId("loading").hidden = true;
  byId("tabs").hidden = !frame.usable;
  for (const tab of byId("tabs").children) tab.ariaCurrent = tab.value === frame.tab;

  const [words, grade] = LINKS[cap.link];
  setText(byId("name"), cap.name || "eegcap");
  setText(byId("link"), cap.link === "up" && relay.state === "on" ? "✓ Relaying" : words);
  byId("link").className = grade;
  const away = cap.link === "away";
  const ofCap = away ? (cap.problem ? `${cap.problem} Still trying…` : AWAY) : cap.problem;
  const problem = ofCap || (screen !== "more" && relay.problem) || "";
  setText(byId("problem-text"), problem);
  byId("problem").hidden = !problem;
  byId("choose-again").hidden = !away || screen === "connecting";
  if (screen !== before) screenChanged.send();
}

const { classList } = document.documentElement;
byId("night").ariaPressed = classList.contains("night");
byId("night").onclick = () => {
  remember("night", classList.toggle("night"));
  byId("night").ariaPressed = classList.contains("night");
};
for (const tab of byId("tabs").children) tab.onclick = () => setFrame({ tab: tab.value });
cap.changed.listen(show);
relay.changed.listen(show);
