// Questions and failures. The browser's own dialogs would be bright at night, and stop the link.

import { explain } from "../problems.js";
import { byId, setText } from "../shared/dom.js";

/**
 * Shows a question until it is cancelled, or `act` has succeeded. `value` adds a box for text.
 * @param {{title: string, text?: string, yes: string, no?: string, value?: string}} question
 * @param {(answer: string) => unknown} act
 */
export function ask({ title, text = "", yes, no = "Cancel", value }, act) {
  const [dialog, answer] = [byId("question"), byId("answer")];
  const words = { "question-title": title, "question-text": text, "question-problem": "", yes, no };
  for (const [id, each] of Object.entries(words)) setText(byId(id), each);
  Object.assign(answer, { hidden: value === undefined, value: value ?? "" });
  Object.assign(byId("no"), { hidden: !no, onclick: () => dialog.close() });
  byId("yes").disabled = false;
  const submit = async (/** @type {Event} */ event) => {
    event.preventDefault();
    byId("yes").disabled = true;
    let problem = "";
    try {
      await act(answer.value);
    } catch (error) {
      problem = explain(error);
    }
    // It may have been closed meanwhile, or given way to another.
    if (!dialog.open || byId("question-form").onsubmit !== submit) {
      if (problem) tell(`${yes} failed`, problem);
      return;
    }
    byId("yes").disabled = false;
    if (problem) setText(byId("question-problem"), problem);
    else dialog.close();
  };
  byId("question-form").onsubmit = submit;
  if (!dialog.open) dialog.showModal();
  answer.select();
}

/** It stays until it has been read. @param {string} title @param {string} text */
export function tell(title, text) {
  const dialog = byId("question");
  if (dialog.open) dialog.addEventListener("close", () => tell(title, text), { once: true });
  else ask({ title, text, yes: "OK", no: "" }, () => {});
}

/** @param {string} failure the title if it fails @param {() => unknown} work */
export async function attempt(failure, work) {
  try {
    await work();
  } catch (error) {
    tell(failure, explain(error));
  }
}
