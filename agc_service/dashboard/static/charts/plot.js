// Draws charts as SVG, one above the other on one time axis.

import { remPx, svg } from "../dom.js";
import { timeOfDay } from "../format.js";
import { cut, extent, runsOf, valueAt } from "./lines.js";
import { timeTicks, valueTicks } from "./ticks.js";

const MARGIN_REM = { left: 4, top: 1.6 };
const FLAT = 0.0005;
const LEAST_RANGE = 0.1;
const LETTER_REM = 0.5;
const LABEL_LETTERS = { least: 10, most: 24 };
const HEADROOM_REM = 1.1; // for the labels of the events

function frameOf(node, { from, to, rightRem, isTop, isBottom }, lines) {
  const rem = remPx();
  const { width, height } = node.getBoundingClientRect();
  const [left, right] = [MARGIN_REM.left * rem, width - rightRem * rem];
  const [top, bottom] = [MARGIN_REM.top * rem, height - (isBottom ? 1.4 : 0.5) * rem];
  const [least, most] = extent(
    lines.flatMap((line) => cut(line, from, to).map(([, value]) => value)),
  );
  const range = most - least;
  const pad = range < FLAT ? 1 : Math.max(range * 0.08, (LEAST_RANGE - range) / 2);
  const [low, high] = least <= most ? [least - pad, most + pad] : [-1, 1];
  const x = (time) => left + ((time - from) / (to - from)) * (right - left);
  const y = (value) =>
    bottom - ((value - low) / (high - low)) * (bottom - top - (isTop ? HEADROOM_REM * rem : 0));
  const timeAt = (px) => from + ((px - left) / (right - left)) * (to - from);
  return {
    rem,
    left,
    right,
    top,
    bottom,
    low,
    high,
    from,
    to,
    x,
    y,
    timeAt,
    isEmpty: least > most,
  };
}

function pathOf({ x, y }, points) {
  // A point between two gaps gets a stroke of no length, which shows as a dot.
  return (points.length === 1 ? [points[0], points[0]] : points)
    .map(([t, v], i) => `${i ? "L" : "M"}${x(t).toFixed(1)} ${y(v).toFixed(1)}`)
    .join("");
}

function upright({ x, top, bottom }, time, kind) {
  return svg("line", { class: kind, x1: x(time), x2: x(time), y1: top, y2: bottom });
}

function drawAxes(frame, { isBottom }) {
  const { rem, left, right, top, bottom, x, y } = frame;
  const most = Math.max(4.5, (bottom - top) / (1.7 * rem));
  const values = frame.isEmpty ? [] : valueTicks(frame.low, frame.high, most);
  const times = timeTicks(frame.from, frame.to, Math.max(2, (right - left) / (4.5 * rem)));
  return [
    ...values.flatMap(([value, label]) => [
      svg("line", { class: "grid", x1: left, x2: right, y1: y(value), y2: y(value) }),
      svg("text", { class: "value", x: left - 0.4 * rem, y: y(value) }, label),
    ]),
    ...times.flatMap(([time, label]) => [
      upright(frame, time, "grid"),
      isBottom && svg("text", { class: "time", x: x(time), y: bottom + 1.1 * rem }, label),
    ]),
  ];
}

/** The rows at which a new event is in force: trips first, then the newest. */
function eventMarks({ rows, from, to }) {
  return rows
    .slice(1)
    .map((row, index) => ({ ...row, before: rows[index] }))
    .filter(({ event, before, time }) => event !== before.event && time >= from && time <= to)
    .map(({ time, event, tripped, before }) => {
      const first = (before.event ?? 0) + 1; // several events may fall between two rows
      const ids = first < event ? `${first}–${event}` : event;
      return { time, ids, isTrip: tripped > before.tripped };
    })
    .sort((a, b) => b.isTrip - a.isTrip || b.time - a.time);
}

/** An event that has no room for its label gets only a notch. */
function drawEvents(frame, view) {
  const { rem, top, x } = frame;
  const labelled = [];
  return eventMarks(view).flatMap(({ time, ids, isTrip }) => {
    const text = `#${ids}${isTrip ? " trip" : ""}`;
    const [start, end] = [x(time) - (1.5 + 0.55 * text.length) * rem, x(time)];
    if (labelled.some(([left, right]) => start < right && end > left))
      return view.isTop && upright({ ...frame, bottom: top - 0.25 * rem }, time, "event");
    labelled.push([start, end]);
    const place = { class: "event-label", x: end - 0.25 * rem, y: top + 0.7 * rem };
    return [upright(frame, time, "event"), view.isTop && svg("text", place, text)];
  });
}

