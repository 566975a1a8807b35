"""Finds what may change a unit of measure in a name that is free text, as `x 1000` does.

Words that are tied to the measure, by its brackets or a sign, must be known. The others may be the
name of any place, so among those only a multiple is looked for.
"""

import re
from fractions import Fraction

from agc_service.errors import InvalidInputError
from agc_service.grids.faults import shown
from agc_service.grids.sheets.headings import bracketed, spaced
from agc_service.grids.sheets.measures import POWER, Measure, parse_power, power_name, with_symbols

_SYMBOL = r"[kmg]wh?(?![a-z])"
_HARMLESS = re.compile(
    r"""\b(?: net(?:to)? | gross | brutto | tot(?:al)? | sum | peak | max | active | ac | dc
    | el(?:ectric)? | (?:3|three)\W?ph(?:ase)? | system | pv | e[nm] | i(?=\ [kmg]w)
    | (?:\d+\W?min\ )?(?:av[eg]|average|mean) | mittel(?:wert)? | moyen(?:ne)? | (?:pro)?m[eé]dios?
    | actual | real | measured | metered | forecast | estimated | instantaneous | integrated
    | hourly | sent\Wout | as\ generated | delivered | import(?:ed)? | bezug
    | load | demand | consumption | power | energy | values? | (?<!per\ )units? | (?:in|ex)cl\W+\w+
    | (?:north|south|east|west|central)(?:ern)? | (?:at\ )?(?:zone|area|region|bus)\ \w+
    | per\ (?:zone|area|region|bus) | hour[ -](?:ahead|ending|beginning) )\b
    | (?:/\ ?|\b(?:per|je|pro)\ )                                        # a row's own interval
      (?: (?:settlement\ |trading\ )?(?:interval|period) | (?:half|quarter)\W?hour | mtu
      | viertelstunde )\b""",
    re.VERBOSE,
)
_MULTIPLE = re.compile(
    rf"""\b(?:ten|tenth|hundred|thousand|[mb]illion|lakh|crore|millier)s\b
    | \b(?:hundred|thousand|[mb]illion|lakh|crore|mil)\b
      (?!\ (?!of\b|{_SYMBOL})[a-z])                                      # but not Thousand Oaks
    | \b(?:tausend|mio|tusen|duizend|miles\ de|migliaia|tys|тыс\w*|млн)\b
    | \bin\ tsd\b | \btsd(?=\.|\ kw)                                     # but not Britain's TSD
    | (?:\bx|(?<=[wh])x|[×*÷]|\btimes|\bby|(?:(?<=[a-z)\]])\ ?|\b1)/)
      \ ?(?:10+|1[,. ]000|0[.,]0*1)\b(?![-/])                            # x 1000, /10
    | \b10+\ ?(?:x\b|×) | \b10\^-?\d | \b1e[-+]?\d\b                     # 10x, 10³, 1e3
    | (?<![\w,.:])(?<!\d\ )000s?\b | \b1[,. ]?000+'?s\b                  # '000, 1000s
    | (?<=[(\[,])\ ?(?:1[,. ]?000+|k)(?=[)\]])                           # (1000), (kW, k)
    | (?:\b(?:1[,. ]?000+|0[.,]0*1|in\ 10+|k)\ ? | \b10+ | [千百]\ ? | 万\ )
      (?={_SYMBOL})                                                      # 1000 kW, 100kW
    """,
    re.VERBOSE,
)
# A power or an energy, with whatever multiplies or divides it.
_TIED = re.compile(
    rf"""\b万?{_SYMBOL} (?: -[^\W\d]+                                    # kW-heures
    | (?: \ ?[/·⋅*×]\ ? | [)\]]/ | \W+per\ | \W+[/*×x]\ ?(?=\d) )
      (?:[\d.,]+\ ?)?\w+                                                 # kW/customer, MW x 2
    | \ hr?s?\b(?:\^?-1)? | [)\]]?\ (?:hours?|heures?|stunden?|horas?|minutes)\b
    | \W+p\.?u\b )*""",
    re.VERBOSE,
)
_CLAUSE_END = re.compile(r"[;|]|,(?!\d)| [-–] ")


def multiple_in(text: str) -> str | None:
    """The part of a name that speaks of a multiple, such as `thousands` or `/10`."""
    return found[0].strip() if (found := _MULTIPLE.search(spaced(text))) else None


def refuse_unless_in(text: str, measure: Measure | None) -> None:
    """Refuse a name if anything in it casts doubt on this power or energy. None is taken as MW."""
    measure = measure or Measure(Fraction(1), POWER)
    rest = _HARMLESS.sub(" ", spaced(with_symbols(text[:200])))
    clauses = (part.strip() for aside in bracketed(rest) for part in _CLAUSE_END.split(aside))
    phrases = [c for c in clauses if re.search(rf"(?<![a-z]){_SYMBOL}", c) or parse_power(c)]
    others = (p for p in phrases + _TIED.findall(rest) if not _states(p, measure))
    if doubt := multiple_in(rest) or next(others, None):
        name = power_name(measure) + "h" * (measure.dimension != POWER)
        raise InvalidInputError(
            f"{shown(text)} may not be in {name}, as {shown(doubt)} may be a multiple or another "
            "unit of measure. Convert the values if need be, and write W, kW, MW, GW, Wh, kWh or "
            "MWh alone in brackets after the name."
        )


def _states(phrase: str, measure: Measure) -> bool:
    own = parse_power(phrase)
    return own is not None and (own.size, own.dimension) == (measure.size, measure.dimension)
