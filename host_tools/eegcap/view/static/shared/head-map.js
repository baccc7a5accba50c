// The head map. A contact's grade shows as a symbol and in words, as well as by colour.

import { setText, shape } from "./dom.js";
import { clipped, counted, ohms } from "./format.js";
import { position } from "./sites.js";

/** @typedef {{grade: keyof typeof SYMBOLS, word: string, ohms: number | null, rms?: number}} Contact */

const SYMBOLS = { good: "✓", fair: "!", bad: "✕", none: "–" };
/** @type {Contact} */
const UNKNOWN = { grade: "none", word: "no samples", ohms: null };
const RING = 82;
const SPARE_COLUMNS = 6;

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

/** @param {string} name @param {number[]} place @param {boolean} small */
function electrode(name, [x, y], small) {
  const [symbol, title] = [shape("text", { class: "symbol" }), shape("title")];
  const label = shape("text", { y: 17 });
  const group = shape(
    "g",
    { transform: `translate(${x} ${y})`, role: "img" },
    title,
    shape("circle", { r: small ? 7.5 : 10 }),
    symbol,
    ...(small ? [] : [label]),
  );
  return { name, group, symbol, title, label };
}

export class HeadMap {
  /** Fills `svg`. @param {SVGElement} svg @param {string[]} names @param {(row: number) => void} onPick */
  constructor(svg, names, onPick) {
    const taken = new Set();
    const sites = names.map((name) => {
      const site = position(name);
      return site && !taken.has(String(site)) && taken.add(String(site)) ? site : null;
    });
    // Channels that name no site go in rows under the head.
    const spareTop = taken.size ? 132 : -100;
    let spare = 0;
    const nextSpare = () => [
      42 * (spare % SPARE_COLUMNS) - 105,
      spareTop + 46 * Math.floor(spare++ / SPARE_COLUMNS),
    ];
    this.electrodes = sites.map((site, row) => {
      const place = site?.map((each) => each * RING) ?? nextSpare();
      const made = electrode(names[row], place, taken.size > 24 && site !== null);
      made.group.onclick = () => onPick(row);
      return made;
    });
    const bottom = Math.max(
      spare ? spareTop + 46 * Math.ceil(spare / SPARE_COLUMNS) - 12 : 0,
      taken.size ? 112 : 0,
    );
    svg.setAttribute("viewBox", `-128 -122 256 ${bottom + 122}`);
    svg.replaceChildren(
      ...(taken.size ? outline() : []),
      ...this.electrodes.map(({ group }) => group),
    );
  }

  /** Returns a summary in words. @param {Contact[]} contacts */
  show(contacts, selected = -1) {
    /** @type {string[]} */
    const troubles = [];
    this.electrodes.forEach(({ group, symbol, title, label, name }, row) => {
      const contact = contacts[row] ?? UNKNOWN;
      const impedance = contact.ohms === null ? "" : ohms(contact.ohms);
      const details = [contact.word, impedance, contact.rms && `${contact.rms} µV RMS`];
      group.setAttribute("class", `${contact.grade} ${row === selected ? "selected" : ""}`);
      setText(symbol, SYMBOLS[contact.grade]);
      setText(
        label,
        impedance ? `${clipped(name, 4)} ${impedance.replace(/[ Ω]/g, "")}` : clipped(name, 7),
      );
      setText(title, `${name}: ${details.filter(Boolean).join(", ")}`);
      if (["fair", "bad"].includes(contact.grade)) troubles.push(`${name}: ${contact.word}`);
    });
    const good = contacts.filter(({ grade }) => grade === "good").length;
    const fine = contacts.length ? counted(good, "good contact") : "No samples to judge";
    return troubles.join(" · ") || fine;
  }
}
