// What the charts draw, as rows: one for each instant, with the values that the service gave for it.

import { get, gridPath } from "../api.js";
import { extent } from "./lines.js";

const POINTS = 300;
const MOST_LINES = 12;
const CONTENDERS = 2;
// A unit takes another's place in the chart only if it has moved this many times as far.
const CONTENDER_MARGIN = 1.5;
const LEAST_CONTENDER_MW = 0.05;
// The last moments before a reading may still get a cycle or an event that was on its way.
const UNSETTLED_MS = 2000;
const READ_AHEAD_POINTS = 10;

const isColumn = ([, values]) => Array.isArray(values);
const at = (columns, index) =>
  Object.fromEntries(columns.map(([name, values]) => [name, values[index]]));

async function readRows(grid, query) {
  const trend = await get(gridPath(grid, "trend"), query);
  const columns = Object.entries(trend).filter(isColumn);
  return trend.target_mw.map((_, index) => ({
    time: Date.parse(trend.start) + index * trend.step_s * 1000,
    ...at(columns, index),
    deviations: at(Object.entries(trend.deviation_mw), index),
    measured: at(Object.entries(trend.measured_deviation_mw), index),
  }));
}

export const peakOf = (rows, id) => extent(rows.map((row) => Math.abs(row.deviations[id])))[1];

/**
 * The rows around now. Their instants are whole multiples of the step, so a row that is past is
 * read once and never changes.
 */
export class LiveTrend {
  rows = [];
  #version = null;
  #settledAt = -Infinity;

  constructor(spanMs) {
    this.stepMs = spanMs / POINTS;
  }

  #read(grid, from, to, choice) {
    return readRows(grid.name, {
      from: new Date(from).toISOString(),
      to: new Date(to).toISOString(),
      step_s: this.stepMs / 1000,
      ...choice,
    });
  }

  /** Whether a unit that is not drawn has come to matter more than one that is. */
  #isOutdone(drawn, fresh) {
    const weakestMw = Math.min(...drawn.map((id) => peakOf(this.rows, id)));
    const neededMw = Math.max(weakestMw * CONTENDER_MARGIN, LEAST_CONTENDER_MW);
    const contenders = Object.keys(fresh[0].deviations).filter((id) => !drawn.includes(id));
    return contenders.some((id) => peakOf(fresh, id) > neededMw);
  }

  /** Reads what is new between `from` and `to`. `picked` is a unit that must be there, or null. */
  async update({ grid, overview, now }, from, to, picked) {
    const { stepMs } = this;
    const { latest_event, event, revision, control } = overview;
    // A loop that pauses gets no further cycle, and its last sample may not be in a row yet.
    const version = [latest_event, event, revision, control.cycle, control.state].join();
    const first = Math.floor(from / stepMs) * stepMs;
    const last = (Math.ceil(to / stepMs) + READ_AHEAD_POINTS) * stepMs;
    const drawn = Object.keys(this.rows[0]?.deviations ?? {});
    const isReusable = this.rows[0]?.time <= first && (picked === null || drawn.includes(picked));
    const isCurrent = version === this.#version;
    if (isReusable && isCurrent && this.rows.at(-1).time >= to) return;

    // With nothing new stored, the setpoints ahead are still right. A loop's samples age, though.
    const keptUntil = isCurrent && control.state === "off" ? Infinity : this.#settledAt;
    const kept = isReusable
      ? this.rows.filter(({ time }) => time >= first && time < keptUntil)
      : [];
    let rows = null;
    if (kept.length > 0) {
      const choice = { unit: drawn, largest: CONTENDERS };
      const fresh = await this.#read(grid, kept.at(-1).time + stepMs, last, choice);
      if (!this.#isOutdone(drawn, fresh)) {
        for (const row of fresh)
          row.deviations = Object.fromEntries(drawn.map((id) => [id, row.deviations[id]]));
        rows = [...kept, ...fresh];
      }
    }
    this.rows =
      rows ?? (await this.#read(grid, first, last, { unit: picked, largest: MOST_LINES }));
    this.#version = version;
    // Before its first event, a manual clock may still be set to any time.
    this.#settledAt = event === null && grid.clock === "manual" ? -Infinity : now - UNSETTLED_MS;
  }
}

/** A span from an event's start, in steps that fall on its schedule's points. */
function spanFrom(event, lengthMs) {
  const ownMs = event.options.step_s * 1000;
  // Setpoints hold after the last point. Showing some of that gives even a single point a line.
  const shownMs = Math.max(lengthMs * 1.05, lengthMs + 10_000);
  const stepMs = ownMs * Math.ceil(shownMs / POINTS / ownMs);
  const to = Date.parse(event.at) + Math.ceil(shownMs / stepMs) * stepMs + 1;
  return { from: event.at, to: new Date(to).toISOString(), step_s: stepMs / 1000 };
}

/** An event's own schedule, against its own base points. Throws a 410 if it has been pruned. */
export function readPlanned(event, picked) {
  const span = spanFrom(event, Date.parse(event.ends_at) - Date.parse(event.at));
  return readRows(event.grid, { ...span, event: event.id, unit: picked, largest: MOST_LINES });
}

/** What was in force from an event until the next. */
export function readInForce(event, successor, picked) {
  const span = spanFrom(event, Date.parse(successor.at) - Date.parse(event.at));
  return readRows(event.grid, { ...span, unit: picked, largest: MOST_LINES });
}
