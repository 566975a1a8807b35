// What units, branches and fields are called. Every part of the page asks here.

import { listing } from "./format.js";

// The service writes an element as gen:0, gen:0 ('Alder') or line:2 ('Ridge', bus 1 to 2).
const QUOTED = String.raw`(?<!\w)(?:'[^']*'|"[^"]*")(?!\w)`;
const BUSES = String.raw`bus \d+(?: to \d+)+`;
const ELEMENT = String.raw`\b([a-z_3]+:\d+)\b(?: \((?:${QUOTED}|${BUSES})(?:, ${BUSES})?(\)|, ))?`;
const FIELD = String.raw`\b(?:control\.)?([a-z0-9]+(?:_[a-z0-9]+)+)\b`;
const TERMS = new RegExp(`${QUOTED}|${ELEMENT}|${FIELD}`, "g");

/** The form's label for each field of an event. */
export const LABELS = {
  at: "At",
  note: "Note",
  p_mis_mw: "Mismatch",
  total_mis_mw: "Total",
  ramp_s: "Ramp over",
  mode: "Mode",
  base_p_mw: "Base point",
  min_p_mw: "Minimum",
  max_p_mw: "Maximum",
  reserve_up_mw: "Reserve up",
  reserve_down_mw: "Reserve down",
  ramp_mw_per_min: "Ramp rate",
  ramp_up_mw_per_min: "Ramp rate up",
  ramp_down_mw_per_min: "Ramp rate down",
  counter_activation: "Counter-activation",
  cross_base_points: "Cross base points",
  line_limits: "Line limits",
  state: "State",
  bias_mw_per_0_1hz: "Bias",
  scheduled_frequency_hz: "Frequency",
  scheduled_interchange_mw: "Interchange",
  cycle_s: "Cycle",
};

export const LOOP_MODES = {
  tie_line_bias: "Tie-line bias",
  flat_frequency: "Flat frequency",
  flat_tie_line: "Flat tie-line",
  ace: "Given ACE",
  signal: "Regulation signal",
};

/** `telemetry_stale` as "Telemetry stale", for a code that this page has no better words for. */
export const spelledOut = (code) => code[0].toUpperCase() + code.slice(1).replaceAll("_", " ");

/** A name stands alone if it is unique. A branch without one is known by its buses. */
function labelsOf(elements) {
  const namesakes = Map.groupBy(elements, ({ name }) => name);
  return elements.map(({ id, name, from_bus, to_bus }) => {
    if (name) return [id, namesakes.get(name).length > 1 ? `${name} (${id})` : name];
    return [id, from_bus == null ? id : `${id} (bus ${from_bus}–${to_bus})`];
  });
}

export class Names {
  #labels;

  constructor(units = [], branches = []) {
    this.#labels = new Map([...labelsOf(units), ...labelsOf(branches)]);
  }

  /** Events keep whichever of id and name they were sent, and a name is left as it is. */
  of = (reference) => this.#labels.get(reference) ?? reference;

  list = (references, most = 3) => listing(references.map(this.of), most);

  /** The service's text with names for ids, and the form's labels for the API's fields. */
  inWords(text, labels = LABELS) {
    return text.replace(TERMS, (found, id, ending, field) => {
      if (field) return labels[field] ?? LOOP_MODES[field] ?? found;
      if (!this.#labels.has(id)) return found; // also what the user typed, in quotes
      return this.of(id) + (ending === ", " ? " (" : "");
    });
  }

  /** A refusal begins with its field, which may also be an everyday word such as "at". */
  explain(error, labels = LABELS) {
    const faults = error.faults?.length > 0 ? error.faults : [{ detail: error.message }];
    const reworded = faults.map(({ detail, pointer = "" }) => {
      const field = pointer.split("/").at(-1);
      const [subject] = detail.split(" ");
      const isField = Object.hasOwn(labels, field) && subject.split(".").at(-1) === field;
      const rest = isField ? detail.slice(subject.length) : detail;
      return (isField ? labels[field] : "") + this.inWords(rest, labels);
    });
    return reworded.join("\n");
  }
}

const IDS_ALONE = new Names();

/** Before a renumbering, an id may have been another unit's, so it gets none of today's names. */
export const namesAt = ({ names, overview }, eventId) =>
  eventId !== null && eventId < overview.renumbered_by ? IDS_ALONE : names;
