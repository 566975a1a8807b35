// The charts: which lines each has, what they are called, and how each words a row.

import { aceLimitMw } from "../board/loop-tiles.js";
import { mw, number, signedMw, ZERO_MW } from "../format.js";
import { lineOf } from "./lines.js";
import { peakOf } from "./trend.js";

const MOST_NAMED = 5;
const MOST_READ_OUT = 3;

const level = (rows, value) => lineOf(rows, () => value);

export function powerChart(rows) {
  const delivered = lineOf(rows, (row) => row.setpoints_mw);
  const required = lineOf(rows, (row) => row.target_mw);
  return {
    title: "Delivered and required, MW",
    hint: "past solid · plan dashed · uncovered shaded",
    areas: [{ kind: "uncovered", upper: required, lower: delivered }],
    series: [
      { kind: "required", label: "Required", line: required },
      { kind: "delivered", label: "Delivered", line: delivered },
    ],
    readout: (row) => `required ${mw(row.target_mw)} MW · delivered ${mw(row.setpoints_mw)} MW`,
  };
}

/** What the samples did between two points, which a long span would otherwise hide. */
const spread = (rows, low, high) => ({
  kind: "others",
  lower: lineOf(rows, (row) => row[low]),
  upper: lineOf(rows, (row) => row[high]),
});

export function aceChart(rows, epsilon1Hz) {
  const limitOf = (row) => aceLimitMw(row.frequency_error_hz, row.bias_mw_per_0_1hz, epsilon1Hz);
  // The limit changes sides with the frequency. It widens the scale only where ACE comes near it.
  const limit = (sign) => ({
    kind: "limit",
    line: lineOf(rows, (row) => (limitOf(row) * sign > 0 ? limitOf(row) : null)),
    scaleLine: lineOf(rows, (row) =>
      limitOf(row) && row.ace_mw / limitOf(row) > 0.5 ? limitOf(row) : null,
    ),
  });
  return {
    title: "ACE, MW",
    hint: "its limit (BAAL) in amber, when near",
    areas: [spread(rows, "lowest_ace_mw", "highest_ace_mw")],
    series: [
      { kind: "other", line: level(rows, 0) },
      limit(1),
      limit(-1),
      { kind: "sampled", line: lineOf(rows, (row) => row.ace_mw) },
    ],
    readout: (row) =>
      row.ace_mw === null
        ? "no ACE"
        : `ACE ${signedMw(row.ace_mw)} MW${limitOf(row) ? ` · limit ${signedMw(limitOf(row))} MW` : ""}`,
  };
}

export function frequencyChart(rows, scheduledHz, epsilon1Hz) {
  const limit = (label, sign) => ({
    kind: "limit",
    label,
    line: level(rows, scheduledHz + sign * 3 * epsilon1Hz),
  });
  return {
    title: "Frequency, Hz",
    hint: "",
    areas: [spread(rows, "lowest_frequency_hz", "highest_frequency_hz")],
    series: [
      ...(scheduledHz === null ? [] : [limit("High limit", 1), limit("Low limit", -1)]),
      { kind: "sampled", line: lineOf(rows, (row) => row.frequency_hz) },
    ],
    readout: (row) =>
      row.frequency_hz === null ? "no frequency" : `${number(row.frequency_hz, 3)} Hz`,
  };
}

/**
 * Names the largest movers and the picked unit, and shades the range of a fleet that is not all
 * drawn. Measurements are dotted: the picked unit's, or with `followers` every named unit's.
 */
export function deviationChart(rows, { names, units }, picked, { followers }) {
  const ids = Object.keys(rows[0].deviations);
  const ranked = ids
    .map((id) => ({ id, peak: peakOf(rows, id) }))
    .filter(({ id, peak }) => id === picked || peak > ZERO_MW)
    .sort((a, b) => (b.id === picked) - (a.id === picked) || b.peak - a.peak)
    .map(({ id }) => id);
  const named = ranked.slice(0, MOST_NAMED);
  const measured = named.filter(
    (id) => (followers || id === picked) && rows.some((row) => row.measured[id] != null),
  );
  const kindOf = (id) => (id === picked ? "picked" : "named");
  const line = (id) => lineOf(rows, (row) => row.deviations[id]);
  const isShaded = units.length > ids.length;
  const worded = (row, id) =>
    `${names.of(id)} ${signedMw(row.deviations[id])}` +
    (measured.includes(id) && row.measured[id] != null
      ? ` (measured ${signedMw(row.measured[id])})`
      : "");
  return {
    title: "Deviation from base point, MW",
    hint: [isShaded && "the fleet's range shaded", measured.length > 0 && "measured dotted"]
      .filter(Boolean)
      .join(" · "),
    areas: isShaded ? [spread(rows, "lowest_deviation_mw", "highest_deviation_mw")] : [],
    series: [
      { kind: "other", line: level(rows, 0) },
      ...ranked.slice(MOST_NAMED).map((id) => ({ kind: "other", line: line(id) })),
      ...measured.map((id) => ({
        kind: `measured ${kindOf(id)}`,
        line: lineOf(rows, (row) => row.measured[id]),
      })),
      ...named.map((id) => ({ kind: kindOf(id), label: names.of(id), line: line(id) })).reverse(),
    ],
    readout: (row) =>
      named
        .slice(0, MOST_READ_OUT)
        .map((id) => worded(row, id))
        .join(" · ") || "all at their base points",
  };
}