function drawNow(frame, { now, isTop }) {
  if (now < frame.from || now > frame.to) return [];
  const { rem, top, x } = frame;
  const place = { class: "now-label", x: x(now) + 0.25 * rem, y: top + 0.7 * rem };
  return [upright(frame, now, "now"), isTop && svg("text", place, "now")];
}

function drawFuture({ x, from, to, right, top, bottom }, planFrom) {
  const left = x(Math.min(Math.max(planFrom, from), to));
  const size = { width: Math.max(0, right - left), height: Math.max(0, bottom - top) };
  return svg("rect", { class: "future", x: left, y: top, ...size });
}

function drawArea(frame, { kind, upper, lower }) {
  const [uppers, lowers] = [upper, lower].map((line) => runsOf(cut(line, frame.from, frame.to)));
  const outlines = uppers.map((run, index) => pathOf(frame, [...run, ...lowers[index].reverse()]));
  return svg("path", { class: `area ${kind}`, d: outlines.join("") });
}

function drawSeries(frame, { kind, line }, planFrom) {
  const onScale = ([t, v]) => [t, v < frame.low || v > frame.high ? null : v];
  const part = (name, from, to) => {
    const runs = runsOf(cut(line, from, to).map(onScale));
    return svg("path", { class: name, d: runs.map((run) => pathOf(frame, run)).join("") });
  };
  return svg(
    "g",
    { class: `series ${kind}` },
    part("past", frame.from, Math.min(planFrom, frame.to)),
    part("plan", Math.max(planFrom, frame.from), frame.to),
  );
}

/** The end of a long name is kept, since that is where the units of one plant differ. */
function shortened(label) {
  const letters = [...label];
  if (letters.length <= LABEL_LETTERS.most) return label;
  const half = LABEL_LETTERS.most / 2;
  return `${letters.slice(0, half - 1).join("")}…${letters.slice(-half).join("")}`;
}

/** Names each line at its right end, moving the names apart where they would overlap. */
function drawLabels({ rem, right, top, bottom, to, y }, series) {
  const gap = 0.95 * rem;
  const labels = series
    .filter(({ label }) => label)
    .map((each) => ({ ...each, end: y(valueAt(each.line, to)) }))
    .sort((a, b) => a.end - b.end);
  let floor = top - gap;
  return labels.map(({ kind, label, end }, index) => {
    floor = Math.min(Math.max(end, floor + gap), bottom - (labels.length - 1 - index) * gap);
    return svg(
      "g",
      { class: `label ${kind}` },
      svg("line", { x1: right, x2: right + 0.6 * rem, y1: end, y2: floor }),
      svg("text", { x: right + 0.75 * rem, y: floor }, shortened(label)),
    );
  });
}

/** Readouts are of rows, and never of the line between two: that is only how they are joined. */
function pointedRow({ left, right, timeAt }, { rows, pointerX, from, to }) {
  if (!(pointerX >= left && pointerX <= right)) return null;
  const distance = (row) => Math.abs(row.time - timeAt(pointerX));
  const inView = rows.filter(({ time }) => time >= from && time <= to);
  return inView.reduce((best, row) => (distance(row) < distance(best) ? row : best), inView[0]);
}

function plot(node, view, { title, hint, series, areas, readout }) {
  const frame = frameOf(node, view, [
    ...series.map(({ line, scaleLine }) => scaleLine ?? line),
    ...areas.flatMap(({ upper, lower }) => [upper, lower]),
  ]);
  const row = pointedRow(frame, view);
  const parts = [
    svg(
      "text",
      { class: row ? "title readout" : "title", x: 0, y: frame.rem * 1.1 },
      row ? `${timeOfDay(row.time)} · ${readout(row)}` : title,
      !row && svg("tspan", { class: "hint", dx: frame.rem }, hint),
    ),
    drawFuture(frame, view.planFrom),
    ...drawAxes(frame, view),
    ...areas.map((area) => drawArea(frame, area)),
    ...drawEvents(frame, view),
    ...drawNow(frame, view),
    ...series.map((each) => drawSeries(frame, each, view.planFrom)),
    ...drawLabels(frame, series),
    row && upright(frame, row.time, "pointer"),
  ];
  node.replaceChildren(...parts.filter(Boolean));
}

/**
 * `view` is what the charts share: {rows, from, to, now, planFrom, pointerX}. `charts` pairs each
 * node with {title, hint, series, areas, readout}; `readout` words a row.
 */
export function plotAll(view, charts) {
  const labels = charts.flatMap(([, { series }]) => series.map(({ label }) => label ?? ""));
  const letters = Math.max(LABEL_LETTERS.least, ...labels.map((label) => shortened(label).length));
  const rightRem = 0.8 + letters * LETTER_REM;
  charts.forEach(([node, chart], index) => {
    const place = { rightRem, isTop: index === 0, isBottom: index === charts.length - 1 };
    plot(node, { ...view, ...place }, chart);
  });
}
