// What may happen between a preview and its confirmation without the operator having to look again.

import { hasAny } from "../outcomes.js";

const HABIT_EVENTS = 3;
const HABIT_MS = 120_000;
const NEVER_ROUTINE = ["trip", "outage", "restore", "control"];
const SHORTFALL_SLACK = 1.05;
const LOADING_SLACK_PCT = 5;

const isEmpty = (value) => value === null || (typeof value === "object" && !hasAny(value));

function habitOf({ actor, request }) {
  const fields = Object.keys(request).filter((name) => name !== "note" && !isEmpty(request[name]));
  return JSON.stringify([actor, fields.sort()]);
}

/**
 * Whether an event is one more of a kind that a program was already posting, as the log `known`
 * showed at the preview. This page sends `after_event`, so under the user's own key that marks
 * a colleague's confirmation.
 */
export function isRoutine(event, known, user) {
  const { request, actor } = event;
  if (event.added || NEVER_ROUTINE.some((name) => hasAny(request[name]))) return false;
  if ("after_event" in request && actor === user.name) return false;
  const isRecent = (other) =>
    Date.parse(event.received_at) - Date.parse(other.received_at) < HABIT_MS;
  const habit = habitOf(event);
  return (
    known.filter((other) => habitOf(other) === habit && isRecent(other)).length >= HABIT_EVENTS
  );
}

const isNoWorse = (overload, shown) =>
  overload.id === shown.id &&
  overload.peak_loading_pct <= shown.peak_loading_pct + LOADING_SLACK_PCT;

/** Whether a fresh plan holds nothing that the operator was not shown. */
export function isAsPreviewed(plan, shown) {
  const sameAs = (field) => JSON.stringify(plan[field]) === JSON.stringify(shown[field]);
  const shortfallShare = plan.shortfall_mw / shown.shortfall_mw;
  return (
    ["status", "options", "added", "removed", "changed"].every(sameAs) &&
    (plan.shortfall_mw === 0 || (shortfallShare > 0 && shortfallShare <= SHORTFALL_SLACK)) &&
    (plan.covered_after_s ?? 0) <= (shown.covered_after_s ?? Infinity) * 1.25 + 30 &&
    plan.overloads.every((each) => shown.overloads.some((other) => isNoWorse(each, other))) &&
    plan.warnings.every(({ code }) => shown.warnings.some((other) => other.code === code))
  );
}
