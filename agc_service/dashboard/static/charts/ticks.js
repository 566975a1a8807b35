// Round values for the axes.

import { number, timeOfDay } from "../format.js";

const TIME_STEPS_S = [
  1, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14_400, 21_600, 43_200,
];

function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

/** At most about `most` ticks between `low` and `high`, each as [value, label]. */
export function valueTicks(low, high, most) {
  const rough = (high - low) / most;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].find((factor) => factor * decade >= rough) * decade;
  const digits = Math.max(0, -Math.floor(Math.log10(step)));
  return multiples(step, low, high).map((value) => [value, number(value, digits)]);
}

export function timeTicks(from, to, most) {
  const stepS = TIME_STEPS_S.find((s) => s * 1000 * most >= to - from) ?? TIME_STEPS_S.at(-1);
  return multiples(stepS * 1000, from, to).map((time) => [
    time,
    timeOfDay(time).slice(0, stepS < 60 ? 8 : 5),
  ]);
}
