// Hands the window to another program's screen, if eegcap serves one.

import { hostTime, on, openSocket } from "./connection.js";
import { mark } from "./markers.js";
import { byId, element } from "./shared/dom.js";
import { state } from "./state.js";
import { update } from "./window.js";

const box = byId("mode");
let started = false;

async function start() {
  if (started || !state.online || !state.tracks.length || !state.hello.mode) return;
  started = true;
  box.hidden = false;
  await new Promise((onload) => {
    document.head.append(
      element("link", { rel: "stylesheet", href: "mode/files/mode.css", onload, onerror: onload }),
    );
  });
  const { default: run } = await import(new URL("mode/files/mode.js", import.meta.url).href);
  run({
    element: box,
    socket: (name) => openSocket(`mode/${name}`),
    get control() {
      return state.control;
    },
    hostTime,
    mark,
  });
}

new MutationObserver(() => {
  state.covered = byId("viewer").inert = !box.hidden;
  update();
}).observe(box, { attributeFilter: ["hidden"] });
on("online", start);
on("tracks", start);
