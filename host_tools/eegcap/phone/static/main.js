// Each screen wires its own part of the page.

import "./screens/frame.js";
import "./screens/bedside.js";
import "./screens/marking.js";
import "./screens/traces.js";
import "./screens/recordings.js";
import "./screens/relaying.js";
import { begin } from "./screens/connecting.js";
import { byId, setText } from "./shared/dom.js";

async function workOffline() {
  try {
    const { installing } = await navigator.serviceWorker.register("worker.js");
    installing?.addEventListener("statechange", () => {
      if (installing.state === "redundant") tell("It could not be stored, so it needs a network.");
    });
  } catch {
    if (!navigator.serviceWorker?.controller) return tell("This browser can't keep it offline.");
  }
  await navigator.serviceWorker.ready;
  tell("It is stored on this phone, and works offline.");
}

/** @param {string} text */
const tell = (text) => setText(byId("offline"), text);

/** @type {any} Chrome's offer to put the page on the home screen. */
let offer = null;
addEventListener("beforeinstallprompt", (event) => {
  offer = event;
  byId("install").hidden = false;
});
byId("install").onclick = () => {
  byId("install").hidden = true;
  offer.prompt();
};

begin();
workOffline();
