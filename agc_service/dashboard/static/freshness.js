// Says when the numbers are not live. It runs on its own timer, so a stalled poll cannot hide.

import { byId, setText } from "./dom.js";
import { duration } from "./format.js";

const GRACE_MS = 3000;

let readAt = null;
let dueAt = Date.now();
let failure = null;

export const isStale = () => failure !== null || Date.now() > dueAt + GRACE_MS;

function render() {
  const stale = isStale();
  document.body.classList.toggle("stale", stale);
  byId("stale").hidden = !stale;
  setText(
    byId("stale-cause"),
    stale ? `NOT LIVE. ${failure ?? "The service is slow to answer."}` : "",
  );
  const age =
    readAt === null ? "" : `These numbers are ${duration((Date.now() - readAt) / 1000)} old.`;
  setText(byId("stale-age"), age);
}

/** The page shows numbers that were asked for at `time` (null: none), and more are due soon. */
export function markFresh(time, nextInMs) {
  readAt = time;
  dueAt = (time ?? Date.now()) + nextInMs;
  failure = null;
  render();
}

export function markFailed(message) {
  failure = message;
  render();
}

setInterval(render, 250);
