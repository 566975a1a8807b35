// Numbers and times as the page writes them. Times are UTC, as in the API.

const formats = [];

export function number(value, digits = 1) {
  formats[digits] ??= new Intl.NumberFormat("en", {
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
    signDisplay: "negative",
  });
  return formats[digits].format(value).replace("-", "−");
}

/** To 0.1 MW, but a small power gets more digits rather than pass for zero. */
export function mw(value) {
  const size = Math.abs(value);
  return number(value, size >= 0.0005 && size < 0.9995 ? 3 : 1);
}

export const signedMw = (value) => (value >= 0.0005 ? "+" : "") + mw(value);

export const money = (value) => number(value, Math.abs(value) < 1000 ? 2 : 0);

export const count = (n, noun) => `${number(n, 0)} ${noun}${n === 1 ? "" : "s"}`;

export function duration(seconds) {
  const s = Math.round(seconds);
  const pair = (large, unit, small, smallUnit) =>
    `${Math.floor(large)} ${unit}` + (small >= 1 ? ` ${Math.floor(small)} ${smallUnit}` : "");
  if (s < 60) return `${s} s`;
  if (s < 3600) return pair(s / 60, "min", s % 60, "s");
  return pair(s / 3600, "h", (s % 3600) / 60, "min");
}

export const iso = (time) => new Date(time).toISOString();
export const timeOfDay = (time) => iso(time).slice(11, 19);
export const dateAndTime = (time) => `${iso(time).slice(0, 10)} ${timeOfDay(time)}`;

export const unitName = (unit) => unit.name || unit.id;

export function listing(names, most) {
  const rest = names.length > most ? ` and ${number(names.length - most, 0)} more` : "";
  return names.slice(0, most).join(", ") + rest;
}
