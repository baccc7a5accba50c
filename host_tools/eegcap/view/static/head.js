// The head map. A contact's grade shows as a symbol and in words, as well as by colour.

import { emit, on } from "./connection.js";
import { byId, setText, shape } from "./dom.js";
import { clipped, counted, ohms } from "./format.js";
import { position } from "./sites.js";
import { state } from "./state.js";

const SYMBOLS = { good: "✓", fair: "!", bad: "✕", none: "–" };
const UNKNOWN = { grade: "none", word: "no samples", ohms: null };
const RING = 82;
const SPARE_COLUMNS = 6;
let electrodes = [];

function outline() {
  return [
    shape("path", {
      class: "skull",
      d: "M-13-104 0-120 13-104M-104-18c-15-6-15 42 0 36M104-18c15-6 15 42 0 36",
    }),
    shape("circle", { class: "skull", r: 106 }),
    shape("path", { class: "guide", d: "M0-106V106M-106 0H106" }),
    shape("circle", { class: "guide", r: RING }),
  ];
}

function build() {
  const { channels } = state.tracks[state.track];
  const taken = new Set();
  const sites = channels.map(({ name }) => {
    const site = position(name);
    return site && !taken.has(String(site)) && taken.add(String(site)) ? site : null;
  });
  // Channels that name no site go in rows under the head.
  const spareTop = taken.size ? 132 : -100;
  const crowded = taken.size > 24;
  let spare = 0;
  electrodes = channels.map(({ name }, row) => {
    let [x, y] = sites[row]?.map((each) => each * RING) ?? [];
    if (!sites[row]) {
      [x, y] = [
        42 * (spare % SPARE_COLUMNS) - 105,
        spareTop + 46 * Math.floor(spare / SPARE_COLUMNS),
      ];
      spare++;
    }
    const small = crowded && sites[row];
    const parts = {
      symbol: shape("text", { class: "symbol" }),
      title: shape("title"),
      label: shape("text", { y: 17 }),
    };
    const group = shape(
      "g",
      { transform: `translate(${x} ${y})`, role: "img" },
      parts.title,
      shape("circle", { r: small ? 7.5 : 10 }),
      parts.symbol,
      ...(small ? [] : [parts.label]),
    );
    group.onclick = () => {
      state.row = state.row === row ? -1 : row;
      emit("selected");
    };
    return { ...parts, group, name };
  });
  const bottom = Math.max(
    spare ? spareTop + 46 * Math.ceil(spare / SPARE_COLUMNS) - 12 : 0,
    taken.size ? 112 : 0,
  );
  byId("head").setAttribute("viewBox", `-128 -122 256 ${bottom + 122}`);
  byId("head").replaceChildren(
    ...(taken.size ? outline() : []),
    ...electrodes.map(({ group }) => group),
  );
  show();
}

function show() {
  const contacts = state.analysis[state.track]?.contacts ?? [];
  const troubles = [];
  electrodes.forEach(({ group, symbol, title, label, name }, row) => {
    const contact = contacts[row] ?? UNKNOWN;
    const impedance = contact.ohms === null ? "" : ohms(contact.ohms);
    const details = [contact.word, impedance, contact.rms && `${contact.rms} µV RMS`].filter(
      Boolean,
    );
    group.setAttribute("class", `${contact.grade} ${row === state.row ? "selected" : ""}`);
    setText(symbol, SYMBOLS[contact.grade]);
    setText(
      label,
      impedance ? `${clipped(name, 4)} ${impedance.replace(/[ Ω]/g, "")}` : clipped(name, 7),
    );
    setText(title, `${name}: ${details.join(", ")}`);
    if (["fair", "bad"].includes(contact.grade)) troubles.push(`${name}: ${contact.word}`);
  });
  const good = contacts.filter(({ grade }) => grade === "good").length;
  const fine = contacts.length ? `${counted(good, "good contact")}` : "No samples to judge";
  setText(byId("contact-summary"), troubles.join(" · ") || fine);
}

on("analysis", show);
on("selected", build);
