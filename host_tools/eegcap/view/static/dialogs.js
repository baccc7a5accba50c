// Dialogs and forms, and where their failures show.

import { request } from "./connection.js";
import { byId, element, toast } from "./shared/dom.js";

/** Runs something that the user asked for, and shows why if it fails. */
export async function attempt(work) {
  const problem = document.querySelector("dialog[open] .error");
  if (problem) problem.textContent = "";
  try {
    await work();
  } catch (error) {
    if (!problem?.closest("dialog").open) return toast(`✕ ${error.message}`, 10);
    problem.textContent = `✕ ${error.message}`;
    problem.scrollIntoView({ block: "nearest" });
  }
}

/** A warning that names the other programs which follow a cap, or all caps. Empty if none does. */
export async function interruption(cap) {
  const programs = await request("others", { cap });
  return programs.length ? `This ends the recording for ${programs.join(", ")} too. ` : "";
}

/** Asks first if that would interrupt another program. Gives the new settings. */
export async function configure(content) {
  const warning = await interruption(content.cap);
  if (warning && !confirm(`${warning}Change the settings?`))
    throw new Error("Nothing was changed.");
  return (await request("configure", content))[0];
}

export function onSubmit(id, work) {
  byId(id).onsubmit = (event) => {
    event.preventDefault();
    attempt(work);
  };
}

/** Wires the button open-NAME to the dialog NAME-dialog. */
export function dialog(name, onOpen = () => {}) {
  const box = byId(`${name}-dialog`);
  box.append(
    element("p", { className: "error", role: "alert" }),
    element("button", { className: "close", onclick: () => box.close() }, "Close"),
  );
  byId(`open-${name}`).onclick = () => {
    box.showModal();
    attempt(onOpen);
  };
  return box;
}
