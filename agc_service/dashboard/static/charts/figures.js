// The two charts: which lines each has, and what they are called.

import { count, mw, signedMw, unitName } from "../format.js";
import { extent, valueAt } from "./lines.js";

const MOST_NAMED = 5;
const MOST_UNNAMED = 60;
const STILL_MW = 0.0005;

export function powerChart({ delivered, required }) {
  return {
    title: "Delivered and required power, MW",
    hint: "past solid · plan dashed · uncovered shaded",
    areas: [{ kind: "uncovered", upper: required, lower: delivered }],
    series: [
      { kind: "required", label: "Required", line: required },
      { kind: "delivered", label: "Delivered", line: delivered },
    ],
    readout: (time) =>
      `required ${mw(valueAt(required, time))} MW · delivered ${mw(valueAt(delivered, time))} MW`,
  };
}

/** The range of many lines that share their times. */
function envelope(lines) {
  const ranges = lines[0].map(([time], index) => [
    time,
    extent(lines.map((line) => line[index][1])),
  ]);
  const edge = (side) => ranges.map(([time, range]) => [time, range[side]]);
  return { kind: "others", lower: edge(0), upper: edge(1) };
}

/** Names the largest movers and the picked unit. The rest are thin lines or, if many, a range. */
export function deviationChart({ deviations }, units, pickedId) {
  const names = new Map(units.map((unit) => [unit.id, unitName(unit)]));
  const ranked = deviations
    .filter(({ line }) => line.length > 0)
    .map((each) => ({ ...each, peak: extent(each.line.map(([, value]) => Math.abs(value)))[1] }))
    .filter(({ id, peak }) => id === pickedId || peak > STILL_MW)
    .sort((a, b) => (b.id === pickedId) - (a.id === pickedId) || b.peak - a.peak);
  const named = ranked.slice(0, MOST_NAMED).map(({ id, line }) => ({
    kind: id === pickedId ? "picked" : "named",
    label: names.get(id),
    line,
  }));
  const others = ranked.slice(MOST_NAMED).map(({ line }) => line);
  const shaded = others.length > MOST_UNNAMED;
  const zero = (deviations[0]?.line ?? []).map(([time]) => [time, 0]);
  return {
    title: "Deviation from base point, MW",
    hint: shaded ? `${count(others.length, "more unit")} shaded` : "",
    showsTimes: true,
    areas: shaded ? [envelope(others)] : [],
    series: [
      ...[zero, ...(shaded ? [] : others)].map((line) => ({ kind: "other", line })),
      ...named.toReversed(),
    ],
    readout: (time) =>
      named
        .slice(0, 3)
        .map(({ label, line }) => `${label} ${signedMw(valueAt(line, time))}`)
        .join(" · "),
  };
}
