// The polling loop: read the chosen grid, and hand the snapshot to each part of the page.

import { updateAction } from "./act/action.js";
import { addressOf, readAddress } from "./address.js";
import { showAlerts } from "./alerts.js";
import { ApiError, get, getAll } from "./api.js";
import { showCharts } from "./charts/panel.js";
import { byId, setText } from "./dom.js";
import { showEvents } from "./event-log.js";
import { markFailed, markFresh } from "./freshness.js";
import { showClock, showGrids, showUser } from "./header.js";
import { askForKey } from "./key.js";
import { offerSamples } from "./new-grid.js";
import { readSnapshot } from "./snapshot.js";
import { showTiles } from "./tiles.js";
import { resetUnits, showUnits } from "./unit-table.js";

const POLL_MS = 1000;
const UNITS_PER_POLL_MS = 2;
const DIRECTORY_LIFE_MS = 5000;
const PARTS = [showTiles, showAlerts, showUnits, showEvents, showCharts, updateAction];

let directory = null;
let snapshot = null;
let hurried = false;
let wake = () => {};

const pollMs = () => Math.max(POLL_MS, (snapshot?.units.length ?? 0) / UNITS_PER_POLL_MS);

function show(next) {
  if (next?.identity !== snapshot?.identity) resetUnits();
  snapshot = next;
  byId("welcome").hidden = true;
  byId("board").hidden = !snapshot;
  showClock(snapshot);
  if (snapshot) for (const part of PARTS) part(snapshot);
  markFresh(snapshot?.readAt ?? null, pollMs());
}

async function readGrids() {
  if (directory && Date.now() < directory.expiresAt) return directory.grids;
  const [user, grids] = await Promise.all([get("me"), getAll("grids")]);
  showUser(user);
  // If something changed meanwhile, this list may already be out of date.
  directory = hurried ? null : { grids, expiresAt: Date.now() + DIRECTORY_LIFE_MS };
  return grids;
}

async function poll() {
  const grids = await readGrids();
  if (!readAddress().grid && grids.length > 0)
    history.replaceState(null, "", addressOf(grids[0].name));
  const name = readAddress().grid;
  const summary = grids.find((grid) => grid.name === name);
  showGrids(grids, name);
  if (summary) {
    const next = await readSnapshot(summary, snapshot);
    if (readAddress().grid === name) show(next);
  } else if (!hurried) {
    show(null);
    setText(byId("welcome-title"), name ? `There is no grid named “${name}”` : "No grids yet");
    byId("welcome").hidden = false;
    await offerSamples();
  }
}

async function recover(error) {
  directory = null;
  if (error.status === 401) {
    show(null);
    markFresh(null, Infinity);
    await askForKey(error.message);
    markFresh(null, 0);
    hurried = true;
  } else {
    markFailed(error.message);
    if (!(error instanceof ApiError)) reportError(error);
  }
}

function pollNow() {
  directory = null;
  hurried = true;
  wake();
}

async function keepPolling() {
  for (;;) {
    hurried = false;
    await poll().catch(recover);
    if (hurried) continue;
    await new Promise((resolve) => {
      wake = resolve;
      setTimeout(resolve, pollMs());
    });
  }
}

addEventListener("hashchange", () => {
  // One grid's numbers must never stand under another's name.
  if (readAddress().grid !== snapshot?.grid.name) {
    show(null);
    pollNow();
  } else {
    showEvents(snapshot);
    showCharts(snapshot);
  }
});
document.addEventListener("service-changed", pollNow);
document.addEventListener("visibilitychange", pollNow);

keepPolling();
