// The chart panel: live around now, or the schedule of the event that the address names.

import { goTo, readAddress } from "../address.js";
import { get, getSchedule, gridPath } from "../api.js";
import { showEventDetails, showFailure } from "../details.js";
import { byId, html, setMessage, setText } from "../dom.js";
import { duration, number } from "../format.js";
import { lengthS } from "../outcomes.js";
import { pickedUnit } from "../unit-table.js";
import { deviationChart, powerChart } from "./figures.js";
import { plot } from "./plot.js";
import { readLive, readPlanned, scheduleValues } from "./sources.js";

const SPANS_S = [120, 300, 600, 900, 1800, 3600, 14_400, 43_200];
const PAST_SHARE = 0.4;
const LEAST_AHEAD_S = 150;
const MOST_UNASKED_VALUES = 500_000;
const BYTES_PER_VALUE = 18;
const NODES = [byId("power-chart"), byId("deviation-chart")];

let current;
// What is shown. An answer that arrives for an earlier subject is written there, and never seen.
let subject = {};
let pointerX = NaN;

/** The chosen span, or the shortest that holds the cover and the first 15 minutes of trading. */
function spanMs() {
  const { event } = current;
  const planS = event ? lengthS(event) : 600;
  const aheadS = Math.max(event?.covered_after_s ?? planS, Math.min(planS, 900), LEAST_AHEAD_S);
  const fitting = SPANS_S.find((span) => span * (1 - PAST_SHARE) >= aheadS) ?? SPANS_S.at(-1);
  return (Number(byId("span").value) || fitting) * 1000;
}

function liveWindow() {
  const from = current.now - spanMs() * PAST_SHARE;
  return { from, to: from + spanMs() };
}

async function loadLive(mine) {
  const { from, to } = liveWindow();
  const version = `${current.setpoints.event} ${spanMs()}`;
  if (mine.version === version && mine.data.to >= to) return;
  const { event } = current.setpoints;
  // Only an event changes the trajectory, so reading ahead saves asking again at every poll.
  mine.data = await readLive(current, Math.floor(from), to + (to - from) / 5);
  Object.assign(mine, { version, drawnEvent: event, remark: mine.data.remark });
}

async function loadPlanned(mine) {
  const { grid, setpoints, units } = current;
  const readEvent = (id) => get(`${gridPath(grid.name)}/events/${id}`);
  if (mine.eventId < 1 || mine.eventId > setpoints.event)
    throw new Error("There is no such event.");
  mine.event ??= await readEvent(mine.eventId);
  if (mine.eventId < setpoints.event) mine.successor ??= await readEvent(mine.eventId + 1);
  const values = scheduleValues(mine.event, units);
  mine.tooLarge = values > MOST_UNASKED_VALUES && !mine.insisted;
  if (mine.tooLarge) {
    mine.remark = `About ${number((values * BYTES_PER_VALUE) / 1e6, 0)} MB`;
  } else {
    mine.data ??= await readPlanned(mine.event);
    mine.remark = mine.successor
      ? `Dashed from where #${mine.successor.id} replaced it`
      : "In force";
  }
}

async function load() {
  const mine = subject;
  // A pruned schedule does not come back. Any other failure is tried again at the next poll.
  if (mine.loading || mine.error?.status === 410) return;
  mine.loading = true;
  try {
    await (mine.eventId === null ? loadLive(mine) : loadPlanned(mine));
    mine.error = null;
  } catch (error) {
    mine.error = error;
  }
  mine.loading = false;
  draw();
}

function drawBar() {
  const { eventId, event, data, error, remark, tooLarge, drawnEvent } = subject;
  const live = eventId === null;
  const behind = live && drawnEvent !== current.setpoints.event;
  setText(byId("charts-title"), live ? "Dispatch" : `Event ${eventId} as planned`);
  const status = behind || !(data || tooLarge) ? "Loading…" : remark;
  setMessage(byId("charts-status"), error?.message ?? status, { fault: Boolean(error) });
  byId("charts").classList.toggle("behind", behind);
  byId("charts").classList.toggle("reviewing", !live);
  byId("charts").classList.toggle("short", (live ? current.event : event)?.status === "shortfall");
  byId("span-label").hidden = !live;
  byId("back-to-live").hidden = live;
  byId("event-csv").hidden = byId("event-details").hidden = !event;
  byId("draw-anyway").hidden = !tooLarge;
}

function draw() {
  if (!current || byId("board").hidden) return;
  drawBar();
  const { data, eventId, successor } = subject;
  if (!data) return NODES.forEach((node) => node.replaceChildren());
  if (data.charts === undefined || data.picked !== pickedUnit()) {
    data.picked = pickedUnit();
    data.charts = [powerChart(data), deviationChart(data, current.units, data.picked)];
  }
  const { from, to } = eventId === null ? liveWindow() : data;
  const planFrom = successor ? Date.parse(successor.at) : current.now;
  const view = { from, to, now: current.now, planFrom, events: data.events, pointerX };
  NODES.forEach((node, index) => plot(node, view, data.charts[index]));
}

export function showCharts(snapshot) {
  const eventId = readAddress().event;
  if (snapshot.identity !== current?.identity || eventId !== subject.eventId) subject = { eventId };
  current = snapshot;
  load();
  draw();
}

/** A plain link could not carry the key, so the file is fetched and then handed to the browser. */
async function downloadCsv() {
  const { event } = subject;
  byId("event-csv").disabled = true;
  try {
    const href = URL.createObjectURL(await getSchedule(event, { format: "csv" }, "blob"));
    html("a", { href, download: `${event.grid}-event-${event.id}.csv` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } catch (error) {
    showFailure("The CSV could not be fetched", error.message);
  }
  byId("event-csv").disabled = false;
}

function point(x) {
  pointerX = x;
  draw();
}

byId("span").append(
  html("option", { value: "" }, "Auto"),
  ...SPANS_S.map((span) => html("option", { value: span }, duration(span))),
);
byId("span").addEventListener("change", load);
byId("draw-anyway").addEventListener("click", () => {
  Object.assign(subject, { insisted: true, tooLarge: false });
  draw();
  load();
});
byId("event-csv").addEventListener("click", downloadCsv);
byId("event-details").addEventListener("click", () =>
  showEventDetails(subject.event, current.units),
);
byId("back-to-live").addEventListener("click", () => goTo(current.grid.name));
document.addEventListener("unit-picked", draw);
for (const node of NODES) {
  node.addEventListener("pointermove", ({ clientX }) =>
    point(clientX - node.getBoundingClientRect().left),
  );
  node.addEventListener("pointerleave", () => point(NaN));
}
new ResizeObserver(draw).observe(byId("charts"));
