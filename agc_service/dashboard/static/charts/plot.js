// Draws one chart as SVG. Every chart has the same side margins, so their time axes line up.

import { remPx, svg } from "../dom.js";
import { timeOfDay } from "../format.js";
import { cut, extent, valueAt } from "./lines.js";
import { timeTicks, valueTicks } from "./ticks.js";

const MARGIN_REM = { left: 4, right: 6.8, top: 1.6 };
const FLAT_MW = 0.0005;
const LEAST_RANGE_MW = 0.1;
const LABEL_CHARS = 12;
const HEADROOM_REM = 1.1; // for the labels of the events and of now

function frameOf(node, { from, to }, lines, showsTimes) {
  const rem = remPx();
  const { width, height } = node.getBoundingClientRect();
  const [left, right] = [MARGIN_REM.left * rem, width - MARGIN_REM.right * rem];
  const [top, bottom] = [MARGIN_REM.top * rem, height - (showsTimes ? 1.4 : 0.3) * rem];
  const [least, most] = extent(
    lines.flatMap((line) => cut(line, from, to).map(([, value]) => value)),
  );
  const range = most - least;
  const pad = range < FLAT_MW ? 1 : Math.max(range * 0.08, (LEAST_RANGE_MW - range) / 2);
  const [low, high] = least <= most ? [least - pad, most + pad] : [-1, 1];
  const x = (time) => left + ((time - from) / (to - from)) * (right - left);
  const y = (value) =>
    bottom - ((value - low) / (high - low)) * (bottom - top - HEADROOM_REM * rem);
  const timeAt = (px) => from + ((px - left) / (right - left)) * (to - from);
  return { rem, left, right, top, bottom, low, high, from, to, x, y, timeAt };
}

function pathOf({ x, y }, points) {
  return points
    .map(([t, v], i) => `${i ? "L" : "M"}${x(t).toFixed(1)} ${y(v).toFixed(1)}`)
    .join("");
}

function upright({ x, top, bottom }, time, kind) {
  return svg("line", { class: kind, x1: x(time), x2: x(time), y1: top, y2: bottom });
}

function drawAxes(frame, showsTimes) {
  const { rem, left, right, top, bottom, x, y } = frame;
  const values = valueTicks(frame.low, frame.high, Math.max(3, (bottom - top) / (1.7 * rem)));
  const times = timeTicks(frame.from, frame.to, Math.max(2, (right - left) / (4.5 * rem)));
  return [
    ...values.flatMap(([value, label]) => [
      svg("line", { class: "grid", x1: left, x2: right, y1: y(value), y2: y(value) }),
      svg("text", { class: "value", x: left - 0.4 * rem, y: y(value) }, label),
    ]),
    ...times.flatMap(([time, label]) => [
      upright(frame, time, "grid"),
      ...(showsTimes
        ? [svg("text", { class: "time", x: x(time), y: bottom + 1.1 * rem }, label)]
        : []),
    ]),
  ];
}

/** The line at now, and the events, newest first. Those too close to the last get only a notch. */
function drawMarks(frame, { now, events }, labelled) {
  const { rem, top, x } = frame;
  const inView = (time) => time >= frame.from && time <= frame.to;
  const label = (time, kind, dx, text) =>
    labelled && svg("text", { class: kind, x: x(time) + dx * rem, y: top + 0.7 * rem }, text);
  let lastX = Infinity;
  const marks = events.flatMap(({ id, at, request }) => {
    const time = Date.parse(at);
    if (!inView(time)) return [];
    if (x(time) > lastX) {
      return [upright({ ...frame, bottom: top - 0.25 * rem }, time, "event")];
    }
    const text = `#${id}${request.trip?.length ? " trip" : ""}`;
    lastX = x(time) - (0.6 + 0.55 * text.length) * rem;
    return [upright(frame, time, "event"), label(time, "event-label", -0.25, text)];
  });
  const nowLabel =
    !labelled &&
    svg("text", { class: "now-label", x: x(now) + 0.25 * rem, y: top + 0.7 * rem }, "now");
  return [...marks, ...(inView(now) ? [upright(frame, now, "now"), nowLabel] : [])].filter(Boolean);
}

function drawFuture({ x, from, to, right, top, bottom }, planFrom) {
  const left = x(Math.min(Math.max(planFrom, from), to));
  const size = { width: Math.max(0, right - left), height: Math.max(0, bottom - top) };
  return svg("rect", { class: "future", x: left, y: top, ...size });
}

function drawArea(frame, { kind, upper, lower }) {
  const outline = [
    ...cut(upper, frame.from, frame.to),
    ...cut(lower, frame.from, frame.to).reverse(),
  ];
  return svg("path", { class: `area ${kind}`, d: pathOf(frame, outline) });
}

function drawSeries(frame, { kind, line }, planFrom) {
  const part = (name, from, to) =>
    svg("path", { class: name, d: pathOf(frame, cut(line, from, to)) });
  return svg(
    "g",
    { class: `series ${kind}` },
    part("past", frame.from, Math.min(planFrom, frame.to)),
    part("plan", Math.max(planFrom, frame.from), frame.to),
  );
}

/** Names each line at its right end, moving the names apart where they would overlap. */
function drawLabels({ rem, right, top, bottom, to, y }, series) {
  const gap = 0.95 * rem;
  const labels = series
    .filter(({ label, line }) => label && line.length > 0)
    .map((each) => ({ ...each, end: y(valueAt(each.line, to)) }))
    .sort((a, b) => a.end - b.end);
  let floor = top - gap;
  return labels.map(({ kind, label, end }, index) => {
    floor = Math.min(Math.max(end, floor + gap), bottom - (labels.length - 1 - index) * gap);
    const letters = [...label];
    const short =
      letters.length > LABEL_CHARS
        ? `${letters.slice(0, LABEL_CHARS - 6).join("")}…${letters.slice(-5).join("")}`
        : label;
    return svg(
      "g",
      { class: `label ${kind}` },
      svg("line", { x1: right, x2: right + 0.6 * rem, y1: end, y2: floor }),
      svg("text", { x: right + 0.75 * rem, y: floor }, short),
    );
  });
}

/**
 * `view` is what the charts share: {from, to, now, planFrom, events, pointerX}.
 * `chart` is {title, hint, series, areas, readout, showsTimes}; `readout` words the values at a time.
 */
export function plot(node, view, { title, hint, series, areas, readout, showsTimes }) {
  const lines = [
    ...series.map(({ line }) => line),
    ...areas.flatMap(({ upper, lower }) => [upper, lower]),
  ];
  const frame = frameOf(node, view, lines, showsTimes);
  const pointed = view.pointerX >= frame.left && view.pointerX <= frame.right;
  const time = frame.timeAt(view.pointerX);
  node.replaceChildren(
    svg(
      "text",
      { class: "title", x: 0, y: frame.rem },
      pointed ? `${timeOfDay(time)} · ${readout(time)}` : title,
      !pointed && svg("tspan", { class: "hint", dx: frame.rem }, hint),
    ),
    drawFuture(frame, view.planFrom),
    ...drawAxes(frame, showsTimes),
    ...areas.map((area) => drawArea(frame, area)),
    ...drawMarks(frame, view, !showsTimes),
    ...series.map((each) => drawSeries(frame, each, view.planFrom)),
    ...drawLabels(frame, series),
    ...(pointed ? [upright(frame, time, "pointer")] : []),
  );
}
