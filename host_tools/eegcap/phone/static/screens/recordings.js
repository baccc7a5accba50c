// The card's recordings and the phone's copies of them: listing, saving, and handing over.

import { cap, clock, setSaving } from "../app.js";
import { explain, Problem } from "../problems.js";
import { allCopies, readCopy, removeCopy } from "../saving/copies.js";
import { Download, listFiles } from "../saving/download.js";
import { recall, remember } from "../saving/preferences.js";
import { byId, element, setText } from "../shared/dom.js";
import { bytes, counted } from "../shared/format.js";
import { ask, attempt } from "./asking.js";
import { frame, screenChanged } from "./frame.js";

const REMEMBERED_RECORDINGS = 200;
const HANDOVER_SECONDS = 600; // that the browser may take to write the file

/**
 * @typedef {import("../saving/copies.js").CardFile} CardFile
 * @typedef {import("../saving/copies.js").Copy} Copy
 * @typedef {{key: string, cap: string, files: CardFile[], copies: Copy[]}} Entry one recording
 */

/** @type {{cap: string, files: CardFile[]}} */
let card = { cap: "", files: [] };
/** @type {Copy[]} */
let copies = [];
/** @type {{key: string, cancel: AbortController, total: number, done: () => number} | null} */
let saving = null;
/** @type {Map<string, string>} Why the last try at an entry failed. */
const failures = new Map();
/** @type {Record<string, {start: number, subject: string}>} `ls` tells neither, so we note them. */
let seen = recall("recordings", {});
let listedFor = "";

/** @type {<Item>(items: Item[], count: (item: Item) => number) => number} */
const sum = (items, count) => items.reduce((total, item) => total + count(item), 0);

/** Newest first. A long recording has several files. */
function entries() {
  /** @type {Map<string, Entry>} */
  const found = new Map();
  const entryOf = (/** @type {string} */ name, /** @type {CardFile} */ file) => {
    const key = JSON.stringify([name, file.id ?? file.name]);
    const entry = found.get(key) ?? { key, cap: name, files: [], copies: [] };
    found.set(key, entry);
    return entry;
  };
  for (const copy of copies) entryOf(copy.cap, copy).copies.push(copy);
  if (card.cap === cap.name)
    for (const file of card.files) entryOf(card.cap, file).files.push(file);
  return [...found.values()].sort((one, other) => first(other).name.localeCompare(first(one).name));
}

/** @param {Entry} entry */
const first = ({ files, copies }) => files[0] ?? copies[0];

/** @param {Entry} entry */
function progressOf({ files, copies }) {
  const erased = copies.filter((copy) => !files.some((file) => file.name === copy.name));
  const known = sum([...files, ...erased], (file) => file.size);
  const size = Math.max(known, ...copies.map((copy) => copy.total));
  const [done, damaged] = [sum(copies, (each) => each.done), sum(copies, (each) => each.damaged)];
  return { size, done, damaged, whole: done > 0 && done >= size };
}

/** @param {Entry} entry @returns {[text: string, grade: string]} */
function verdict(entry) {
  const { size, done, damaged, whole } = progressOf(entry);
  const failure = failures.get(entry.key);
  if (failure) return [`✕ ${failure}`, "bad"];
  if (whole && damaged) {
    return [`! Saved, but ${bytes(damaged)} are damaged on the card. The rest is whole.`, "fair"];
  }
  if (whole) return ["✓ Verified. Look for it in the phone's downloads.", "good"];
  return [done ? `${bytes(done)} of ${bytes(size)} are on this phone` : "", "note"];
}

/** @param {Entry} entry */
function row(entry) {
  const { size, done, whole } = progressOf(entry);
  const { name, id } = first(entry);
  const known = seen[id ?? ""];
  const style = /** @type {const} */ ({ dateStyle: "medium", timeStyle: "short" });
  const details = [
    entry.cap !== cap.name && entry.cap,
    known && new Date(known.start * 1000).toLocaleString([], style),
    known?.subject && `subject ${known.subject}`,
    bytes(size),
    entry.files.length > 1 && counted(entry.files.length, "file"),
    entry.files.some((file) => file.open) && "still recording",
  ];
  const title = element(
    "div",
    { className: "grow" },
    element("strong", {}, name),
    element("p", { className: "note" }, details.filter(Boolean).join(" · ")),
  );
  /** @type {(text: string, onclick: () => void, more?: object) => HTMLElement} */
  const button = (text, onclick, more) => element("button", { onclick, ...more }, text);
  const top = element("div", { className: "row" }, title);
  if (saving?.key === entry.key) {
    top.append(button("Pause", () => saving?.cancel.abort()));
    const words = element("p", { id: "progress-text", className: "note" });
    return element("li", {}, top, element("progress", { id: "progress" }), words);
  }
  if (!whole && entry.files.length && size) {
    const look = { className: "primary", disabled: Boolean(saving) || cap.link !== "up" };
    top.append(button(done ? "Resume" : "Save", () => save(entry), look));
  }
  const [text, className] = verdict(entry);
  const actions = [
    ...(whole ? [button("Save again", () => attempt("Not saved", () => handOver(entry)))] : []),
    ...(done ? [button("Free the room", () => askToRemove(entry))] : []),
  ];
  const below = actions.length ? [element("div", { className: "row" }, ...actions)] : [];
  return element("li", {}, top, element("p", { className, role: "status" }, text), ...below);
}

