// An action's life: editing, previewing, ready, overtaken if other mismatches arrive meanwhile,
// sending, and unanswered if no reply comes.
// What is confirmed is what was previewed, and it is stored at most once.

import { get, gridPath, PAGE_SIZE, postEvent } from "../api.js";
import { byId, setMessage, setText } from "../dom.js";
import { signedMw } from "../format.js";
import { isStale } from "../freshness.js";
import { describeResult } from "../outcomes.js";
import { changesUnits, optionsOf } from "../snapshot.js";
import { clearForm, readForm, updateForm } from "./form.js";
import { methodChange, showPreview, tryMethods } from "./preview.js";

// On a wall clock the units move on while a preview is being read.
const PREVIEW_LIFE_MS = 60_000;
const OUTDATED = "Another event has changed the units or the options. Preview again.";
const CONFIRM_LABELS = { overtaken: "Confirm anyway", unanswered: "Send again" };

let current;
let action = null;
let stage = "editing";

const isOpen = () => stage === "ready" || stage === "overtaken";
const isCommitted = () => stage === "sending" || stage === "unanswered";

// crypto.randomUUID exists only on HTTPS and localhost.
const newKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

function enter(next, message = "", fault = false) {
  stage = next;
  if (stage === "editing") action = null;
  const shown = isOpen() || isCommitted();
  byId("preview").hidden = byId("act-confirm").hidden = !shown;
  byId("act-cancel").hidden = stage === "editing";
  byId("act-fields").disabled = byId("preview-methods").disabled = isCommitted();
  byId("grid-choice").disabled = isCommitted();
  byId("act-confirm").disabled = byId("act-cancel").disabled = stage === "sending";
  setText(byId("act-confirm"), CONFIRM_LABELS[stage] ?? "Confirm");
  setText(byId("act-cancel"), stage === "unanswered" ? "Dismiss" : "Cancel");
  setMessage(byId("act-status"), message, { fault });
}

async function preview(submission) {
  submission.preventDefault();
  const snapshot = current;
  const mine = (action = {
    grid: snapshot.grid.name,
    after: snapshot.setpoints.event ?? 0,
    options: optionsOf(snapshot),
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

const sinceThePreview = (log) => log.items.filter(({ id }) => id > action.after);

const changesMeaning = (event) =>
  changesUnits(event) ||
  ["method", "counter_activation", "line_limits"].some(
    (name) => event.options[name] !== action.options[name],
  );

/**
 * `newer` are the events since the preview, newest first. Mismatches alone do not withdraw it:
 * where a program posts one every few seconds, an operator could otherwise never act.
 */
function overtake(newer) {
  if (newer.some(changesMeaning)) return enter("editing", OUTDATED, true);
  const total = signedMw(newer[0].total_mis_mw);
  enter("overtaken", `Another event has arrived. The total is now ${total} MW.`, true);
}

/** Whether the action may be sent. The last poll may have missed an event. */
async function mayBeSent(despiteMismatches) {
  try {
    const query = { order: "desc", limit: despiteMismatches ? PAGE_SIZE : 10 };
    const newer = sinceThePreview(await get(`${gridPath(action.grid)}/events`, query));
    if (newer.length === 0 || (despiteMismatches && !newer.some(changesMeaning))) return true;
    overtake(newer);
  } catch (error) {
    enter("editing", `Nothing was sent. ${error.message}`, true);
  }
  return false;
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

async function confirm({ detail: clicks }) {
  // The second click of a double click must not answer a question that the first one raised.
  if (clicks > 1) return;
  const [isRetry, isOvertaken] = [stage === "unanswered", stage === "overtaken"];
  if (!isRetry && isStale())
    return enter("editing", "Nothing was sent: the page is not live.", true);
  enter("sending", "Sending…");
  if (isRetry || (await mayBeSent(isOvertaken))) await send(action, isRetry);
  byId(stage === "editing" ? "act-kind" : "act-confirm").focus();
}

export function updateAction(snapshot) {
  if (snapshot.identity !== current?.identity) resetAction();
  current = snapshot;
  updateForm(snapshot);
  const newer = isOpen() ? sinceThePreview(snapshot.log) : [];
  if (newer.length > 0) overtake(newer);
  if (isOpen() && Date.now() > action.expiresAt) {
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
