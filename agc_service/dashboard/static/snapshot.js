// One consistent reading of a grid. What only an event can change is read again only after one.

import { get, gridPath } from "./api.js";
import { describeUnits } from "./fleet.js";
import { iso } from "./format.js";
import { hasAny } from "./outcomes.js";

const LOG_LENGTH = 25;
const LOOK_AHEAD_S = 0.5;

export const changesUnits = ({ request }) => hasAny(request.trip) || hasAny(request.units);

function unitsUnchanged(log, sinceId) {
  const newer = log.items.filter((event) => event.id > sinceId);
  return newer.at(-1)?.id === sinceId + 1 && !newer.some(changesUnits);
}

async function readLasting(path, setpoints, previous) {
  if (previous?.setpoints.event === setpoints.event) return previous;
  const log = await get(`${path}/events`, { order: "desc", limit: LOG_LENGTH });
  const event =
    setpoints.event &&
    (log.items.find(({ id }) => id === setpoints.event) ??
      (await get(`${path}/events/${setpoints.event}`)));
  const reusable = previous && unitsUnchanged(log, previous.setpoints.event ?? 0);
  return { log, event, grid: reusable ? previous.grid : await get(path, { at: setpoints.at }) };
}

/** `summary` is the grid's entry in the list of grids, and `previous` the last snapshot, if any. */
export async function readSnapshot(summary, previous) {
  const path = gridPath(summary.name);
  // A grid may be deleted and another stored under its name.
  const identity = `${summary.name} ${summary.created_at}`;
  const readAt = Date.now();
  const setpoints = await get(`${path}/setpoints`);
  // Dates drop microseconds, so the next millisecond is the first that is surely not too early.
  const now = Date.parse(setpoints.at) + 1;
  const [{ log, event, grid }, ahead] = await Promise.all([
    readLasting(path, setpoints, previous?.identity === identity ? previous : null),
    get(`${path}/trajectory`, {
      from: iso(now),
      to: iso(now + LOOK_AHEAD_S * 1000),
      step_s: LOOK_AHEAD_S,
    }),
  ]);
  const units = describeUnits(grid, setpoints, ahead);
  const costPerH = ahead.cost_per_h[0];
  return { identity, readAt, now, grid, setpoints, event, log, units, costPerH };
}

/** The lasting options in force. Before the first event they are the API's defaults. */
export const optionsOf = ({ event }) =>
  event?.options ?? { method: "saturated", counter_activation: false, line_limits: "report" };
