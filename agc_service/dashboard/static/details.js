// The dialog that gives a grid's or an event's warnings in full.

import { byId, html, setText } from "./dom.js";
import {
  count,
  dateAndTime,
  duration,
  listing,
  money,
  number,
  signedMw,
  unitName,
} from "./format.js";
import { describeChange, describeOverload, describeResult, onOff, worstFirst } from "./outcomes.js";

const MOST_LINES = 200;

function section(title, lines) {
  if (lines.length === 0) return [];
  const shown = lines.slice(0, MOST_LINES);
  if (lines.length > MOST_LINES) shown.push(`and ${number(lines.length - MOST_LINES, 0)} more`);
  return [
    html("h3", {}, title),
    html(
      "ul",
      {},
      shown.map((line) => html("li", {}, line)),
    ),
  ];
}

function warningLines(warnings) {
  return warnings.map(({ detail, units }) => [
    detail,
    units.length > 0 && html("p", { class: "quiet" }, listing(units, 30)),
  ]);
}

function open(title, ...sections) {
  setText(byId("details-title"), title);
  byId("details").replaceChildren(...sections.flat());
  byId("details-dialog").showModal();
}

export function showGridDetails(grid) {
  open(
    `${grid.name}: ${count(grid.units.length, "unit")}, ${count(grid.warnings.length, "warning")}`,
    section("Warnings", warningLines(grid.warnings)),
    section("Off", grid.units.filter((unit) => unit.mode === "off").map(unitName)),
    section(
      "Left out of the fleet",
      grid.excluded.map(({ id, reason }) => `${id}: ${reason}`),
    ),
  );
}

export function showEventDetails(event, units) {
  const { method, counter_activation, line_limits } = event.options;
  open(
    `Event ${event.id}, ${dateAndTime(event.at)} UTC${event.actor ? `, by ${event.actor}` : ""}`,
    section("Change", [
      `${describeChange(event, units)}; total ${signedMw(event.total_mis_mw)} MW`,
      `Method ${method}, counter-activation ${onOff(counter_activation)}, line limits: ${line_limits}`,
    ]),
    section("Note", event.request.note ? [event.request.note] : []),
    section("Result", [
      describeResult(event),
      event.settled_after_s === null
        ? "Does not settle"
        : `Settled in ${duration(event.settled_after_s)}`,
      `Final cost ${money(event.final_cost_per_h)} /h; least possible ${money(event.best_cost_per_h)} /h`,
    ]),
    section(
      "Overloads",
      worstFirst(event.overloads).map((overload) => describeOverload(event, overload)),
    ),
    section("Warnings", warningLines(event.warnings)),
  );
}

export function showFailure(title, message) {
  open(title, html("p", { class: "message fault" }, message));
}

byId("details-close").addEventListener("click", () => byId("details-dialog").close());
