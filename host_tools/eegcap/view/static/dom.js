// Building elements. Text only ever becomes a text node, so nobody's words can become markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function shape(tag, attributes = {}, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

/** Leaves equal text alone, since a screen reader would say it again. */
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

/** `choices` are [value, label]. An open menu survives if they are unchanged. */
export function setChoices(select, choices, chosen = select.value) {
  const key = JSON.stringify(choices);
  if (select.dataset.choices !== key) {
    select.dataset.choices = key;
    select.replaceChildren(...choices.map(([value, label]) => new Option(label, value)));
  }
  select.value = chosen;
  if (select.selectedIndex < 0) select.selectedIndex = 0;
}

let toastTimer;

export function toast(text, seconds = 2.5) {
  const box = byId("toast");
  box.textContent = text;
  box.togglePopover(true);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => box.togglePopover(false), seconds * 1000);
}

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

const colours = new Map();
export const darkMode = matchMedia("(prefers-color-scheme: dark)");
darkMode.addEventListener("change", () => colours.clear());

/** A colour of the style sheet, for a canvas. */
export function colour(name) {
  if (!colours.has(name)) {
    colours.set(name, getComputedStyle(document.body).getPropertyValue(`--${name}`));
  }
  return colours.get(name);
}
