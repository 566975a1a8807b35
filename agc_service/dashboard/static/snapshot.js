// One consistent reading of a grid. Each poll is one request; the rest is read when it has changed.

import { get, getAll, gridPath } from "./api.js";
import { describeUnits, digitsFor } from "./fleet.js";
import { Names } from "./names.js";

export const LOG_LENGTH = 25;
const INTERCONNECTION_ITEM = "agc-interconnection";

/** The one whose ε1 sets CPS1 and the limits of ACE and frequency. Empty for the loop's own. */
export const chosenInterconnection = () => localStorage.getItem(INTERCONNECTION_ITEM) ?? "";

export const chooseInterconnection = (name) => localStorage.setItem(INTERCONNECTION_ITEM, name);

async function readNameplates(name, overview, previous) {
  if (previous?.overview.nameplates_version === overview.nameplates_version) return previous;
  const { at } = overview;
  const isSameModel = previous?.overview.model_id === overview.model_id;
  const [grid, branches] = await Promise.all([
    get(gridPath(name), { at }),
    isSameModel ? previous.branches : getAll(gridPath(name, "branches"), { at }),
  ]);
  const nameplates = new Map(grid.units.map((unit) => [unit.id, unit]));
  return { grid, branches, nameplates, names: new Names(grid.units, branches) };
}

/** The latest events, newest first. One that was still being solved is read again. */
async function readLog(name, { latest_event: latest, revision }, previous) {
  const before = previous?.overview;
  if (before?.latest_event === latest && before.revision === revision) return previous.log;
  const kept = previous?.log.slice(before.is_solving ? 1 : 0) ?? [];
  const limit = Math.min(latest - (kept[0]?.id ?? 0), LOG_LENGTH);
  if (limit <= 0) return kept;
  const { items } = await get(gridPath(name, "events"), {
    order: "desc",
    after: latest + 1,
    limit,
  });
  const isUnbroken = items.at(-1).id === kept[0]?.id + 1;
  return [...items, ...(isUnbroken ? kept : [])].slice(0, LOG_LENGTH);
}

/** `summary` is the grid's entry in the list of grids, and `last` the last snapshot, if any. */
export async function readSnapshot(summary, user, last) {
  const { name } = summary;
  const readAt = Date.now();
  const overview = await get(gridPath(name, "overview"), {
    interconnection: chosenInterconnection() || null,
  });
  // A grid may be deleted and another stored under its name.
  const identity = `${name} ${overview.created_at}`;
  const previous = last?.identity === identity ? last : null;
  const [{ grid, branches, nameplates, names }, log] = await Promise.all([
    readNameplates(name, overview, previous),
    readLog(name, overview, previous),
  ]);
  // On a manual clock, a new model may have come between the two readings of one instant.
  if (!overview.units.id.every((id) => nameplates.has(id)))
    return readSnapshot(summary, user, null);
  const event =
    overview.event &&
    ([...log, previous?.event].find((each) => each?.id === overview.event) ??
      (await get(gridPath(name, "events", overview.event))));
  const units = describeUnits(nameplates, overview, names);
  return {
    ...{ identity, readAt, user, overview, grid, branches, nameplates, names, log, event },
    now: Date.parse(overview.at),
    hasLoop: overview.control.state !== "off",
    units,
    digits: digitsFor(units),
  };
}
