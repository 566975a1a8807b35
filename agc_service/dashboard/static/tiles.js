// The figures that are read at a glance.

import { byId, setText } from "./dom.js";
import { count, duration, money, mw, number, signedMw, timeOfDay } from "./format.js";
import { timeInto } from "./outcomes.js";

const ZERO_MW = 0.0005;

/** `fill`, from 0 to 1, adds a gauge. */
function show(id, value, unit, remark, level = "", fill = null) {
  const tile = byId(id);
  const figure = tile.querySelector("strong");
  setText(figure, value);
  figure.dataset.unit = unit;
  setText(tile.querySelector("p"), remark);
  tile.className = level;
  tile.classList.toggle("gauged", fill !== null);
  tile.style.setProperty("--fill", `${100 * fill}%`);
}

function coverOutlook({ event, now, setpoints }) {
  if (!event) return ["Nothing to cover"];
  if (event.status === "shortfall")
    return [`Shortfall: ${signedMw(event.shortfall_mw)} MW beyond reserves`, "alarm"];
  if (event.covered_after_s === null) return ["The plan ends before the cover", "alarm"];
  const coveredAt = timeInto(event, event.covered_after_s);
  if (coveredAt <= now || Math.abs(setpoints.uncovered_mw) < ZERO_MW) {
    return [`Covered since ${timeOfDay(Math.min(coveredAt, now))}`];
  }
  const leftS = (coveredAt - now) / 1000;
  const remark = `Covered in ${duration(leftS)}, at ${timeOfDay(coveredAt)}`;
  return [remark, "active", 1 - leftS / event.covered_after_s];
}

function showReserve(id, reserveMw, bothWaysMw, unitsWithRoom) {
  const spent = reserveMw < ZERO_MW;
  const remark = spent ? "None left" : `On ${count(unitsWithRoom.length, "unit")}`;
  show(
    id,
    mw(reserveMw),
    "MW",
    remark,
    spent ? "warning" : "",
    spent ? null : reserveMw / bothWaysMw,
  );
}

function mismatchRemark(totalMw) {
  if (Math.abs(totalMw) < ZERO_MW) return "None";
  return `${totalMw > 0 ? "More" : "Less"} generation wanted`;
}

export function showTiles(snapshot) {
  const { setpoints, event, units } = snapshot;
  const auto = units.filter((unit) => unit.mode === "auto");
  const bothWaysMw = setpoints.remaining_reserve_up_mw + setpoints.remaining_reserve_down_mw;
  const price = event?.marginal_price_per_mwh ?? null;
  show("mismatch", signedMw(setpoints.total_mis_mw), "MW", mismatchRemark(setpoints.total_mis_mw));
  show("uncovered", signedMw(setpoints.uncovered_mw), "MW", ...coverOutlook(snapshot));
  showReserve(
    "reserve-up",
    setpoints.remaining_reserve_up_mw,
    bothWaysMw,
    auto.filter((unit) => unit.p_mw < unit.highMw - ZERO_MW),
  );
  showReserve(
    "reserve-down",
    setpoints.remaining_reserve_down_mw,
    bothWaysMw,
    auto.filter((unit) => unit.p_mw > unit.lowMw + ZERO_MW),
  );
  show(
    "cost",
    money(snapshot.costPerH),
    "/h",
    event ? `Plan ends at ${money(event.final_cost_per_h)}` : "At the base points",
  );
  if (price === null) show("price", "–", "", event ? "No unit is on the margin" : "No event yet");
  else show("price", number(price, 2), "/MWh", "At least cost");
}
