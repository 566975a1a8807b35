// Events and their outcomes, in words.

import { count, duration, listing, mw, number, signedMw, timeOfDay, unitName } from "./format.js";

/** The instant that lies `seconds` into an event's schedule. */
export const timeInto = (event, seconds) => Date.parse(event.at) + seconds * 1000;

export const lengthS = (event) => (Date.parse(event.ends_at) - Date.parse(event.at)) / 1000;

export const onOff = (flag) => (flag ? "on" : "off");

/** Programs may send an empty list or object with every event. */
export const hasAny = (field) => Object.keys(field ?? {}).length > 0;

const isReturn = ({ units }) =>
  Object.values(units).every(({ mode, ...rest }) => mode === "auto" && !hasAny(rest));

export function describeChange({ request, p_mis_mw }, units) {
  const named = (references) => {
    const names = references
      .slice(0, 3)
      .map((id) => unitName(units.find((unit) => unit.id === id) ?? { id }));
    return listing([...names, ...references.slice(3)], 3);
  };
  const parts = [
    hasAny(request.trip) && `Trip ${named(request.trip)}`,
    p_mis_mw !== 0 && `${signedMw(p_mis_mw)} MW`,
    hasAny(request.units) &&
      `${isReturn(request) ? "Return" : "Change"} ${named(Object.keys(request.units))}`,
    hasAny(request.measured_p_mw) &&
      `${count(Object.keys(request.measured_p_mw).length, "unit")} measured`,
    request.method && `method ${request.method}`,
    request.counter_activation != null && `counter-activation ${onOff(request.counter_activation)}`,
    request.line_limits && `line limits: ${request.line_limits}`,
  ];
  return parts.filter(Boolean).join(", ") || "Same total";
}

export function describeResult(event) {
  if (event.status === "shortfall") return `Shortfall ${signedMw(event.shortfall_mw)} MW`;
  if (event.status === "unfinished") return "Ends uncovered";
  if (event.status !== "covered") return event.status;
  return event.covered_after_s
    ? `Covered in ${duration(event.covered_after_s)}`
    : "Covered at once";
}

/** Why an event leaves the mismatch uncovered, or null if it covers it. */
export function describeMissingCover({ status, shortfall_mw }) {
  if (status === "unfinished") return "The plan ends before the mismatch is covered";
  if (status !== "shortfall") return null;
  const way = shortfall_mw > 0 ? "upward" : "downward";
  return `Shortfall: ${mw(Math.abs(shortfall_mw))} MW beyond the ${way} reserves`;
}

export function describeOverload(event, { id, peak_loading_pct, from_s, to_s }) {
  const end = to_s === null ? "onward" : `to ${timeOfDay(timeInto(event, to_s))}`;
  return `${id} peaks at ${number(peak_loading_pct)} %, from ${timeOfDay(timeInto(event, from_s))} ${end}`;
}

/** The warnings that do not just repeat the shortfall or the overloads. */
export const furtherWarnings = ({ warnings }) =>
  warnings.filter(({ code }) => !["shortfall", "unfinished", "overload"].includes(code));

export const worstFirst = (overloads) =>
  overloads.toSorted((a, b) => b.peak_loading_pct - a.peak_loading_pct);
