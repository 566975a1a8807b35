// The chart panel: live around now, or the schedule of the event that the address names.

import { goTo, readAddress } from "../address.js";
import { get, gridPath } from "../api.js";
import { pickedUnit } from "../board/unit-table.js";
import { showEventDetails, showFailure } from "../details.js";
import { namesAt } from "../names.js";
import { byId, option, setMessage, setText } from "../dom.js";
import { downloadCsv } from "../files.js";
import { duration } from "../format.js";
import { aceChart, deviationChart, frequencyChart, powerChart } from "./figures.js";
import { plotAll } from "./plot.js";
import { LiveTrend, readInForce, readPlanned } from "./trend.js";

const SPANS_S = [300, 900, 1800, 3600, 14_400, 43_200];
const SPAN_ITEM = "agc-span";
// A loop plans one cycle ahead, and an event its whole cover.
const PAST_SHARE = { loop: 0.9, plan: 0.4 };
const NODES = Object.fromEntries(
  ["ace", "frequency", "power", "deviation"].map((name) => [name, byId(`${name}-chart`)]),
);

let current;
// What is shown. An answer that arrives for an earlier subject is written there, and never seen.
let subject = {};
let pointerX = NaN;

const spanMs = () => byId("span").value * 1000;
const isLive = () => subject.eventId === null;
const showsLoop = () => isLive() && current.hasLoop;

function liveWindow() {
  const { state, mode } = current.overview.control;
  const isAboutPlan = state === "off" || (state === "monitor" && mode === "signal");
  const from = current.now - spanMs() * PAST_SHARE[isAboutPlan ? "plan" : "loop"];
  return { from, to: from + spanMs() };
}

async function loadLive(mine) {
  const { from, to } = liveWindow();
  const { event } = current.overview;
  mine.trend ??= new LiveTrend(spanMs());
  await mine.trend.update(current, from, to, pickedUnit());
  Object.assign(mine, { rows: mine.trend.rows, drawnEvent: event, remark: "" });
}

async function loadEvent(mine) {
  const { grid, overview } = current;
  const readEvent = (id) => get(gridPath(grid.name, "events", id));
  if (mine.eventId < 1 || mine.eventId > overview.latest_event)
    throw new Error("There is no such event.");
  const isLatest = mine.eventId === overview.latest_event;
  if (!isLatest) mine.successor ??= await readEvent(mine.eventId + 1);
  const picked = pickedUnit();
  const version = [isLatest && overview.revision, picked].join();
  if (mine.version !== version) {
    mine.event = await readEvent(mine.eventId);
    mine.rows = await readPlanned(mine.event, picked).catch((error) => {
      if (error.status !== 410 || !mine.successor) throw error;
      mine.isPruned = true;
      return readInForce(mine.event, mine.successor, picked);
    });
    mine.version = version;
  }
  if (mine.isPruned) mine.remark = "Its plan was pruned";
  else if (mine.successor) mine.remark = `Dashed from where #${mine.successor.id} replaced it`;
  else mine.remark = overview.is_steered ? "The loop has taken over from it" : "In force";
}

async function load() {
  const mine = subject;
  if (mine.isLoading) {
    mine.isWanted = true;
    return;
  }
  Object.assign(mine, { isLoading: true, isWanted: false });
  try {
    await (mine.eventId === null ? loadLive(mine) : loadEvent(mine));
    mine.error = null;
  } catch (error) {
    mine.error = error; // the next poll tries again
  }
  mine.isLoading = false;
  if (mine === subject && mine.isWanted && !mine.error) load();
  draw();
}

function drawBar() {
  const { eventId, event, rows, error, remark, drawnEvent, isPruned } = subject;
  const isBehind = isLive() && (drawnEvent !== current.overview.event || Boolean(error));
  const shortfallMw = (isLive() ? current.overview : event)?.shortfall_mw;
  const ofEvent = `Event ${eventId} ${isPruned ? "as it ran" : "as planned"}`;
  setText(byId("charts-title"), !isLive() ? ofEvent : showsLoop() ? "Control" : "Dispatch");
  const status = error ? current.names.explain(error) : rows ? remark : "Loading…";
  setMessage(byId("charts-status"), status, { fault: Boolean(error) });
  byId("charts").ariaBusy = Boolean(subject.isLoading);
  byId("charts").classList.toggle("behind", isBehind);
  byId("charts").classList.toggle("reviewing", !isLive());
  byId("charts").classList.toggle("short", Boolean(shortfallMw));
  byId("span-label").hidden = !isLive();
  byId("lower-label").hidden = !showsLoop();
  byId("back-to-live").hidden = isLive();
  byId("event-details").hidden = !event;
  byId("event-csv").hidden = !event || !rows;
}

