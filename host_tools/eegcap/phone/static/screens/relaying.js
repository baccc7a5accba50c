// The relay's form. A relay that was on starts again when its cap is next connected.

import { cap, relay } from "../app.js";
import { explain } from "../problems.js";
import { checkSettings } from "../relay/relay.js";
import { loadKey } from "../saving/keys.js";
import { recall, remember } from "../saving/preferences.js";
import { byId, setText } from "../shared/dom.js";

const form = byId("relay-form");
const saved = recall("relay", { url: "", user: "", password: "", prefix: "" });
for (const [name, value] of Object.entries(saved)) form.elements[name].value = value;

function show() {
  const { state, problem, programs } = relay;
  const watchers = programs.length
    ? `Watching: ${programs.join(", ")}.`
    : "Nobody is watching yet.";
  const words = {
    off: cap.name ? "" : "Connect to a cap first.",
    connecting: "Connecting to the broker…",
    on: `✓ Relaying ${relay.name}. ${watchers}`,
  };
  setText(byId("relay-state"), problem || words[state]);
  byId("relay-state").className = problem ? "bad" : state === "on" ? "good" : "note";
  setText(byId("relay-switch"), state === "off" ? "Start the relay" : "Stop the relay");
  byId("relay-switch").disabled = state === "off" && !cap.name;
  byId("relay-fields").disabled = state !== "off";
}

async function start() {
  try {
    const settings = checkSettings(/** @type {any} */ (Object.fromEntries(new FormData(form))));
    const key = await loadKey(cap.name);
    if (key?.name !== cap.name) return;
    remember("relay", settings);
    remember("relayed", key.name);
    relay.start(settings, key);
  } catch (error) {
    relay.stop(explain(error));
  }
}

form.onsubmit = (/** @type {Event} */ event) => {
  event.preventDefault();
  if (relay.state === "off") return start();
  remember("relayed", "");
  relay.stop();
};
cap.connected.listen(({ name }) => {
  if (relay.state === "off" && !relay.problem && recall("relayed", "") === name) start();
});
cap.changed.listen(() => {
  if (cap.link === "off" && relay.state !== "off") relay.stop();
  show();
});
relay.changed.listen(show);
show();
