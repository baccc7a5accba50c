// Making markers, and finding them again.

import { hostTime, on, request } from "./connection.js";
import { attempt, dialog, onSubmit } from "./dialogs.js";
import { byId, element, toast } from "./shared/dom.js";
import { clock, counted } from "./shared/format.js";
import { origin, state } from "./state.js";
import { centreOn, range } from "./window.js";

const STORED = "eegcap marker keys";
const texts = JSON.parse(localStorage.getItem(STORED)) ?? ["eyes open", "eyes closed", "movement"];
let typedFor = null; // when M was pressed
let visited = null;

/** `milliseconds` is by performance.now(), like an event's timeStamp. */
export function mark(text, milliseconds = performance.now()) {
  return request("mark", { text, at: hostTime(milliseconds) });
}

async function markAndTell(text, milliseconds) {
  if (state.caps.some(({ link }) => link !== "up"))
    toast(`“${text}” will be sent when the link is back`, 5);
  await mark(text, milliseconds);
  toast(`✓ Marked “${text}”`);
}

export function quickMark(digit, { timeStamp }) {
  attempt(() => markAndTell(texts[digit - 1] || String(digit), timeStamp));
}

export function beginTyping({ timeStamp }) {
  byId("marker-text").focus();
  typedFor = timeStamp;
}

export async function jump(backwards) {
  // Near either end the window can't centre on a flag, so go on from the last one visited.
  const from = visited?.start === state.start ? visited.time : range()[0] + state.seconds / 2;
  const { flags } = await request(
    "flags",
    backwards ? { before: from, backwards } : { after: from },
  );
  if (!flags.length) return toast(`No ${backwards ? "earlier" : "later"} marker`);
  visit(flags[0]);
}

function visit([time, , , text]) {
  centreOn(time);
  visited = { time, start: state.start };
  toast(`${clock(time - origin(), 2)} ${text}`);
}

async function list() {
  const { count, flags } = await request("flags", {
    text: byId("marker-search").value,
    backwards: state.live,
  });
  const cut =
    count > flags.length ? `, of which ${flags.length} are listed: type to narrow them down` : "";
  byId("marker-count").textContent = counted(count, "result") + cut;
  byId("marker-list").replaceChildren(
    ...flags.map((flag) => {
      const [time, , kind, text] = flag;
      const onclick = () => {
        box.close();
        visit(flag);
      };
      return element(
        "li",
        {},
        element("button", { onclick }, clock(time - origin(), 2)),
        element("span", {}, text),
        element("small", { className: "note" }, kind),
      );
    }),
  );
}

function showQuickMarkers() {
  const button = (text, index) =>
    element(
      "button",
      { type: "button", onclick: (event) => quickMark(index + 1, event) },
      element("kbd", {}, String(index + 1)),
      ` ${text}`,
    );
  byId("quick-markers").replaceChildren(
    ...texts.flatMap((text, index) => (text ? [button(text, index)] : [])),
  );
}

function textField(_, index) {
  const oninput = ({ target }) => {
    texts[index] = target.value.trim();
    localStorage.setItem(STORED, JSON.stringify(texts));
    showQuickMarkers();
  };
  return element(
    "label",
    {},
    `Key ${index + 1}`,
    element("input", { size: 11, value: texts[index] ?? "", oninput }),
  );
}

const box = dialog("markers", list);
byId("marker-search").oninput = () => attempt(list);
byId("marker-text").onblur = ({ target }) => target.value || (typedFor = null);
byId("quick-texts").append(...Array.from({ length: 9 }, textField));
onSubmit("marking", async () => {
  const field = byId("marker-text");
  const [text, at] = [field.value, typedFor ?? performance.now()];
  [field.value, typedFor] = ["", null];
  byId("traces").focus({ preventScroll: true });
  try {
    await markAndTell(text, at);
  } catch (error) {
    field.value ||= text;
    throw error;
  }
});
for (const type of ["caps", "tracks"]) {
  on(
    type,
    () => (byId("marking").hidden = byId("quick-editor").hidden = !(state.control && state.live)),
  );
}
showQuickMarkers();
