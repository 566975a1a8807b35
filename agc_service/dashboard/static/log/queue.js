// The events that wait for their time. They share a panel with the log.

import { propose } from "../act/action.js";
import { cancellation } from "../act/proposals.js";
import { get, gridPath } from "../api.js";
import { byId, html, keyedList, setMessage, setText } from "../dom.js";
import { duration, number, when } from "../format.js";
import { describeChange } from "../outcomes.js";

const MOST_ROWS = 50;

let current;
let isOpen = false;
let waiting = [];
let loadedVersion = null;

const versionOf = ({ identity, overview }) => `${identity} ${JSON.stringify(overview.queue)}`;

function buildRow(entry) {
  const remark = [entry.actor, entry.request.note].filter(Boolean).join(": ");
  const cancel = {
    class: "operator-only",
    "aria-label": `Cancel queued event ${entry.id}`,
    click: () => propose(() => cancellation(current, entry)),
  };
  return html(
    "tr",
    {},
    html("th", { scope: "row" }, when(entry.at, current.now)),
    html("td"),
    html(
      "td",
      { class: "change" },
      html("bdi", {}, describeChange(entry, current.names)),
      " ",
      html("bdi", { class: "quiet cut", title: remark }, remark),
    ),
    html("td", {}, html("button", cancel, "Cancel")),
  );
}

const showRows = keyedList(
  byId("queue-rows"),
  (entry) => `${current.identity} ${current.overview.nameplates_version} ${entry.id}`,
  buildRow,
);

async function load() {
  const version = (loadedVersion = versionOf(current));
  try {
    const { items, next } = await get(gridPath(current.grid.name, "queue"), { limit: MOST_ROWS });
    if (version !== loadedVersion) return;
    waiting = items;
    setMessage(byId("queue-status"), next ? `The next ${items.length}` : "");
    drawRows();
  } catch (error) {
    loadedVersion = null;
    setMessage(byId("queue-status"), error.message, { fault: true });
  }
}

function drawRows() {
  showRows(waiting).forEach((row, index) => {
    const leftS = (Date.parse(waiting[index].at) - current.now) / 1000;
    setText(row.cells[1], leftS > 0 ? duration(leftS) : "Due");
  });
}

function draw() {
  const { waiting: total, next_at: nextAt } = current.overview.queue;
  isOpen &&= total > 0;
  byId("queue-tab").hidden = total === 0;
  if (total > 0)
    setText(byId("queue-tab"), `Queue: ${number(total, 0)}, next ${when(nextAt, current.now)}`);
  byId("queue-tab").ariaPressed = isOpen;
  byId("events-tab").ariaPressed = !isOpen;
  byId("events").classList.toggle("queue-open", isOpen);
  if (!isOpen) waiting = [];
  else if (loadedVersion !== versionOf(current)) load();
  drawRows();
}

function openTab(isQueue) {
  [isOpen, loadedVersion] = [isQueue, null];
  draw();
}

export function showQueue(snapshot) {
  if (snapshot.identity !== current?.identity) isOpen = false;
  current = snapshot;
  draw();
}

byId("queue-tab").addEventListener("click", () => openTab(true));
byId("events-tab").addEventListener("click", () => openTab(false));
