// A cap's settings and registers. Only what the user has changed is sent.

import { on } from "./connection.js";
import { configure, dialog, onSubmit } from "./dialogs.js";
import { byId, element, setChoices, toast } from "./shared/dom.js";
import { state } from "./state.js";

const CHIP_FIELDS = {
  rate: "Rate (SPS)",
  impedance: "Impedance, every (s)",
  bias: "Bias drive",
  srb1: "Common reference (SRB1)",
  lead_off_comparators: "Lead-off detection",
};
const CHANNEL_FIELDS = {
  names: "Name",
  kinds: "Kind",
  enabled: "On",
  gain: "Gain",
  input: "Input",
  srb2: "SRB2",
  bias_sense_p: "In bias",
  lead_off_p: "Lead-off",
};
let changes = {};

const chosenCap = () => Number(byId("settings-cap").value);

/** The control that suits a setting. It calls `change` with the new value. */
function control(name, value, ariaLabel, change) {
  const choices = state.hello.choices[name] && [...new Set([...state.hello.choices[name], value])];
  /** @type {any} */
  const made = element(choices ? "select" : "input", { name, ariaLabel });
  if (choices)
    setChoices(
      made,
      choices.map((each) => [each, each]),
      value,
    );
  else if (typeof value === "boolean") Object.assign(made, { type: "checkbox", checked: value });
  else made.value = value;
  made.onchange = () => {
    const chosen =
      choices?.[made.selectedIndex] ?? (made.type === "checkbox" ? made.checked : made.value);
    made.classList.toggle("changed", chosen !== value);
    change(chosen);
  };
  return made;
}

function chipField([name, label], settings) {
  const made = control(name, settings[name], label, (value) => {
    changes[name] = value;
    // The comparators find nothing without a current in the leads.
    if (name !== "lead_off_comparators") return;
    for (const box of document.querySelectorAll("input"))
      if (box.name === "lead_off_p" && box.checked !== value) box.click();
  });
  return made.type === "checkbox"
    ? element("label", { className: "check" }, made, label)
    : element("label", {}, label, made);
}

function channelRow(row, settings) {
  const cells = Object.entries(CHANNEL_FIELDS).map(([name, label]) => {
    const change = (value) => (changes[`${name}.${row + 1}`] = value);
    return element(
      "td",
      {},
      control(name, settings[name][row], `${label} of channel ${row + 1}`, change),
    );
  });
  return element("tr", {}, element("th", { scope: "row" }, row + 1), ...cells);
}

function registerField({ name, value, fixed }, chip, overrides) {
  const hex = value.toString(16).padStart(2, "0").toUpperCase();
  const field = element("input", {
    value: hex,
    readOnly: fixed,
    required: true,
    pattern: "[0-9a-fA-F]{1,2}",
    title: "Two hex digits",
  });
  field.onchange = () => {
    field.classList.add("changed");
    (changes.registers ??= structuredClone(overrides))[chip][name] = parseInt(field.value, 16);
  };
  const label = name in overrides[chip] ? `${name} *` : name;
  return element(
    "label",
    {},
    label,
    field,
    element("span", { className: "note", ariaHidden: true }, value.toString(2).padStart(8, "0")),
  );
}

function showRegisters({ registers, overrides }) {
  const release = () => {
    changes.registers = null;
    byId("settings-form").requestSubmit();
  };
  byId("registers").replaceChildren(
    ...registers.flatMap((list, chip) => [
      element("h3", { hidden: registers.length < 2 }, `Chip ${chip + 1}`),
      element(
        "div",
        { className: "registers" },
        ...list.map((each) => registerField(each, chip, overrides)),
      ),
    ]),
    element(
      "p",
      { className: "group", hidden: overrides.every((each) => !Object.keys(each).length) },
      element("button", { type: "button", onclick: release }, "Release"),
      element(
        "span",
        { className: "note" },
        "* Set directly, which overrules the settings above until released.",
      ),
    ),
  );
}

function show(config = state.caps[chosenCap()].config) {
  const { settings } = config;
  changes = {};
  byId("settings-line").value = "";
  byId("chip-settings").replaceChildren(
    ...Object.entries(CHIP_FIELDS).map((field) => chipField(field, settings)),
  );
  byId("channel-settings").replaceChildren(
    element(
      "tr",
      {},
      ...["", ...Object.values(CHANNEL_FIELDS)].map((label) =>
        element("th", { scope: "col" }, label),
      ),
    ),
    ...settings.gain.map((_, row) => channelRow(row, settings)),
  );
  showRegisters(config);
}

dialog("settings", () => show());
byId("settings-cap").onchange = () => show();
onSubmit("settings-form", async () => {
  const registers = changes.registers?.length === 1 ? { registers: changes.registers[0] } : {};
  byId("apply").disabled = true;
  try {
    const content = {
      cap: chosenCap(),
      changes: { ...changes, ...registers },
      line: byId("settings-line").value,
    };
    const config = await configure(content);
    if (config) show(config);
    toast("✓ Settings applied");
  } finally {
    byId("apply").disabled = false;
  }
});
on("caps", ({ caps, control: allowed }) => {
  byId("open-settings").hidden = !caps.length || !caps.every(({ config }) => config);
  byId("settings-fields").disabled = !allowed;
  setChoices(
    byId("settings-cap"),
    caps.map(({ name }, index) => [index, name]),
  );
  byId("settings-cap").hidden = caps.length < 2;
});
