// What needs attention, worst first. Each alert opens the details behind it.

import { section, showDetails, showEventDetails, showNotes, warningLines } from "../details.js";
import { byId, html, keyedList, setText } from "../dom.js";
import { count, dateAndTime, listing, mw, number, when, ZERO_MW } from "../format.js";
import { spelledOut } from "../names.js";
import { notesOf } from "../notes.js";
import {
  describeMissingCover,
  describeOverload,
  describeShortfall,
  furtherWarnings,
  timeInto,
} from "../outcomes.js";

const LEVELS = ["alarm", "warning", "note"];
const MOST_NAMES = 2;
const TITLES = {
  telemetry_stale: "No usable telemetry",
  baal_exceeded: "ACE beyond BAAL",
  reserve_low: "Largest loss not covered",
  queue_failed: "A queued event failed",
  total_drops_trip: "The total drops a trip",
  not_settled: "The plan does not settle",
  energy_runs_out: "Running out of energy",
  outside_band: "Ends outside the band",
};
const WARNING_CODES = ["bad_measurement", "not_following", "reserve_low"];
// The page words these from the present numbers, and takes only their start from the service.
const LIVE_CODES = ["shortfall", "overload"];

export const alarmTitle = (code) => TITLES[code] ?? spelledOut(code);

/** An alert is {key, level, text, open}. Its button lasts as long as its key, whatever its text. */
const alert = (key, level, text, ...sections) => ({
  key,
  level,
  text,
  open: () => showDetails(text, ...sections.map(([title, lines]) => section(title, lines()))),
});

const withNames = (title, ids, names) =>
  ids.length > 0 ? `${title}: ${names.list(ids, MOST_NAMES)}` : title;

function since({ overview, now }, code) {
  const starts = overview.control.alarms.filter((alarm) => alarm.code === code);
  if (starts.length === 0) return "";
  return `, since ${when(Math.min(...starts.map((alarm) => Date.parse(alarm.raised_at))), now)}`;
}

function lastingAlarms(snapshot) {
  const { overview, names } = snapshot;
  const alarms = overview.control.alarms.filter(({ code }) => !LIVE_CODES.includes(code));
  return [...Map.groupBy(alarms, ({ code }) => code)].map(([code, spans]) => {
    const units = [...new Set(spans.flatMap((span) => span.units))];
    const lines = () =>
      spans.map(({ raised_at, detail }) => `${dateAndTime(raised_at)}: ${names.inWords(detail)}`);
    return alert(
      code,
      WARNING_CODES.includes(code) ? "warning" : "alarm",
      withNames(alarmTitle(code), units, names) + since(snapshot, code),
      ["Raised", lines],
    );
  });
}

function shortfall(snapshot) {
  const { shortfall_mw: shortfallMw } = snapshot.overview;
  if (Math.abs(shortfallMw) < ZERO_MW) return null;
  const remedy = `Release more reserve, or ${shortfallMw > 0 ? "shed" : "add"} load.`;
  const text = describeShortfall(shortfallMw) + since(snapshot, "shortfall");
  return alert("shortfall", "alarm", text, ["What to do", () => [remedy]]);
}

function presentOverloads(snapshot) {
  const { overview, names, now } = snapshot;
  const lines = overview.overloads.map(
    ({ id, loading_pct }) => `${names.of(id)} at ${number(loading_pct)} %`,
  );
  if (lines.length === 0) return null;
  const start = overview.overloaded_since
    ? when(overview.overloaded_since, now)
    : "the grid was added";
  const text = `Overloaded now: ${listing(lines, MOST_NAMES)}, since ${start}`;
  return alert("overload", "alarm", text, ["Loading, by the DC model", () => lines]);
}

