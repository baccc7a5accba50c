// The subjects of the BIDS dataset, their recordings, and which of them wears the cap.

import { on, request } from "./connection.js";
import { attempt, configure, dialog, onSubmit } from "./dialogs.js";
import { byId, element, setChoices, toast } from "./shared/dom.js";
import { clock, counted } from "./shared/format.js";
import { state } from "./state.js";

const chosenCap = () => Number(byId("subject-cap").value);

function showWearer() {
  byId("subject").value = state.caps[chosenCap()]?.config?.settings.subject ?? "";
}

async function choose(subject) {
  await configure({ cap: chosenCap(), changes: { subject: subject || null } });
  box.close();
  toast(subject ? `✓ The cap's subject is now ${subject}` : "✓ The cap has no subject");
}

function recordingButton({ name, task, start, seconds }) {
  const open = async () => {
    await request("open", { name });
    box.close();
  };
  const label = [task, start, seconds && clock(seconds), name].filter(Boolean).join(" · ");
  return element("button", { onclick: () => attempt(open) }, label);
}

function subjectRow({ id, details, recordings }) {
  const described = Object.entries(details).map(([name, value]) => `${name} ${value}`);
  const onclick = () => attempt(() => choose(id));
  return element(
    "li",
    {},
    element("strong", {}, id),
    element("span", {}, described.join(" · ")),
    element("button", { onclick, hidden: !state.caps.length, ariaLabel: `Choose ${id}` }, "Choose"),
    element(
      "details",
      { hidden: !recordings.length },
      element("summary", {}, counted(recordings.length, "recording")),
      ...recordings.map(recordingButton),
    ),
  );
}

async function list() {
  const text = byId("subject-search").value;
  const subjects = await request("subjects", { text });
  if (text !== byId("subject-search").value) return; // a later search is under way
  const nobody = element(
    "li",
    { className: "note" },
    text ? "Nobody matches." : "No subjects yet.",
  );
  byId("subject-list").replaceChildren(...(subjects.length ? subjects.map(subjectRow) : [nobody]));
}

const box = dialog("subjects", async () => {
  showWearer();
  if (state.hello.dataset) await list();
});
byId("subject-cap").onchange = showWearer;
byId("subject-search").oninput = () => attempt(list);
onSubmit("subject-form", () => choose(byId("subject").value.trim()));
onSubmit("new-subject", async () => {
  const { label, ...details } = Object.fromEntries(new FormData(byId("new-subject")));
  toast(`✓ Added ${await request("add_subject", { label, details })}`);
  byId("new-subject").reset();
  byId("subject-search").value = "";
  await list();
});
on("caps", ({ caps, control }) => {
  const { dataset } = state.hello;
  byId("open-subjects").hidden = !control || !(caps.length || dataset);
  byId("subject-form").hidden = !caps.length;
  byId("dataset").hidden = !dataset;
  byId("no-dataset").hidden = dataset;
  setChoices(
    byId("subject-cap"),
    caps.map(({ name }, index) => [index, name]),
  );
  byId("subject-cap-label").hidden = caps.length < 2;
});
