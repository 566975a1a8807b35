// The unit table. Only the rows in view exist, so its cost does not grow with the fleet.

import { byId, html, keyedList, remPx, setText } from "./dom.js";
import { searchUnits } from "./fleet.js";
import { count, mw, number, signedMw, unitName } from "./format.js";

const ROW_REM = 1.85;
const SPARE_ROWS = 4;
const SMALL_UNIT_MW = 5;

// Units that show the same number keep the fleet's order, whatever their last digits.
const asShown = (valueMw) => Number(valueMw.toFixed(digits));
const placeInBand = (unit) => (unit.p_mw - unit.lowMw) / (unit.highMw - unit.lowMw || Infinity);

const COLUMNS = [
  { title: "Unit", key: unitName, rising: true },
  { title: "Setpoint", key: (unit) => asShown(unit.p_mw), class: "number" },
  { title: "Destination", key: (unit) => asShown(unit.final_p_mw), class: "number" },
  {
    title: "Share",
    hint: "The destination less the base point",
    key: (unit) => asShown(Math.abs(unit.shareMw)),
    class: "number",
  },
  { title: "Band", key: placeInBand, class: "centred" },
  { title: "Ramp use", key: (unit) => Math.round(unit.rampUse * 100), class: "number" },
];

const collator = new Intl.Collator("en", { numeric: true });
const scroller = byId("unit-scroll");

let units = [];
let listed = [];
// The same for every row, so that the decimal points line up.
let digits = 1;
// Shares change only with an event, so in this order the rows keep still.
let order = { column: COLUMNS[3], rising: false };
let picked = null;

/** The id of the unit that was picked to stand out in the chart, or null. */
export const pickedUnit = () => picked;

function pick(id) {
  picked = picked === id ? null : id;
  drawRows();
  document.dispatchEvent(new Event("unit-picked"));
}

function buildRow(unit) {
  const marks = ["range", "travel", "base", "destination", "setpoint"].map((mark) =>
    html("i", { class: mark }),
  );
  return html(
    "tr",
    {},
    html(
      "th",
      { scope: "row" },
      html(
        "button",
        { click: () => pick(unit.id) },
        html("span", { class: "naming" }, html("bdi", { class: "cut" }), html("small")),
        html("mark"),
      ),
    ),
    [1, 2, 3].map(() => html("td", { class: "number" })),
    html(
      "td",
      {},
      html(
        "div",
        { class: "band" },
        html("small"),
        html("span", { class: "track" }, marks),
        html("small"),
      ),
    ),
    html("td", { class: "number ramp" }),
  );
}

function fillName(button, unit) {
  const [name, id, flag] = button.querySelectorAll("bdi, small, mark");
  setText(name, unitName(unit));
  setText(id, unit.name ? unit.id : "");
  setText(
    flag,
    [unit.mode !== "auto" && unit.mode, unit.outside && "outside"].filter(Boolean).join(", "),
  );
  button.title = `${unitName(unit)} (${unit.id}), bus ${unit.bus}, base point ${mw(unit.base_p_mw)} MW`;
  button.ariaPressed = unit.id === picked;
}

function fillBand(band, unit) {
  const [low, track, high] = band.children;
  const size = Math.max(Math.abs(unit.lowMw), Math.abs(unit.highMw));
  const limit = (value) => number(value, size === 0 || size >= 10 ? 0 : size < 1 ? 2 : 1);
  setText(low, limit(unit.lowMw));
  setText(high, limit(unit.highMw));
  const spans = [
    [unit.lowMw, unit.highMw],
    [unit.p_mw, unit.final_p_mw],
    [unit.base_p_mw],
    [unit.final_p_mw],
    [unit.p_mw],
  ];
  const [left, right] = [Math.min(...spans.flat()), Math.max(...spans.flat())];
  const percent = (value) => (right > left ? (100 * (value - left)) / (right - left) : 50);
  spans.forEach((span, index) => {
    const { style } = track.children[index];
    style.left = `${percent(Math.min(...span))}%`;
    if (span.length > 1) style.right = `${100 - percent(Math.max(...span))}%`;
  });
}

