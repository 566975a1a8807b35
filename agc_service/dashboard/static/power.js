// Powers and energies as the page writes them: in MW, or in kW for a small fleet. The API has MW.

import { number, signed } from "./format.js";

const SMALL_FLEET_MW = 10;
const SMALL_UNIT = 5; // in the unit on show

/** "MW" or "kW". */
export let POWER_UNIT = "MW";
/** A smaller power is shown as zero. */
export let ZERO_MW = 0.0005;
let perMw = 1;

const ratingMw = (unit) => Math.max(Math.abs(unit.min_p_mw), unit.max_p_mw ?? unit.base_p_mw);

/** Chooses the unit that suits these nameplates. With none it is MW. */
export function choosePowerUnit(nameplates = []) {
  const fleetMw = nameplates.reduce((sum, unit) => sum + ratingMw(unit), 0);
  [POWER_UNIT, perMw] = fleetMw > 0 && fleetMw < SMALL_FLEET_MW ? ["kW", 1000] : ["MW", 1];
  ZERO_MW = 0.0005 / perMw;
}

export const fromMw = (valueMw) => valueMw * perMw;
export const toMw = (value) => value / perMw;

/** A label such as "MW/min" or "Charge, MWh", in the unit on show. */
export const inPowerUnit = (label) => label.replace("MW", POWER_UNIT);

/** The decimals for powers that are read in a column, or that a loop keeps near zero. */
export function digitsFor(nameplates) {
  const large = nameplates.filter((unit) => fromMw(ratingMw(unit)) >= SMALL_UNIT);
  return large.length > nameplates.length / 2 ? 1 : 3;
}

function ownDigits(valueMw) {
  const isSmall = Math.abs(valueMw) >= ZERO_MW && Math.abs(fromMw(valueMw)) < 0.9995;
  return isSmall ? 3 : 1;
}

/** The number alone. By default to one decimal, or to three where it might pass for zero. */
export const figure = (valueMw, digits = ownDigits(valueMw)) => number(fromMw(valueMw), digits);
export const signedFigure = (valueMw, digits = ownDigits(valueMw)) =>
  signed(fromMw(valueMw), digits);

export const power = (valueMw, digits) => `${figure(valueMw, digits)} ${POWER_UNIT}`;
export const signedPower = (valueMw, digits) => `${signedFigure(valueMw, digits)} ${POWER_UNIT}`;
