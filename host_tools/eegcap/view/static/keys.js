// Keyboard shortcuts, and the table that lists them.

import { attempt, dialog } from "./dialogs.js";
import { beginTyping, jump, quickMark } from "./markers.js";
import { byId, element } from "./shared/dom.js";
import { state } from "./state.js";
import { fit, nudge } from "./toolbar.js";
import { goTo, scroll, togglePause } from "./window.js";

const DIGITS = [..."123456789"];
// The keys as shown and as the browser names them, what they do, and a function of the key's index.
/** @type {[string, string[], string, (index: number, event: KeyboardEvent) => void][]} */
const SHORTCUTS = [
  [
    "↑ ↓",
    ["ArrowUp", "ArrowDown"],
    "Larger or smaller traces",
    (down) => nudge("scale", down ? 1 : -1),
  ],
  ["F", ["f"], "Fit the scale to the signal", fit],
  [
    "+ −",
    ["+", "-", "="],
    "Shorter or longer window",
    (index) => nudge("seconds", index === 1 ? 1 : -1),
  ],
  ["← →", ["ArrowLeft", "ArrowRight"], "Scroll", (right) => scroll(right ? 0.1 : -0.1)],
  ["PgUp PgDn", ["PageUp", "PageDown"], "Scroll by a window", (down) => scroll(down ? 1 : -1)],
  [
    "Home End",
    ["Home", "End"],
    "The start; the end, or live",
    (end) => goTo(end ? Infinity : -Infinity),
  ],
  ["P N", ["p", "n"], "Previous or next marker", (next) => attempt(() => jump(!next))],
  ["Space", [" "], "Pause the picture, not the recording", togglePause],
  [
    "1–9",
    DIGITS,
    "Mark, with the text set under All markers",
    (index, event) => marking(event) && quickMark(index + 1, event),
  ],
  [
    "M",
    ["m"],
    "Mark this moment, then type its text",
    (_, event) => marking(event) && beginTyping(event),
  ],
  ["?", ["?"], "This list", () => byId("open-keys").click()],
];

const marking = ({ repeat }) => state.live && !repeat;

/** Whether the focused control has its own use for the key. */
function isTaken({ target, key }) {
  if (target.matches("input:not([type=checkbox], [type=range])")) return true;
  if (target.matches("select")) return key.length > 1 || key === " ";
  return key === " " && target.matches("button, input, summary");
}

addEventListener("keydown", (event) => {
  if (event.key === "Escape" && event.target === byId("marker-text")) byId("traces").focus();
  const modified = event.ctrlKey || event.metaKey || event.altKey;
  if (modified || state.covered || document.querySelector("dialog[open]") || isTaken(event)) return;
  const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  const [, keys, , act] = SHORTCUTS.find(([, each]) => each.includes(key)) ?? [];
  if (!act) return;
  event.preventDefault();
  act(keys.indexOf(key), event);
});

dialog("keys");
byId("keys").append(
  ...SHORTCUTS.map(([shown, , meaning]) =>
    element(
      "tr",
      {},
      element("th", {}, ...shown.split(" ").flatMap((key) => [element("kbd", {}, key), " "])),
      element("td", {}, meaning),
    ),
  ),
);
