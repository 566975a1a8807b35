// What the charts draw: the trajectory around now, or one event's schedule.

import { get, getSchedule, gridPath, PAGE_SIZE } from "../api.js";
import { iso } from "../format.js";
import { hasAny, lengthS, timeInto } from "../outcomes.js";
import { changesUnits } from "../snapshot.js";
import { withJumps } from "./lines.js";

const MOST_POINTS = 400;
const MOST_TRAJECTORY_VALUES = 120_000;
const MOST_FLEET_VERSIONS = 4;

/** The first millisecond at which an event is surely in force. */
const startOf = (event) => Date.parse(event.at) + 1;

const basesOf = (grid) => new Map(grid.units.map((unit) => [unit.id, unit.base_p_mw]));

/** The base points since each time, newest first, as far back as a few requests can tell. */
async function readBases(grid, events, knownFrom) {
  const changes = events.filter(changesUnits);
  const starts = [...changes.map(startOf), knownFrom].slice(0, MOST_FLEET_VERSIONS);
  const read = (since, index) =>
    index === 0 ? grid : get(gridPath(grid.name), { at: iso(since) });
  const grids = await Promise.all(starts.map(read));
  return starts.map((since, index) => ({ since, bases: basesOf(grids[index]) }));
}

/** `rows` are the indices of the points of `table`, a schedule or a trajectory, to be drawn. */
function toLines(table, start, rows, versions, events) {
  const timeOf = (row) => start + Math.round(table.t_s[row] * 1000);
  const columns = Object.entries(table.p_mw);
  const totals = rows.map((row) => columns.reduce((sum, [, p_mw]) => sum + p_mw[row], 0));
  const jumps = events
    .filter((event) => changesUnits(event) || hasAny(event.request.measured_p_mw))
    .map(startOf);
  const based = rows
    .map((row) => [row, versions.find(({ since }) => since <= timeOf(row))?.bases])
    .filter(([, bases]) => bases);
  const deviation = (id, p_mw) =>
    based.map(([row, bases]) => [timeOf(row), p_mw[row] - bases.get(id)]);
  return {
    events,
    delivered: withJumps(
      rows.map((row, index) => [timeOf(row), totals[index]]),
      jumps,
    ),
    required: withJumps(
      rows.map((row, index) => [timeOf(row), totals[index] + table.uncovered_mw[row]]),
      events.map(startOf),
    ),
    deviations: columns.map(([id, p_mw]) => ({ id, line: withJumps(deviation(id, p_mw), jumps) })),
  };
}

/** The larger the fleet, the fewer the points. One of them is the start of the plan in force. */
export async function readLive({ grid, event }, earliest, latest) {
  const path = gridPath(grid.name);
  const points = Math.min(MOST_POINTS, MOST_TRAJECTORY_VALUES / grid.units.length);
  const stepMs = Math.ceil((latest - earliest) / points / 1000) * 1000;
  const anchor = event ? startOf(event) : earliest;
  const from = anchor + Math.floor((earliest - anchor) / stepMs) * stepMs;
  const to = anchor + Math.ceil((latest - anchor) / stepMs) * stepMs;
  const [trajectory, page] = await Promise.all([
    get(`${path}/trajectory`, { from: iso(from), to: iso(to), step_s: stepMs / 1000 }),
    get(`${path}/events`, { from: iso(from), order: "desc", limit: PAGE_SIZE }),
  ]);
  const versions = await readBases(grid, page.items, page.next ? startOf(page.items.at(-1)) : from);
  const lines = toLines(trajectory, from, [...trajectory.t_s.keys()], versions, page.items);
  return { ...lines, to, remark: page.next ? `The last ${PAGE_SIZE} events are marked` : "" };
}

export const scheduleValues = (event, units) =>
  (lengthS(event) / event.options.step_s + 1) * units.length;

export async function readPlanned(event) {
  const [schedule, grid] = await Promise.all([
    getSchedule(event),
    get(gridPath(event.grid), { at: event.at }),
  ]);
  const last = schedule.t_s.length - 1;
  const stride = Math.ceil((last + 1) / MOST_POINTS);
  const rows = [...schedule.t_s.keys()].filter((row) => row % stride === 0 || row === last);
  // Setpoints hold after the last point. Showing some of that gives even a single point a line.
  const holdS = Math.max(schedule.t_s[last] * 0.05, 10);
  schedule.t_s.push(schedule.t_s[last] + holdS);
  for (const column of [schedule.uncovered_mw, ...Object.values(schedule.p_mw)])
    column.push(column[last]);
  const from = Date.parse(event.at);
  const lines = toLines(
    schedule,
    from,
    [...rows, last + 1],
    [{ since: from, bases: basesOf(grid) }],
    [],
  );
  return { ...lines, events: [event], from, to: timeInto(event, schedule.t_s.at(-1)) };
}