/** The charts to show, by name, from the top. A loop's mode may have no ACE or no frequency. */
function figuresOf(rows) {
  const { control, scores } = current.overview;
  const followers = showsLoop() && control.state === "monitor";
  const power = powerChart(rows);
  const fleet = { units: current.units, names: namesAt(current, subject.eventId) };
  const deviation = deviationChart(rows, fleet, pickedUnit(), { followers });
  if (!showsLoop()) return { power, deviation };
  const hasFrequency = rows.some((row) => row.frequency_hz !== null);
  const hasAce = control.mode !== "signal";
  const lower = byId("lower").value;
  const hasRoomForBoth = !(hasAce && hasFrequency);
  byId("lower-label").hidden = hasRoomForBoth;
  return {
    ace: hasAce && aceChart(rows, scores.epsilon1_hz),
    frequency:
      hasFrequency && frequencyChart(rows, control.scheduled_frequency_hz, scores.epsilon1_hz),
    power: (hasRoomForBoth || lower === "power") && power,
    deviation: (hasRoomForBoth || lower === "deviation") && deviation,
  };
}

function draw() {
  if (!current || byId("board").hidden) return;
  drawBar();
  const { rows, successor, isPruned } = subject;
  const figures = rows ? figuresOf(rows) : {};
  for (const [name, node] of Object.entries(NODES)) node.parentElement.hidden = !figures[name];
  if (!rows) return;
  const span = isLive() ? liveWindow() : { from: rows[0].time, to: rows.at(-1).time };
  const replacedAt = successor && !isPruned ? Date.parse(successor.at) : current.now;
  const charts = Object.entries(figures).filter(([, figure]) => figure);
  plotAll(
    { ...span, rows, now: current.now, planFrom: replacedAt, pointerX },
    charts.map(([name, figure]) => [NODES[name], figure]),
  );
}

export function showCharts(snapshot) {
  const eventId = readAddress().event;
  // A new model may give the units other ids.
  const key = [snapshot.identity, snapshot.overview.model_id, eventId, spanMs()].join();
  if (key !== subject.key) subject = { key, eventId };
  current = snapshot;
  load();
  draw();
}

async function download() {
  const { event, successor, isPruned } = subject;
  const [path, query] = isPruned
    ? [gridPath(event.grid, "trajectory"), { from: event.at, to: successor.at }]
    : [gridPath(event.grid, "events", event.id, "schedule"), {}];
  byId("event-csv").disabled = true;
  await downloadCsv(path, query, `${event.grid}-event-${event.id}`).catch((error) =>
    showFailure("The CSV could not be fetched", error.message),
  );
  byId("event-csv").disabled = false;
}

function point(x) {
  pointerX = x;
  draw();
}

byId("span").append(...SPANS_S.map((span) => option(span, duration(span))));
byId("span").value = SPANS_S.find((span) => span === +localStorage.getItem(SPAN_ITEM)) ?? 900;
byId("span").addEventListener("change", ({ target }) => {
  localStorage.setItem(SPAN_ITEM, target.value);
  showCharts(current);
});
byId("lower").addEventListener("change", draw);
byId("event-csv").addEventListener("click", download);
byId("event-details").addEventListener("click", () =>
  showEventDetails(subject.event, namesAt(current, subject.event.id)),
);
byId("back-to-live").addEventListener("click", () => goTo(current.grid.name));
document.addEventListener("unit-picked", load);
for (const node of Object.values(NODES)) {
  node.addEventListener("pointermove", ({ clientX }) =>
    point(clientX - node.getBoundingClientRect().left),
  );
  node.addEventListener("pointerleave", () => point(NaN));
}
new ResizeObserver(draw).observe(byId("charts"));
