"""What a column's heading means: which field, and in which unit of measure."""

import re
import unicodedata
from typing import NamedTuple

# The headings of the column that names the unit, the most telling first.
_KEYS = (
    "unit", "genuid", "unitid", "uid", "unitname", "generatorname", "genname", "generator",
    "generatorid", "gen", "genid", "id", "name", "units",
)  # fmt: skip
# These describe a unit and change nothing. The sheet that the service writes has them.
DESCRIPTIVE = ("name", "bus")

_RAMP = "(?:max|agc)?ramp(?:ing)?(?:rate|limit)?"
_FIELDS = {
    "mode": "(?:agc|control)?mode(?:automanual(?:off)?)?",
    "base_p_mw": "pbase|base(?:point|p)?",
    "p_mw": "p(?=[kmg]w$)",
    "scaling": "scaling$",
    "min_p_mw": "pmin|min(?:imum)?(?:output|power|generation|p(?!ct))?",
    "max_p_mw": "pmax|max(?:imum)?(?:output|power|generation|capacity|p)?|capacity",
    "reserve_up_mw": "reserves?up|up(?:ward)?reserves?|regup",
    "reserve_down_mw": "reserves?(?:down|dn)|down(?:ward)?reserves?|reg(?:down|dn)",
    "ramp_up_mw_per_min": f"{_RAMP}up(?:rate|limit)?|up(?:ward)?{_RAMP}",
    "ramp_down_mw_per_min": f"{_RAMP}(?:down|dn)(?:rate|limit)?|down(?:ward)?{_RAMP}",
    "ramp_mw_per_min": f"{_RAMP}(?:agc)?",
    "cp0": "cp0|c0|noloadcost",
    "cp1": "cp1|c1|price|(?:marginal|variable|linear)cost|cost(?=.*wh)",
    "cp2": "cp2|c2|quadraticcost",
}
FIELDS = tuple(_FIELDS)

# A direction may be a sign or an arrow. A dash before a word, as in `Ramp - MW/min`, is neither.
_UP = re.compile(r"(ramp|rate|reserves?)[\s(\[]*(?:[↑▲]|\+(?!/?[-−]))")
_DOWN = re.compile(r"(ramp|rate|reserves?)[\s(\[]*(?:[↓▼]|[-−](?=\s*(?:[][()]|$)))")

_MW = {"mw": 1.0, "kw": 1e-3, "gw": 1e3, "pct": 1.0}
_NOT_POWER = ("mwh", "kwh", "gwh", "mva", "mvar", "kv")  # as in Capacity (MWh)
_MINUTES = {"s": 1 / 60, "m": 1.0, "h": 60.0}
_POWER = "(mw|kw|gw|pct)(?:of)?(?:pmax|rating|capacity)?"
_RATE = re.compile(rf"{_POWER}([1-9]\d{{0,3}})?(s|sec|second|m|min|mins|minutes?|h|hr|hour)")
_CURRENCY = re.compile("^(?:eur|euro|usd|us|gbp|chf|cad|aud)")
_PRICE_FACTORS = {
    "cp0": {"": 1.0, "h": 1.0, "hr": 1.0, "hour": 1.0},
    "cp1": {"": 1.0, "mw": 1.0, "mwh": 1.0, "kwh": 1e3, "ctkwh": 10.0},
    "cp2": {"": 1.0, "mw2": 1.0, "mw2h": 1.0, "mwh2": 1.0},
}
_EXAMPLES = {"ramp": "MW/min, MW/h or %/min", "cp0": "$/h", "cp1": "$/MWh", "cp2": "$/MW²h"}


class Measure(NamedTuple):
    factor: float  # to the field's own unit, or to per cent
    of_rating: bool = False


class Heading(NamedTuple):
    field: str
    measure: Measure | None  # None if the heading gives none that can be used


def squashed(text: str) -> str:
    """Text without its case, spacing and punctuation: `Ramp (%/min)` is `ramppctmin`."""
    text = unicodedata.normalize("NFKC", text[:200]).casefold()
    text = re.sub("%|per ?cent", "pct", text).replace("¢", "ct")
    text = _DOWN.sub(r"\1down", _UP.sub(r"\1up", text))
    return re.sub(r"[\W_]|(?<![a-z])in(?![a-z])|per", "", text)


def key_rank(text: str) -> int | None:
    """How well a heading suits the column that names the unit. Lower is better."""
    word = squashed(text)
    return _KEYS.index(word) if word in _KEYS else None


def read_heading(text: str) -> Heading | None:
    before, _, within = text[:200].replace("[", "(").partition("(")
    if (found := _read(squashed(text), squashed(before))) or not squashed(within):
        return found
    # The unit of measure may be stated twice, as in `max_p_mw (MW)`.
    named = _read(squashed(before), "")
    if not named or not (measure := read_measure(named.field, squashed(within))):
        return None
    return Heading(named.field, measure if measure == named.measure else None)


def _read(word: str, before_brackets: str) -> Heading | None:
    unclear = None
    for field, stem in _FIELDS.items():
        if not (found := re.match(stem, word)):
            continue
        rest = word[found.end() :]
        if measure := read_measure(field, rest):
            return Heading(field, measure)
        timeless = field.startswith("ramp") and rest in ("", *_MW)
        if timeless or (field != "mode" and before_brackets == found[0] and rest not in _NOT_POWER):
            unclear = Heading(field, None)
    return unclear


def read_measure(field: str, word: str) -> Measure | None:
    """The meaning of a squashed unit of measure, for this field."""
    if field in ("mode", "scaling"):
        return None if word else Measure(1.0)
    if field in _PRICE_FACTORS:
        factor = _PRICE_FACTORS[field].get(_CURRENCY.sub("", word))
        return Measure(factor) if factor else None
    if field.startswith("ramp"):
        if not (rate := _RATE.fullmatch(word)):
            return None
        minutes = int(rate[2] or 1) * _MINUTES[rate[3][0]]
        return Measure(_MW[rate[1]] / minutes, rate[1] == "pct")
    power = re.fullmatch(_POWER, word or "mw")
    if not power or (power[1] == "pct" and field == "max_p_mw"):
        return None
    return Measure(_MW[power[1]], power[1] == "pct")


def measures_for(field: str) -> str:
    """The units of measure to suggest."""
    return _EXAMPLES.get(field.partition("_")[0], "MW or kW")
