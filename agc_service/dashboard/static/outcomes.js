// Events and their outcomes, in words.

import { count, duration, mw, number, signedMw, timeOfDay } from "./format.js";
import { LABELS, LOOP_MODES, spelledOut } from "./names.js";

const OPTIONS = ["method", "counter_activation", "cross_base_points", "line_limits"];
const UNITS = Object.entries({
  _mw: " MW",
  _mw_per_min: " MW/min",
  _0_1hz: " MW/0.1 Hz",
  _hz: " Hz",
  _s: " s",
});
const LOOP_STATES = { on: "Loop on", monitor: "Loop to monitor", off: "Loop off" };

/** The instant that lies `seconds` into an event's schedule. */
export const timeInto = (event, seconds) => Date.parse(event.at) + seconds * 1000;

export const onOff = (flag) => (flag ? "on" : "off");

/** Programs may send an empty list or object with every event. */
export const hasAny = (field) => Object.keys(field ?? {}).length > 0;

export function describeValue(value) {
  if (typeof value === "boolean") return onOff(value);
  if (typeof value === "number") return String(Number(value.toFixed(4))).replace("-", "−");
  if (typeof value === "string")
    return Object.hasOwn(LOOP_MODES, value) ? LOOP_MODES[value] : value;
  return value === null ? "none" : "changed";
}

/** A field's name ends in its unit. */
const unitOf = (field) => UNITS.find(([ending]) => field.endsWith(ending))?.[1] ?? "";

const describeEntries = (entries) =>
  Object.entries(entries).map(([field, value]) => {
    const label = (LABELS[field] ?? spelledOut(field)).toLowerCase();
    const hasUnit = field in LABELS && typeof value === "number";
    return `${label} ${describeValue(value)}${hasUnit ? unitOf(field) : ""}`;
  });

function describeUnitChanges(units, names) {
  const references = Object.keys(units);
  if (references.length > 1) return `Change ${names.list(references)}`;
  return `Change ${names.of(references[0])}: ${describeEntries(units[references[0]]).join(", ")}`;
}

function describeControl({ state, ...settings }, { inFull }) {
  const entries = describeEntries(settings);
  if (!state) return `Loop: ${entries.join(", ")}`;
  return LOOP_STATES[state] + (inFull && entries.length > 0 ? `: ${entries.join(", ")}` : "");
}

/** What an event, or one that is queued, asks for. */
export function describeChange(event, names, detail = {}) {
  const { request } = event;
  const furtherMw = event.p_mis_mw ?? request.p_mis_mw;
  const options = OPTIONS.filter((name) => request[name] != null);
  const parts = [
    event.added && "New model",
    hasAny(request.trip) && `Trip ${names.list(request.trip)}`,
    hasAny(request.outage) && `Take out ${names.list(request.outage)}`,
    hasAny(request.restore) && `Restore ${names.list(request.restore)}`,
    hasAny(request.units) && describeUnitChanges(request.units, names),
    request.total_mis_mw != null
      ? `Total to ${signedMw(request.total_mis_mw)} MW`
      : furtherMw && `${signedMw(furtherMw)} MW`,
    hasAny(request.control) && describeControl(request.control, detail),
    request.ramp_s > 0 && `over ${duration(request.ramp_s)}`,
    hasAny(request.measured_p_mw) &&
      `${count(Object.keys(request.measured_p_mw).length, "unit")} measured`,
    ...describeEntries(Object.fromEntries(options.map((name) => [name, request[name]]))),
  ];
  return parts.filter(Boolean).join(", ") || (request.note ? "Note" : "Same total");
}

export function describeResult(event) {
  if (event.status === "shortfall") return `Shortfall ${signedMw(event.shortfall_mw)} MW`;
  if (event.status === "unfinished") return "Ends uncovered";
  if (event.status !== "covered") return spelledOut(event.status);
  return event.covered_after_s
    ? `Covered in ${duration(event.covered_after_s)}`
    : "Covered at once";
}

export const describeShortfall = (shortfallMw) =>
  `Shortfall: ${mw(Math.abs(shortfallMw))} MW beyond the ${shortfallMw > 0 ? "upward" : "downward"} reserves`;

/** Why an event leaves the mismatch uncovered, or null if it covers it. */
export function describeMissingCover({ status, shortfall_mw }) {
  if (status === "unfinished") return "The plan ends before the mismatch is covered";
  return status === "shortfall" ? describeShortfall(shortfall_mw) : null;
}

/** A method whose units see only their neighbours approaches the cover. Null for the others. */
export const describeCoverGap = ({ cover_gap_mw: gapMw }) =>
  gapMw == null ? null : `At most ${mw(gapMw)} MW from the fastest cover`;

export function describeOverload(event, { id, peak_loading_pct, from_s, to_s }, names) {
  const start = timeOfDay(timeInto(event, from_s));
  const end = to_s === null ? "onward" : `to ${timeOfDay(timeInto(event, to_s))}`;
  return `${names.of(id)} peaks at ${number(peak_loading_pct)} %, from ${start} ${end}`;
}

/** The warnings that do not just repeat the shortfall or the overloads. */
export const furtherWarnings = ({ warnings }) =>
  warnings.filter(({ code }) => !["shortfall", "unfinished", "overload"].includes(code));

export const worstFirst = (overloads) =>
  overloads.toSorted((a, b) => b.peak_loading_pct - a.peak_loading_pct);