function fillRamp(cell, unit) {
  const percent = Math.round(unit.rampUse * 100);
  const use = percent > 0 ? `${unit.rateMwPerMin > 0 ? "↑" : "↓"} ${percent} %` : "–";
  const assumed = unit.ramp_source === "assumed";
  setText(cell, use);
  cell.classList.toggle("assumed", assumed);
  cell.title = `${signedMw(unit.rateMwPerMin)} of ${mw(unit.rampMwPerMin)} MW/min${assumed ? " (assumed)" : ""}`;
  cell.style.setProperty("--use", `${Math.min(percent, 100)}%`);
}

function fillRow(row, unit) {
  const [name, setpoint, destination, share, band, ramp] = row.cells;
  fillName(name.firstChild, unit);
  setText(setpoint, number(unit.p_mw, digits));
  setText(destination, number(unit.final_p_mw, digits));
  setText(share, (asShown(unit.shareMw) > 0 ? "+" : "") + number(unit.shareMw, digits));
  fillBand(band.firstChild, unit);
  fillRamp(ramp, unit);
}

const showRows = keyedList(byId("unit-rows"), (unit) => unit.id, buildRow);

function drawRows() {
  const rowPx = Math.round(ROW_REM * remPx());
  scroller.style.setProperty("--row", `${rowPx}px`);
  byId("unit-extent").style.height = `${(listed.length + 1) * rowPx}px`;
  const first = Math.max(0, Math.floor(scroller.scrollTop / rowPx) - SPARE_ROWS);
  const inView = listed.slice(
    first,
    first + Math.ceil(scroller.clientHeight / rowPx) + 2 * SPARE_ROWS,
  );
  byId("unit-extent").style.paddingTop = `${first * rowPx}px`;
  showRows(inView).forEach((row, index) => {
    row.ariaRowIndex = first + index + 2;
    fillRow(row, inView[index]);
  });
}

function draw() {
  const { column, rising } = order;
  const compare = (a, b) => (typeof a === "string" ? collator.compare(a, b) : a - b);
  listed = searchUnits(units, byId("unit-search").value).sort(
    (a, b) => (rising ? 1 : -1) * compare(column.key(a), column.key(b)),
  );
  const matching = listed.length < units.length ? `${number(listed.length, 0)} of ` : "";
  const moving = number(units.filter((unit) => unit.rampUse >= 0.005).length, 0);
  setText(byId("unit-count"), `${matching}${count(units.length, "unit")}, ${moving} moving`);
  byId("unit-table").ariaRowCount = listed.length + 1;
  COLUMNS.forEach((each, index) => {
    byId("unit-head").cells[index].ariaSort =
      each !== column ? null : rising ? "ascending" : "descending";
  });
  drawRows();
}

function drawFromTop() {
  scroller.scrollTop = 0;
  draw();
}

function sortBy(column) {
  order = { column, rising: order.column === column ? !order.rising : Boolean(column.rising) };
  drawFromTop();
}

export function showUnits(snapshot) {
  units = snapshot.units;
  const isLarge = (unit) => Math.max(Math.abs(unit.lowMw), Math.abs(unit.highMw)) >= SMALL_UNIT_MW;
  digits = units.filter(isLarge).length > units.length / 2 ? 1 : 3;
  draw();
}

export function resetUnits() {
  units = [];
  picked = null;
  byId("unit-search").value = "";
  drawFromTop();
}

byId("unit-head").append(
  ...COLUMNS.map((column) =>
    html(
      "th",
      { class: column.class, title: column.hint },
      html("button", { click: () => sortBy(column) }, column.title),
    ),
  ),
);
byId("unit-search").addEventListener("input", drawFromTop);
scroller.addEventListener("scroll", drawRows);
new ResizeObserver(drawRows).observe(scroller);
