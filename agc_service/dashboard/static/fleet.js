// Each unit's data joined with its setpoint, its band and its use of its ramp.

const TOLERANCE_MW = 1e-5;

function bandOf(unit) {
  if (unit.mode === "off") return [0, 0];
  if (unit.mode !== "auto") return [unit.base_p_mw, unit.base_p_mw];
  const centre = Math.min(Math.max(unit.base_p_mw, unit.min_p_mw), unit.max_p_mw);
  return [
    Math.max(unit.min_p_mw, centre - (unit.reserve_down_mw ?? Infinity)),
    Math.min(unit.max_p_mw, centre + (unit.reserve_up_mw ?? Infinity)),
  ];
}

/** `ahead` is a trajectory from now, whose first two points give each unit's present rate. */
export function describeUnits(grid, setpoints, ahead) {
  const byId = new Map(grid.units.map((unit) => [unit.id, unit]));
  return setpoints.units.map((setpoint) => {
    const unit = byId.get(setpoint.id);
    const [lowMw, highMw] = bandOf(unit);
    const [first, second] = ahead.p_mw[unit.id];
    const rateMwPerMin = ((second - first) / (ahead.t_s[1] - ahead.t_s[0])) * 60;
    const rampMwPerMin = rateMwPerMin < 0 ? unit.ramp_down_mw_per_min : unit.ramp_up_mw_per_min;
    return {
      ...unit,
      ...setpoint,
      lowMw,
      highMw,
      outside: setpoint.p_mw < lowMw - TOLERANCE_MW || setpoint.p_mw > highMw + TOLERANCE_MW,
      shareMw: setpoint.final_p_mw - unit.base_p_mw,
      rateMwPerMin,
      rampMwPerMin,
      rampUse: rampMwPerMin > 0 ? Math.abs(rateMwPerMin) / rampMwPerMin : 0,
    };
  });
}

/** The units whose id, name or mode holds every word of `text`. */
export function searchUnits(units, text) {
  const words = text.toLowerCase().split(/\s+/).filter(Boolean);
  return units.filter((unit) => {
    const known = `${unit.id} ${unit.name ?? ""} ${unit.mode}`.toLowerCase();
    return words.every((word) => known.includes(word));
  });
}
