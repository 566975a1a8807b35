// A line is a list of [time, value] points in order of time. A null value is a gap.

export const lineOf = (rows, valueOf) => rows.map((row) => [row.time, valueOf(row) ?? null]);

export function valueAt(line, time) {
  const after = line.findIndex(([t]) => t > time);
  if (after <= 0) return line.at(after)[1];
  const [[t0, v0], [t1, v1]] = [line[after - 1], line[after]];
  if (time === t0 || v0 === null) return v0;
  return v1 === null ? null : v0 + ((v1 - v0) * (time - t0)) / (t1 - t0);
}

/** The part of a line between two times, which is empty if it has none. */
export function cut(line, from, to) {
  if (line.length === 0) return [];
  const [start, end] = [Math.max(from, line[0][0]), Math.min(to, line.at(-1)[0])];
  if (start >= end) return [];
  const inner = line.filter(([t]) => t > start && t < end);
  return [[start, valueAt(line, start)], ...inner, [end, valueAt(line, end)]];
}

/** The parts of a line between its gaps. */
export function runsOf(line) {
  const runs = [[]];
  for (const point of line) {
    if (point[1] === null) runs.push([]);
    else runs.at(-1).push(point);
  }
  return runs.filter((run) => run.length > 0);
}

export function extent(values) {
  return values.reduce(
    ([low, high], value) =>
      value === null ? [low, high] : [Math.min(low, value), Math.max(high, value)],
    [Infinity, -Infinity],
  );
}