function show() {
  byId("list").replaceChildren(...entries().map(row));
  byId("refresh").disabled = cap.link !== "up";
  showProgress();
}

function showProgress() {
  if (!saving || !byId("progress")) return;
  const [done, total] = [saving.done(), saving.total];
  Object.assign(byId("progress"), { max: total, value: done });
  const pause = cap.link === "up" ? "" : ". It goes on when the cap is back.";
  setText(byId("progress-text"), `${bytes(done)} of ${bytes(total)}${pause}`);
}

async function refresh() {
  let note = "Connect to a cap to see its card.";
  try {
    copies = await allCopies();
    show();
    if (cap.link === "up") {
      setText(byId("list-note"), "Reading the card…");
      card = { cap: cap.name, files: await listFiles(cap) };
      note = card.files.length ? "" : "The card has no recordings.";
    }
  } catch (error) {
    note = explain(error);
  }
  setText(byId("list-note"), note);
  show();
}

/** @param {Entry} entry */
async function save(entry) {
  const { key, cap: name } = entry;
  const { size, done } = progressOf(entry);
  const cancel = new AbortController();
  const job = (saving = { key, cancel, total: size, done: () => done });
  const current = () => entries().find((each) => each.key === key);
  const timer = setInterval(showProgress, 250);
  failures.delete(key);
  setSaving(true);
  try {
    await refresh(); // a running recording has grown
    const files = current()?.files ?? [];
    if (!files.length || cap.name !== name) throw new Problem("The card no longer holds it.");
    const total = sum(files, (file) => file.size);
    const downloads = files.map((file) => new Download(cap, { ...file, total }, cancel.signal));
    Object.assign(job, { total, done: () => sum(downloads, (each) => each.done) });
    for (const download of downloads) await download.run();
    copies = await allCopies();
    await handOver(/** @type {Entry} */ (current()));
  } catch (error) {
    if (!cancel.signal.aborted) failures.set(key, explain(error));
    copies = await allCopies().catch(() => copies);
  } finally {
    clearInterval(timer);
    saving = null;
    setSaving(false);
    show();
  }
}

/** As one file: a log is its blocks, in any order. @param {Entry} entry */
async function handOver(entry) {
  const chunks = await Promise.all(entry.copies.map(readCopy));
  const href = URL.createObjectURL(new Blob(chunks.flat(), { type: "application/octet-stream" }));
  const download = `${entry.cap}-${first(entry).name}`.replace(/[^\p{L}\p{N}._-]/gu, "_");
  element("a", { href, download }).click();
  setTimeout(() => URL.revokeObjectURL(href), HANDOVER_SECONDS * 1000);
}

/** @param {Entry} entry */
function askToRemove(entry) {
  const text =
    "This removes the page's own copy. The card, and any finished download, keep theirs.";
  ask({ title: "Free the room?", text, yes: "Remove" }, async () => {
    for (const copy of entry.copies) await removeCopy(copy);
    failures.delete(entry.key);
    copies = await allCopies();
    show();
  });
}

function noteRecording() {
  const fit = clock.current;
  if (!fit || fit.id in seen || cap.config?.recording?.id !== fit.id) return;
  const note = { start: fit.utc - fit.sample / fit.rate, subject: cap.config.settings.subject };
  const kept = Object.entries(seen).slice(1 - REMEMBERED_RECORDINGS);
  remember("recordings", (seen = { ...Object.fromEntries(kept), [fit.id]: note }));
}

function refreshIfStale() {
  const state = String([frame.screen, cap.link, cap.recording?.id]);
  if (state !== listedFor && frame.screen === "recordings") refresh();
  listedFor = state;
}

byId("refresh").onclick = refresh;
cap.changed.listen(noteRecording);
cap.changed.listen(refreshIfStale);
screenChanged.listen(refreshIfStale);