/** What the schedule in force foresees. Once the loop steers, that schedule is no longer followed. */
function planAlerts({ event, overview, names, now }) {
  if (!event || overview.is_steered) return [];
  const present = new Set(overview.overloads.map(({ id }) => id));
  const coming = event.overloads.filter(
    ({ id, from_s }) => timeInto(event, from_s) >= now && !present.has(id),
  );
  const more = coming.length > 1 ? ` (and ${coming.length - 1} more)` : "";
  const about = (key, level, text) => ({
    key: `plan ${key}`,
    level,
    text,
    open: () => showEventDetails(event, names),
  });
  // Assumed ramps have an alert of their own, which lasts beyond the event.
  const warned = furtherWarnings(event).filter(({ code }) => code !== "ramp_assumed");
  return [
    event.status === "unfinished" && about("unfinished", "alarm", describeMissingCover(event)),
    coming.length > 0 &&
      about(
        "overload",
        "warning",
        `Overload ahead: ${describeOverload(event, coming[0], names)}${more}`,
      ),
    ...[...Map.groupBy(warned, ({ code }) => code)].map(([code, warnings]) => ({
      ...about(
        code,
        "warning",
        withNames(
          alarmTitle(code),
          warnings.flatMap(({ units }) => units),
          names,
        ),
      ),
      open: () =>
        showDetails(`Event ${event.id}`, section("Warnings", warningLines(warnings, names))),
    })),
  ];
}

function unitAlerts({ units, names }) {
  const about = (title, level, test, describe) => {
    const found = units.filter(test);
    const ids = found.map(({ id }) => id);
    const lines = () => found.map((unit) => `${unit.label}: ${describe(unit)}`);
    return found.length > 0 && alert(title, level, withNames(title, ids, names), ["Units", lines]);
  };
  const setpoint = (unit) => `setpoint ${mw(unit.pMw)} MW`;
  const band = (unit) => `${setpoint(unit)}, band ${mw(unit.lowMw)} to ${mw(unit.highMw)} MW`;
  const assumed = units.filter(
    ({ mode, nameplate }) => mode === "auto" && nameplate.ramp_source === "assumed",
  );
  const ramps = ({ label, nameplate: { ramp_up_mw_per_min: up, ramp_down_mw_per_min: down } }) =>
    `${label}: ${mw(up)} up and ${mw(down)} down, in MW/min`;
  return [
    about("Tripped", "warning", (unit) => unit.isTripped, setpoint),
    about("Off", "warning", (unit) => unit.mode === "off" && !unit.isTripped, setpoint),
    about("Outside the band", "warning", (unit) => unit.isOutside, band),
    assumed.length > 0 &&
      alert(
        "assumed",
        "warning",
        `Ramps assumed for ${number(assumed.length, 0)} of ${count(units.length, "unit")}`,
        ["The rates in use. “Change a unit” sets the real ones", () => assumed.map(ramps)],
      ),
  ];
}

function gridAlerts(snapshot) {
  const { grid, overview, names } = snapshot;
  const notes = notesOf(snapshot);
  const noteCount =
    notes.standing.length + notes.historic.length + Math.min(notes.excluded.length, 1);
  const { outages } = overview;
  return [
    outages.length > 0 &&
      alert("outages", "warning", withNames("Out of service", outages, names), [
        "Branches",
        () => outages.map(names.of),
      ]),
    noteCount > 0 && {
      key: "notes",
      level: "note",
      text: `${count(noteCount, "note")} on this grid`,
      open: () => showNotes(grid, notes, names),
    },
  ];
}

let alerts = [];

const showList = keyedList(
  byId("alerts"),
  ({ key }) => key,
  ({ key, level, open }) =>
    open
      ? html("button", {
          class: level,
          click: () => alerts.find((each) => each.key === key).open(),
        })
      : html("span", { class: "quiet" }),
);

export function showAlerts(snapshot) {
  alerts = [shortfall, presentOverloads, lastingAlarms, planAlerts, unitAlerts, gridAlerts]
    .flatMap((find) => find(snapshot))
    .filter(Boolean)
    .sort((a, b) => LEVELS.indexOf(a.level) - LEVELS.indexOf(b.level));
  const shown = alerts.length > 0 ? alerts : [{ key: "none", text: "No alerts" }];
  showList(shown).forEach((node, index) => setText(node, shown[index].text));
}
