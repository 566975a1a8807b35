// The dialog that gives an alert, an event or a grid's notes in full.

import { byId, html, setText } from "./dom.js";
import { count, dateAndTime, duration, money, number, signedMw } from "./format.js";
import { spelledOut } from "./names.js";
import {
  describeChange,
  describeCoverGap,
  describeOverload,
  describeResult,
  onOff,
  worstFirst,
} from "./outcomes.js";

const MOST_LINES = 200;
const MOST_NAMES = 30;

/** A list under a title, or nothing if it has no lines. */
export function section(title, lines) {
  if (lines.length === 0) return [];
  const shown = lines.slice(0, MOST_LINES).map((line) => html("li", {}, line));
  const more = lines.length - shown.length;
  return [
    html("h3", {}, title),
    html("ul", {}, shown, more > 0 && html("li", {}, `and ${number(more, 0)} more`)),
  ];
}

/** A note's text counts the units that it was about at first, so one that has shrunk loses it. */
export function warningLines(warnings, names) {
  return warnings.map(({ code, detail, units, isPartly }) => [
    isPartly ? `${spelledOut(code)}, still for these:` : names.inWords(detail),
    units.length > 0 && html("p", { class: "quiet" }, names.list(units, MOST_NAMES)),
  ]);
}

export function showDetails(title, ...sections) {
  setText(byId("details-title"), title);
  byId("details").replaceChildren(...sections.flat());
  byId("details-dialog").showModal();
}

export function showNotes(grid, { standing, historic, excluded }, names) {
  showDetails(
    `${grid.name}: ${count(grid.units.length, "unit")}`,
    section("Warnings", warningLines(standing, names)),
    section("When the file was read", warningLines(historic, names)),
    section(
      "Left out of the fleet",
      excluded.map(({ id, name, reason }) => `${name || id}: ${reason}`),
    ),
  );
}

export function showEventDetails(event, names) {
  const { method, counter_activation, line_limits } = event.options;
  showDetails(
    `Event ${event.id}, ${dateAndTime(event.at)} UTC${event.actor ? `, by ${event.actor}` : ""}`,
    section("Change", [
      `${describeChange(event, names, { inFull: true })}; total ${signedMw(event.total_mis_mw)} MW`,
      `Method ${method}, counter-activation ${onOff(counter_activation)}, line limits: ${line_limits}`,
    ]),
    section("Note", event.request.note ? [event.request.note] : []),
    section(
      "Result",
      [
        describeResult(event),
        describeCoverGap(event),
        event.settled_after_s === null
          ? "Does not settle"
          : `Settled in ${duration(event.settled_after_s)}`,
        `Final cost ${money(event.final_cost_per_h)} /h; least possible ${money(event.best_cost_per_h)} /h`,
      ].filter(Boolean),
    ),
    section(
      "Overloads",
      worstFirst(event.overloads).map((overload) => describeOverload(event, overload, names)),
    ),
    section("Warnings", warningLines(event.warnings, names)),
  );
}

export function showFailure(title, message) {
  showDetails(title, html("p", { class: "message fault" }, message));
}

byId("details-close").addEventListener("click", () => byId("details-dialog").close());
