// The report on a span: the area's scores, the recovery from each trip, alarms, and the units.

import { get, getSlowly, gridPath, PAGE_SIZE } from "./api.js";
import { byId, html, setMessage, setText, table } from "./dom.js";
import { downloadCsv } from "./files.js";
import { dateAndTime, duration, mw, number, readTime, signedMw, when } from "./format.js";
import { alarmTitle } from "./board/alerts.js";
import { chooseInterconnection, chosenInterconnection } from "./snapshot.js";

const HOUR_MS = 3_600_000;
const MOST_UNITS = 100;
const REPORT_LABELS = { from: "From", to: "To" };

let current;
// The span on show, which is also that of the CSV. Null while there is none.
let shown = null;
let latestRequest = 0;

const known = (value, format) => (value === null ? "–" : format(value));

function scores(report) {
  const figures = [
    ["CPS1, passes at 100", known(report.cps1_pct, (pct) => `${number(pct)} %`)],
    ["ACE, rms", known(report.ace_rms_mw, (rms) => `${mw(rms)} MW`)],
    ["Longest beyond BAAL", known(report.baal_longest_minutes, (minutes) => `${minutes} min`)],
    ["BAAL violations", known(report.baal_violations, String)],
    ["Minutes counted", number(report.valid_minutes, 0)],
  ];
  const figure = ([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value));
  return report.ace_rms_mw === null ? [] : [html("dl", {}, figures.map(figure))];
}

const titled = (title, headings, rows) =>
  rows.length > 0 ? [html("h3", {}, title), table(headings, rows)] : [];

function trips({ disturbances }, { names, now }) {
  return titled(
    "Trips",
    ["UTC", "Units", ">Lost, MW", ">ACE before, MW", ">ACE back after"],
    disturbances.map((each) => [
      when(each.at, now),
      names.list(each.units),
      mw(each.lost_mw),
      known(each.pre_event_ace_mw, signedMw),
      known(each.recovered_after_s, duration),
    ]),
  );
}

function alarms({ items, next }, { names, now }) {
  return titled(
    next ? `The first ${items.length} alarms` : "Alarms",
    ["Alarm", "Units", "Raised", "Cleared"],
    items.map((alarm) => [
      alarmTitle(alarm.code),
      names.list(alarm.units),
      when(alarm.raised_at, now),
      alarm.cleared_at ? when(alarm.cleared_at, now) : "Still stands",
    ]),
  );
}

function units(report, { names }) {
  const busiest = report.units.toSorted((a, b) => b.mileage_mw - a.mileage_mw).slice(0, MOST_UNITS);
  return titled(
    busiest.length < report.units.length
      ? `The ${MOST_UNITS} units that moved most. The CSV has them all`
      : "Units",
    [
      "Unit",
      ">Up, MWh",
      ">Down, MWh",
      ">Mileage, MW",
      ">Delivered, MW",
      ">Reversals",
      ">Following",
    ],
    busiest.map((unit) => [
      names.of(unit.id),
      number(unit.energy_up_mwh, 2),
      number(unit.energy_down_mwh, 2),
      mw(unit.mileage_mw),
      known(unit.delivered_mileage_mw, mw),
      number(unit.reversals, 0),
      known(unit.following_score, (score) => number(score, 2)),
    ]),
  );
}

function clear() {
  shown = null;
  latestRequest += 1;
  byId("report").replaceChildren();
  byId("report-csv").disabled = true;
  setMessage(byId("report-status"), "");
}

function showFault(error) {
  setMessage(byId("report-status"), current.names.explain(error, REPORT_LABELS), { fault: true });
}

async function load() {
  clear();
  const [mine, snapshot] = [latestRequest, current];
  const read = (field) => {
    const text = byId(`report-${field}`).value.trim();
    return text ? readTime(text, REPORT_LABELS[field], snapshot.now) : null;
  };
  setMessage(byId("report-status"), "Counting…");
  try {
    const report = await getSlowly(gridPath(snapshot.grid.name, "report"), {
      from: read("from"),
      to: read("to"),
      interconnection:
        chosenInterconnection() || (snapshot.overview.control.epsilon1_hz ? null : "eastern"),
    });
    const span = { from: report.start, to: report.end };
    const raised = await get(gridPath(report.grid, "alarms"), { ...span, limit: PAGE_SIZE });
    if (mine !== latestRequest) return;
    shown = { grid: report.grid, span };
    byId("report").replaceChildren(
      ...scores(report),
      ...report.warnings.map(({ detail }) => html("p", {}, snapshot.names.inWords(detail))),
      ...trips(report, snapshot),
      ...alarms(raised, snapshot),
      ...units(report, snapshot),
    );
    byId("report-csv").disabled = false;
    setMessage(byId("report-status"), `${dateAndTime(span.from)} to ${dateAndTime(span.to)} UTC`);
  } catch (error) {
    if (mine === latestRequest) showFault(error);
  }
}

export function updateReport(snapshot) {
  byId("report-to").placeholder = snapshot.grid.clock === "wall" ? "Now" : "The end of the plans";
  if (snapshot.identity !== current?.identity) byId("report-dialog").close();
  current = snapshot;
}

byId("report-open").addEventListener("click", () => {
  setText(byId("report-title"), `Report on ${current.grid.name}`);
  byId("report-from").value = dateAndTime(current.now - HOUR_MS);
  byId("report-to").value = "";
  byId("report-interconnection").value = chosenInterconnection();
  byId("report-dialog").showModal();
  load();
});
byId("report-form").addEventListener("input", clear);
byId("report-form").addEventListener("submit", (submission) => {
  submission.preventDefault();
  load();
});
byId("report-interconnection").addEventListener("change", ({ target }) => {
  chooseInterconnection(target.value);
  load();
});
byId("report-csv").addEventListener("click", () =>
  downloadCsv(gridPath(shown.grid, "report"), shown.span, `${shown.grid}-report`).catch(showFault),
);
byId("report-close").addEventListener("click", () => byId("report-dialog").close());
