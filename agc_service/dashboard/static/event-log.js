// The event log, a page at a time, newest first.

import { addressOf, readAddress } from "./address.js";
import { getNextPage, gridPath } from "./api.js";
import { byId, html, keyedList, setMessage } from "./dom.js";
import { count, dateAndTime, iso, signedMw, timeOfDay } from "./format.js";
import { describeChange, describeResult } from "./outcomes.js";

let current;
let olderPage = null;

const isToday = (time) => iso(time).slice(0, 10) === iso(current.now).slice(0, 10);

function buildRow(event) {
  const change = describeChange(event, current.units);
  const remark = [event.actor, event.request.note].filter(Boolean).join(": ");
  const overloads =
    event.overloads.length > 0 ? `, ${count(event.overloads.length, "overload")}` : "";
  const result = describeResult(event) + overloads;
  return html(
    "tr",
    {},
    html(
      "th",
      { scope: "row" },
      html(
        "a",
        { href: addressOf(event.grid, event.id), "aria-label": `Event ${event.id}` },
        `#${event.id}`,
      ),
    ),
    html(
      "td",
      { title: dateAndTime(event.at) },
      isToday(event.at) ? timeOfDay(event.at) : dateAndTime(event.at),
    ),
    html(
      "td",
      { class: "change cut", title: `${change}\n${remark}` },
      html("bdi", {}, change),
      " ",
      html("bdi", { class: "quiet" }, remark),
    ),
    html("td", { class: "number" }, signedMw(event.total_mis_mw)),
    html("td", { class: event.status !== "covered" || overloads ? "fault" : null }, result),
  );
}

const showRows = keyedList(
  byId("event-rows"),
  (event) => `${current.identity} ${event.id} ${isToday(event.at)}`,
  buildRow,
);

function draw() {
  const page = olderPage ?? current.log;
  const chosen = readAddress().event;
  showRows(page.items).forEach((row, index) => {
    row.ariaCurrent = page.items[index].id === chosen ? "true" : null;
  });
  byId("events-older").hidden = !page.next;
  byId("events-latest").hidden = !olderPage;
  const status = olderPage
    ? "An older page: new events do not appear here"
    : "Open one for its schedule";
  setMessage(byId("events-status"), page.items.length > 0 ? status : "None yet");
}

function turnTo(page) {
  olderPage = page;
  draw();
  byId("event-rows").closest(".scroll").scrollTop = 0;
}

async function showOlder() {
  const { identity, grid, log } = current;
  try {
    const page = await getNextPage(`${gridPath(grid.name)}/events`, olderPage ?? log);
    if (current.identity === identity) turnTo(page);
  } catch (error) {
    setMessage(byId("events-status"), error.message, { fault: true });
  }
}

export function showEvents(snapshot) {
  if (snapshot.identity !== current?.identity) olderPage = null;
  current = snapshot;
  draw();
}

byId("events-older").addEventListener("click", showOlder);
byId("events-latest").addEventListener("click", () => turnTo(null));
