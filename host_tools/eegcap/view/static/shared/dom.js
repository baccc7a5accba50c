// Building elements. Text only ever becomes a text node, so nobody's words can become markup.

/** @type {(id: string) => any} The page's HTML decides which kind of element it is. */
export const byId = (id) => document.getElementById(id);

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {object} properties
 * @param {(Node | string)[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** @type {(tag: string, attributes?: object, ...children: Node[]) => SVGElement} */
export function shape(tag, attributes = {}, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

/**
 * Leaves equal text alone, since a screen reader would say it again.
 * @type {(target: Node, text: string) => void}
 */
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

/**
 * `choices` are [value, label]. An open menu survives if they are unchanged.
 * @type {(select: HTMLSelectElement, choices: any[][], chosen?: any) => void}
 */
export function setChoices(select, choices, chosen = select.value) {
  const key = JSON.stringify(choices);
  if (select.dataset.choices !== key) {
    select.dataset.choices = key;
    select.replaceChildren(...choices.map(([value, label]) => new Option(label, value)));
  }
  select.value = chosen;
  if (select.selectedIndex < 0) select.selectedIndex = 0;
}

let toastTimer = 0;

/** @param {string} text */
export function toast(text, seconds = 2.5) {
  const box = byId("toast");
  box.textContent = text;
  box.togglePopover(true);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => box.togglePopover(false), seconds * 1000);
}
