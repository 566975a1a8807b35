// The figures that are read at a glance. A grid with a loop has its own set.

import { byId } from "../dom.js";
import {
  count,
  duration,
  money,
  mw,
  number,
  signed,
  signedMw,
  timeOfDay,
  ZERO_MW,
} from "../format.js";
import { timeInto } from "../outcomes.js";
import { loopTiles, showLoopTiles } from "./loop-tiles.js";
import { showTile } from "./tile.js";

const PLAN_TILES = ["reserve-up", "reserve-down", "cost", "price"];

function planOutlook({ event, now, overview }) {
  if (!event) return { remark: "Nothing to cover" };
  if (event.covered_after_s === null)
    return { remark: "The plan ends before the cover", level: "alarm" };
  const coveredAt = timeInto(event, event.covered_after_s);
  if (coveredAt <= now) return { remark: `Covered since ${timeOfDay(coveredAt)}` };
  if (Math.abs(overview.uncovered_mw) < ZERO_MW) return { remark: "Covered so far" };
  const leftS = (coveredAt - now) / 1000;
  return {
    remark: `Covered in ${duration(leftS)}, at ${timeOfDay(coveredAt)}`,
    level: "active",
    fill: 1 - leftS / event.covered_after_s,
  };
}

function coverOutlook(snapshot) {
  const { shortfall_mw: shortfallMw, uncovered_mw: uncoveredMw, is_steered } = snapshot.overview;
  if (Math.abs(shortfallMw) >= ZERO_MW)
    return { remark: `Shortfall: ${signedMw(shortfallMw)} MW`, level: "alarm" };
  if (!is_steered) return planOutlook(snapshot);
  if (Math.abs(uncoveredMw) < ZERO_MW) return { remark: "Setpoints are on target" };
  if (snapshot.overview.control.state !== "on") return { remark: "Setpoints hold" };
  return { remark: "Target less setpoints" };
}

function showReserve(id, reserveMw, bothWaysMw, unitsWithRoom) {
  const outlook =
    reserveMw < ZERO_MW
      ? { remark: "None left", level: "warning" }
      : { remark: `On ${count(unitsWithRoom.length, "unit")}`, fill: reserveMw / bothWaysMw };
  showTile(id, mw(reserveMw), "MW", outlook);
}

function mismatchRemark(totalMw) {
  if (Math.abs(totalMw) < ZERO_MW) return "None";
  return `${totalMw > 0 ? "More" : "Less"} power wanted`;
}

function showPlanTiles({ overview, event, units }) {
  const { remaining_reserve_up_mw: upMw, remaining_reserve_down_mw: downMw } = overview;
  const auto = units.filter((unit) => unit.mode === "auto");
  const rising = auto.filter((unit) => unit.pMw < unit.highMw - ZERO_MW);
  const falling = auto.filter((unit) => unit.pMw > unit.lowMw + ZERO_MW);
  showReserve("reserve-up", upMw, upMw + downMw, rising);
  showReserve("reserve-down", downMw, upMw + downMw, falling);
  showTile("cost", money(overview.cost_per_h), "/h", {
    remark: event ? `Plan ends at ${money(event.final_cost_per_h)}` : "At the base points",
  });
  const price = event?.marginal_price_per_mwh ?? null;
  if (price !== null) showTile("price", number(price, 2), "/MWh", { remark: "At least cost" });
  else showTile("price", "–", "", { remark: event ? "No unit is on the margin" : "No event yet" });
}

export function showTiles(snapshot) {
  const { overview, hasLoop, digits } = snapshot;
  // A loop keeps these near zero, where further decimals would come and go at every cycle.
  const figure = (valueMw) => (hasLoop ? signed(valueMw, digits) : signedMw(valueMw));
  showTile("mismatch", figure(overview.total_mis_mw), "MW", {
    remark: mismatchRemark(overview.total_mis_mw),
    aside: hasLoop ? `Cost ${money(overview.cost_per_h)} /h` : "",
  });
  showTile("uncovered", figure(overview.uncovered_mw), "MW", coverOutlook(snapshot));
  const shown = ["mismatch", "uncovered", ...(hasLoop ? loopTiles(overview.control) : PLAN_TILES)];
  for (const tile of byId("tiles").children) tile.hidden = !shown.includes(tile.id);
  if (hasLoop) showLoopTiles(snapshot);
  else showPlanTiles(snapshot);
}
