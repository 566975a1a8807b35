// An action's life: editing, previewing, ready, sending, and unanswered if no reply comes.
// What is confirmed is what was previewed, and it is stored at most once.

import { get, gridPath, postEvent } from "../api.js";
import { byId, setMessage, setText } from "../dom.js";
import { isStale } from "../freshness.js";
import { describeResult } from "../outcomes.js";
import { clearForm, readForm, updateForm } from "./form.js";
import { methodChange, showPreview, tryMethods } from "./preview.js";

// On a wall clock the units move on while a preview is being read.
const PREVIEW_LIFE_MS = 60_000;
const OVERTAKEN = "Another event has arrived, so the preview no longer holds. Preview again.";

let current;
let action = null;
let stage = "editing";

const isOpen = () => stage === "previewing" || stage === "ready";
const isCommitted = () => stage === "sending" || stage === "unanswered";

// crypto.randomUUID exists only on HTTPS and localhost.
const newKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

function enter(next, message = "", fault = false) {
  stage = next;
  if (stage === "editing") action = null;
  const shown = stage === "ready" || isCommitted();
  byId("preview").hidden = byId("act-confirm").hidden = !shown;
  byId("act-cancel").hidden = stage === "editing";
  byId("act-fields").disabled = byId("preview-methods").disabled = isCommitted();
  byId("grid-choice").disabled = isCommitted();
  byId("act-confirm").disabled = byId("act-cancel").disabled = stage === "sending";
  setText(byId("act-confirm"), stage === "unanswered" ? "Send again" : "Confirm");
  setText(byId("act-cancel"), stage === "unanswered" ? "Dismiss" : "Cancel");
  setMessage(byId("act-status"), message, { fault });
}

async function preview(submission) {
  submission.preventDefault();
  const snapshot = current;
  const mine = (action = {
    grid: snapshot.grid.name,
    after: snapshot.setpoints.event,
    key: newKey(),
  });
  enter("previewing", "Planning…");
  try {
    mine.request = readForm();
    const trials = await tryMethods(snapshot, mine.request);
    if (action !== mine) return;
    mine.expiresAt = snapshot.grid.clock === "wall" ? Date.now() + PREVIEW_LIFE_MS : Infinity;
    showPreview(snapshot, mine.request, trials);
    enter("ready", "Nothing is sent until you confirm.");
  } catch (error) {
    if (action === mine) enter("editing", error.message, true);
  }
}

/** Why the previewed action must not be sent, or null. The last poll may have missed an event. */
async function objection({ grid, after }) {
  try {
    const { items } = await get(`${gridPath(grid)}/events`, { order: "desc", limit: 1 });
    return (items[0]?.id ?? null) === after ? null : OVERTAKEN;
  } catch (error) {
    return `Nothing was sent. ${error.message}`;
  }
}

async function send({ grid, request, key }, isRetry) {
  try {
    const event = await postEvent(
      grid,
      { ...request, ...methodChange() },
      { "Idempotency-Key": key },
    );
    clearForm();
    enter(
      "editing",
      `Event ${event.id} is stored on ${grid}. ${describeResult(event)}.`,
      event.status !== "covered",
    );
    document.dispatchEvent(new Event("service-changed"));
  } catch (error) {
    // A retry's refusal says nothing of what became of the first attempt.
    if (error.refused && !isRetry) return enter("editing", `Not stored. ${error.message}`, true);
    const advice = `The event may or may not be stored on ${grid}. Sending it again cannot count it twice.`;
    enter("unanswered", `${error.message} ${advice}`, true);
  }
}

async function confirm() {
  const isRetry = stage === "unanswered";
  if (!isRetry && isStale())
    return enter("editing", "Nothing was sent: the page is not live.", true);
  enter("sending", "Sending…");
  const reason = isRetry ? null : await objection(action);
  if (reason) enter("editing", reason, true);
  else await send(action, isRetry);
  byId(stage === "editing" ? "act-kind" : "act-confirm").focus();
}

export function updateAction(snapshot) {
  if (snapshot.identity !== current?.identity) resetAction();
  current = snapshot;
  updateForm(snapshot);
  if (isOpen() && snapshot.setpoints.event !== action.after) enter("editing", OVERTAKEN, true);
  if (stage === "ready" && Date.now() > action.expiresAt) {
    enter("editing", "The preview has expired. Preview again.", true);
  }
}

function resetAction() {
  if (isCommitted()) return;
  clearForm();
  enter("editing");
}

byId("act-form").addEventListener("submit", preview);
byId("act-form").addEventListener("input", () => enter("editing"));
byId("act-confirm").addEventListener("click", confirm);
byId("act-cancel").addEventListener("click", () => {
  enter("editing");
  byId("act-kind").focus();
});
