// The form in which an operator describes an event.

import { byId, html, setText } from "../dom.js";
import { searchUnits } from "../fleet.js";
import { onOff } from "../outcomes.js";
import { optionsOf } from "../snapshot.js";

const MOST_SUGGESTIONS = 50;

let current;
let atEdited = false;

function readMw() {
  const text = byId("act-value").value.trim().replace("−", "-");
  // A comma could mean thousands or decimals, so it is refused rather than guessed at.
  if (!/^[+-]?(\d+\.?\d*|\.\d+)$/.test(text)) {
    throw new Error(`“${text}” is not a number of MW. Write it like 1250 or -12.5.`);
  }
  return Number(text);
}

const readUnit = () => byId("act-value").value.trim();

/** What each kind of action asks for and, if it is about a unit, the units that it suits. */
const KINDS = {
  p_mis_mw: { read: () => ({ p_mis_mw: readMw() }) },
  total_mis_mw: { read: () => ({ total_mis_mw: readMw() }) },
  trip: { read: () => ({ trip: [readUnit()] }), suits: ({ mode }) => mode !== "off" },
  return: {
    read: () => ({ units: { [readUnit()]: { mode: "auto" } } }),
    suits: ({ mode }) => mode !== "auto",
  },
};

const chosenKind = () => KINDS[byId("act-kind").value];

/** The request that the form describes. It names a lasting option only if asked to change it. */
export function readForm() {
  const request = chosenKind().read();
  const note = byId("act-note").value.trim();
  if (note) request.note = note;
  if (current.grid.clock === "manual") request.at = byId("act-at").value.trim();
  if (byId("act-counter").checked)
    request.counter_activation = !optionsOf(current).counter_activation;
  return request;
}

function showKind() {
  const field = byId("act-value");
  const namesUnit = "suits" in chosenKind();
  field.value = "";
  field.setAttribute("aria-label", namesUnit ? "Unit" : "MW");
  field.placeholder = namesUnit ? "Unit id or name" : "MW, + for more";
  if (namesUnit) field.setAttribute("list", "act-units");
  else field.removeAttribute("list");
}

function suggestUnits() {
  const { suits } = chosenKind();
  if (!suits) return;
  const found = searchUnits(current.units.filter(suits), readUnit()).slice(0, MOST_SUGGESTIONS);
  byId("act-units").replaceChildren(
    ...found.map((unit) => html("option", { value: unit.id }, unit.name)),
  );
}

export function updateForm(snapshot) {
  const counter = optionsOf(snapshot).counter_activation;
  // Otherwise a ticked box would come to mean the opposite of what was asked for.
  if (current && counter !== optionsOf(current).counter_activation)
    byId("act-counter").checked = false;
  setText(byId("act-counter-text"), `Switch counter-activation ${onOff(!counter)}`);
  byId("act-at-label").hidden = snapshot.grid.clock !== "manual";
  const at = byId("act-at");
  if (!atEdited && document.activeElement !== at) at.value = snapshot.setpoints.at;
  current = snapshot;
}

export function clearForm() {
  byId("act-form").reset();
  atEdited = false;
  showKind();
}

byId("act-kind").addEventListener("change", showKind);
byId("act-value").addEventListener("focus", suggestUnits);
byId("act-value").addEventListener("input", suggestUnits);
byId("act-at").addEventListener("input", () => (atEdited = true));
