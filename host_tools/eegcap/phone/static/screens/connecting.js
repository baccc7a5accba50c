// Enrolling, and choosing the cap.

import { cap } from "../app.js";
import { chooseDevice, hasBluetooth, rememberedDevice } from "../link/gatt.js";
import { explain } from "../problems.js";
import { forgetKey, keyNames, loadKey, readLink, sameKey, saveKey } from "../saving/keys.js";
import { recall, remember } from "../saving/preferences.js";
import { byId, element, setText, toast } from "../shared/dom.js";
import { ask, attempt } from "./asking.js";
import { setFrame } from "./frame.js";

// Tabs share one Bluetooth connection, and each `hello` would end the other's session.
const tabs = new BroadcastChannel("eegcap");
let deviceId = "";

export async function begin() {
  if (!hasBluetooth()) {
    // The key stays in the address, for the browser that the link is taken to.
    byId("insecure").hidden = isSecureContext;
    return setFrame({ usable: false });
  }
  setText(byId("enrol-command"), `eegcap phone --enrol ${new URL(".", location.href)}`);
  addEventListener("hashchange", enrolFromAddress);
  await enrolFromAddress();
  await showKeys().catch((error) => {
    setFrame({});
    cap.disconnect(explain(error));
  });
  const device = await rememberedDevice(recall("device", ""));
  if (device && cap.link === "off") connect(device);
}

async function enrolFromAddress() {
  const link = location.hash;
  if (!link) return;
  history.replaceState(null, "", location.pathname + location.search);
  await enrol(link);
}

/** @param {string} link */
function enrol(link) {
  return attempt("Not enrolled", async () => {
    const key = await readLink(link);
    const keep = async () => {
      await saveKey(key);
      navigator.storage?.persist?.(); // or the browser may clear it when room is short
      if (cap.link === "off") cap.disconnect(); // which clears a complaint about the old key
      await showKeys();
      toast(`Enrolled ${key.name}`);
    };
    const old = await loadKey(key.name);
    if (!old || (await sameKey(old, key))) return keep();
    const text = `This phone has another key for ${key.name}. Replace it only if this link is yours.`;
    ask({ title: "Replace the key?", text, yes: "Replace" }, keep);
  });
}

async function showKeys() {
  const names = await keyNames();
  const rows = names.map((name) => {
    const forget = element("button", { onclick: () => askToForget(name) }, "Forget");
    const label = element("span", { className: "grow" }, name);
    return element("li", {}, element("div", { className: "row" }, label, forget));
  });
  byId("keys").replaceChildren(...rows);
  setText(byId("enrolled"), `This phone has the key of ${names.join(", ")}.`);
  setFrame({ enrolled: names.length > 0 });
}

/** @param {string} name */
function askToForget(name) {
  const text = "This phone will need the QR code again. The cap and its recordings don't change.";
  ask({ title: `Forget ${name}?`, text, yes: "Forget" }, async () => {
    if (cap.name === name) cap.disconnect();
    await forgetKey(name);
    await showKeys();
  });
}

/** @param {BluetoothDevice} device */
function connect(device) {
  remember("device", (deviceId = device.id));
  tabs.postMessage(deviceId);
  cap.connect(device);
}

async function choose() {
  try {
    connect(await chooseDevice());
  } catch (error) {
    if (cap.link === "off") cap.disconnect(explain(error));
    else toast(explain(error), 6);
  }
}

tabs.onmessage = (/** @type {MessageEvent} */ { data }) => {
  if (data === deviceId && cap.link !== "off")
    cap.disconnect("Another tab has taken the cap over.");
};
byId("connect").onclick = byId("choose-again").onclick = choose;
byId("disconnect").onclick = () => {
  remember("device", "");
  cap.disconnect();
  toast("Disconnected. A recording goes on.");
};
byId("paste").onsubmit = (/** @type {Event} */ event) => {
  event.preventDefault();
  enrol(byId("pasted").value);
  byId("pasted").value = "";
};
cap.changed.listen(() => {
  byId("disconnect").hidden = cap.link === "off";
  byId("connect").disabled = ["connecting", "up"].includes(cap.link);
});
