// A line is a list of [time, value] points in order of time. Two at one time make a jump.

export function valueAt(line, time) {
  const after = line.findIndex(([t]) => t > time);
  if (after <= 0) return line.at(after)[1];
  const [[t0, v0], [t1, v1]] = [line[after - 1], line[after]];
  return v0 + ((v1 - v0) * (time - t0)) / (t1 - t0);
}

/** The part of a line between two times, which is empty if it has none. */
export function cut(line, from, to) {
  if (line.length === 0) return [];
  const [start, end] = [Math.max(from, line[0][0]), Math.min(to, line.at(-1)[0])];
  if (start >= end) return [];
  const inner = line.filter(([t]) => t > start && t <= end);
  return [[start, valueAt(line, start)], ...inner, [end, valueAt(line, end)]];
}

/** Joins samples with a jump wherever one of `instants` lies between two: a slope is a ramp. */
export function withJumps(line, instants) {
  return line.flatMap((point, index) => {
    const before = line[index - 1];
    const instant = before && instants.find((t) => t > before[0] && t <= point[0]);
    return instant ? [[instant, before[1]], [instant, point[1]], point] : [point];
  });
}

export function extent(values) {
  return values.reduce(
    ([low, high], value) => [Math.min(low, value), Math.max(high, value)],
    [Infinity, -Infinity],
  );
}
