// Dry runs of one request under each method, side by side.

import { postEvent } from "../api.js";
import { byId, html, setText } from "../dom.js";
import { duration, money, mw, number, signedMw, unitName } from "../format.js";
import {
  describeMissingCover,
  describeOverload,
  describeResult,
  furtherWarnings,
  onOff,
  worstFirst,
} from "../outcomes.js";
import { optionsOf } from "../snapshot.js";

const METHODS = ["saturated", "central", "participation"];

function describeOverloads({ overloads }) {
  if (overloads.length === 0) return "None";
  return `${overloads.length}, up to ${number(worstFirst(overloads)[0].peak_loading_pct)} %`;
}

const ROWS = [
  ["Result", describeResult, (plan) => plan.status !== "covered"],
  [
    "Settled in",
    (plan) => (plan.settled_after_s === null ? "Not reached" : duration(plan.settled_after_s)),
  ],
  ["Final cost, /h", (plan) => money(plan.final_cost_per_h)],
  [
    "Overloads",
    (plan) => (plan.options.line_limits === "ignore" ? "Not checked" : describeOverloads(plan)),
    (plan) => plan.overloads.length > 0,
  ],
];

/** One `{method, plan}` or `{method, error}` for each method. Throws if the one in force fails. */
export async function tryMethods(snapshot, request) {
  const { method: inForce, line_limits } = optionsOf(snapshot);
  const dryRun = (method) => postEvent(snapshot.grid.name, { ...request, method, dry_run: true });
  const first = await dryRun(inForce);
  const trial = async (method) => {
    if (method === inForce) return { method, plan: first };
    if (line_limits === "enforce") return { method, error: "Cannot enforce line limits" };
    return dryRun(method).then(
      (plan) => ({ method, plan }),
      (error) => ({ method, error: error.message }),
    );
  };
  return Promise.all([...new Set([...METHODS, inForce])].map(trial));
}

function headline({ units }, request, plan) {
  const total = `${signedMw(plan.total_mis_mw - plan.p_mis_mw)} → ${signedMw(plan.total_mis_mw)} MW`;
  const [reference] = request.trip ?? Object.keys(request.units ?? {});
  if (reference === undefined) return `Preview: total mismatch ${total}`;
  const unit =
    units.find(({ id }) => id === reference) ?? units.find(({ name }) => name === reference);
  const subject = unit ? `${unitName(unit)}, now at ${mw(unit.p_mw)} MW` : reference;
  return `Preview: ${request.trip ? "trip" : "return"} ${subject}; total ${total}`;
}

function showNotes(request, { method, plan }, inForce) {
  const lasting = (change) => ["warning", `${change}, for this and all later events.`];
  const missingCover = describeMissingCover(plan);
  const notes = [
    missingCover && ["alarm", missingCover],
    method !== inForce && lasting(`The method changes from ${inForce} to ${method}`),
    "counter_activation" in request &&
      lasting(`Counter-activation goes ${onOff(request.counter_activation)}`),
    ...worstFirst(plan.overloads)
      .slice(0, 2)
      .map((each) => ["alarm", `Overload: ${describeOverload(plan, each)}`]),
    ...furtherWarnings(plan).map(({ detail }) => ["", detail]),
  ];
  byId("preview-notes").replaceChildren(
    ...notes.filter(Boolean).map(([level, text]) => html("li", { class: level }, text)),
  );
}

function cells(trials, [, describe, isBad], rowIndex) {
  return trials.map(({ plan, error }) => {
    if (plan) return html("td", { class: isBad?.(plan) ? "fault" : null }, describe(plan));
    return rowIndex === 0 && html("td", { class: "quiet refusal", rowspan: ROWS.length }, error);
  });
}

export function showPreview(snapshot, request, trials) {
  const inForce = optionsOf(snapshot).method;
  const heading = (trial) =>
    html(
      "th",
      {},
      html(
        "label",
        {},
        html("input", {
          type: "radio",
          name: "method",
          value: trial.method,
          checked: trial.method === inForce,
          disabled: !trial.plan,
          change: () => showNotes(request, trial, inForce),
        }),
        ` ${trial.method}`,
        trial.method === inForce && html("small", {}, " in force"),
      ),
    );
  byId("preview-methods").replaceChildren(
    html(
      "table",
      {},
      html("thead", {}, html("tr", {}, html("th", {}, "Method"), trials.map(heading))),
      html(
        "tbody",
        {},
        ROWS.map((row, index) =>
          html("tr", {}, html("th", { scope: "row" }, row[0]), cells(trials, row, index)),
        ),
      ),
    ),
  );
  const standing = trials.find(({ method }) => method === inForce);
  setText(byId("preview-title"), headline(snapshot, request, standing.plan));
  showNotes(request, standing, inForce);
}

/** `{method}` if the operator picked another method than the one in force, else nothing. */
export function methodChange() {
  const choice = byId("preview-methods").querySelector(":checked");
  return choice.defaultChecked ? {} : { method: choice.value };
}
