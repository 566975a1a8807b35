// What needs attention, worst first. Each alert opens the details behind it.

import { showEventDetails, showGridDetails } from "./details.js";
import { byId, html, keyedList } from "./dom.js";
import { count, listing, number, unitName } from "./format.js";
import {
  describeMissingCover,
  describeOverload,
  furtherWarnings,
  timeInto,
  worstFirst,
} from "./outcomes.js";

let current;

function eventAlerts({ event, now }) {
  if (!event) return [];
  const overloads = worstFirst(event.overloads).filter(
    ({ to_s }) => to_s === null || timeInto(event, to_s) > now,
  );
  const more = overloads.length > 1 ? ` (and ${overloads.length - 1} more)` : "";
  const missingCover = describeMissingCover(event);
  return [
    missingCover && ["alarm", missingCover],
    overloads.length > 0 && ["alarm", `Overload: ${describeOverload(event, overloads[0])}${more}`],
    ...furtherWarnings(event).map(({ detail }) => ["warning", detail]),
  ];
}

function gridAlerts({ grid, units }) {
  const named = (test) => listing(units.filter(test).map(unitName), 2);
  const off = named((unit) => unit.mode === "off");
  const outside = named((unit) => unit.outside);
  const assumed = units.filter((unit) => unit.mode === "auto" && unit.ramp_source === "assumed");
  const notes = grid.warnings.length + Math.min(grid.excluded.length, 1);
  return [
    off && ["warning", `Off: ${off}`],
    outside && ["warning", `Outside the band: ${outside}`],
    assumed.length > 0 && [
      "warning",
      `Ramps assumed for ${number(assumed.length, 0)} of ${count(units.length, "unit")}`,
    ],
    notes > 0 && ["note", `${count(notes, "note")} on this grid`],
  ];
}

const showList = keyedList(
  byId("alerts"),
  ({ text }) => text,
  ({ level, text, open }) =>
    open
      ? html("button", { class: `${level} cut`, click: open }, text)
      : html("span", { class: "quiet" }, text),
);

export function showAlerts(snapshot) {
  current = snapshot;
  const opening =
    (open) =>
    ([level, text]) => ({ level, text, open });
  const alerts = [
    ...eventAlerts(snapshot)
      .filter(Boolean)
      .map(opening(() => showEventDetails(current.event, current.units))),
    ...gridAlerts(snapshot)
      .filter(Boolean)
      .map(opening(() => showGridDetails(current.grid))),
  ];
  showList(alerts.length > 0 ? alerts : [{ text: "No alerts" }]);
}
