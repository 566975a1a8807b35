"""Parses a unit of measure, such as `MW/2.5min` or `NOK/MWh`, into a size and a dimension.

Every character must be understood. Text with an unknown word or a stray number is no measure.
"""

import re
import unicodedata
from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple


class Dimension(NamedTuple):
    """The exponent of each base quantity."""

    money: int = 0
    power: int = 0
    time: int = 0
    share: int = 0
    other: int = 0  # known, and of no use here: MVA, fuel, a period of unstated length


class Measure(NamedTuple):
    size: Fraction  # in whole units of the currency, MW, hours and per cent
    dimension: Dimension
    currency: str | None = None
    numerator: Fraction = Fraction(1)  # the size of the part above the line: 1/100 for ct/kWh


MONEY, POWER, TIME = Dimension(money=1), Dimension(power=1), Dimension(time=1)
SHARE, ENERGY = Dimension(share=1), Dimension(power=1, time=1)

_ISO_CODES = (
    "aed afn amd aoa ars aud azn bam bdt bgn bhd bob brl bwp byn cad chf clp cny cop crc czk dkk "
    "dop dzd egp etb eur gbp gel ghs gtq hkd hnl hrk huf idr ils inr iqd irr isk jmd jod jpy kes "
    "khr krw kwd kzt lak lbp lkr mad mdl mkd mmk mnt mur mxn myr mzn nad ngn nok npr nzd omr pab "
    "pen php pkr pln pyg qar ron rsd rub rwf sar sek sgd thb tnd try ttd twd tzs uah ugx usd uyu "
    "uzs ves vnd xaf xof zar zmw"
)
# Signs and words that stand for one currency, or for any of several that share a name.
_CURRENCY_NAMES = {
    "dollar": "$ dollar dollars us usd aud cad nzd sgd hkd twd a$ c$ s$ au$ ca$ nz$ hk$ nt$",
    "eur": "€ euro euros",
    "gbp": "£ pound pounds",
    "yen or yuan": "¥ yen yuan jpy cny rmb",
    "rupee": "₹ rs rupee rupees inr pkr lkr npr",
    "brl": "r$",
    "zar": "r rand",
    "pln": "zł zl",
    "czk": "kč",
    "krw": "₩ won",
    "try": "₺ tl",
    "rub": "₽",
    None: "currency ¤ kr ₱ ₦ ₪ ₫ ₴ ฿",
}
_PREFIXES = {"k": Fraction(1, 1000), "m": Fraction(1), "g": Fraction(1000)}
_SPELT_OUT = re.compile(
    r"(?i)(?:(?P<k>kilo|к|千)|(?P<M>mega|м|兆)|(?P<G>giga|г|吉))[ _]?(?:watts?|вт|瓦)"
    r"([ _.·⋅*-]?(?:hours?|hrs?|h|stunden?|час|ч|小?[时時]))?(?![a-zа-я])"
)
_SIZES: list[tuple[str, Fraction | int, Dimension]] = [
    *((f"{p}w {p}we {p}wel {p}wac {p}wp", size, POWER) for p, size in _PREFIXES.items()),
    *((f"{p}wh {p}whr", size, ENERGY) for p, size in _PREFIXES.items()),
    ("megawatt megawatts", 1, POWER),
    ("megawatthour megawatthours", 1, ENERGY),
    ("w watt watts", Fraction(1, 10**6), POWER),
    ("wh", Fraction(1, 10**6), ENERGY),
    ("twh", 10**6, ENERGY),
    ("万kw", 10, POWER),
    ("万kwh", 10, ENERGY),
    ("s sec secs second seconds", Fraction(1, 3600), TIME),
    ("ms millisecond milliseconds", Fraction(1, 3_600_000), TIME),
    ("m min mins minute minutes", Fraction(1, 60), TIME),
    ("h hr hrs hour hours", 1, TIME),
    ("day days", 24, TIME),
    ("%", 1, SHARE),
    ("fraction", 100, SHARE),
    ("¢ c ct cts cent cents p pence øre öre ore paise", Fraction(1, 100), MONEY),
    ("mva mvar kva kvar kv hz btu mmbtu gj mj t kg lb year yr", 1, Dimension(other=1)),
    ("snapshot period interval step timestep", 1, Dimension(other=1)),
]
_WORDS = {
    **{code: Measure(Fraction(1), MONEY, code) for code in _ISO_CODES.split()},
    **{w: Measure(Fraction(1), MONEY, c) for c, ws in _CURRENCY_NAMES.items() for w in ws.split()},
    **{w: Measure(Fraction(size), d) for words, size, d in _SIZES for w in words.split()},
}
_PER, _TIMES = ("/", "per", "each", "every"), ("*", "·", "⋅", "×")
_LONGEST_FIRST = sorted([*_WORDS, *_PER, *_TIMES, "in"], key=len, reverse=True)
_TOKEN = re.compile(
    r"(?P<exponent>\^-?[12]|(?<=[a-z])-[12](?=$|[\s)\]]))"
    r"|(?P<number>\d+(?:[.,]\d+)?|(?<=[/\s(])[.,]\d+)"
    rf"|(?P<word>{'|'.join(map(re.escape, _LONGEST_FIRST))})"
    r"""|[\s()\[\]{}.,:;'"±–—-]"""
)
_RATING = r"\W*(?:of)?\W*(?:(?:max|rated|nominal)\W*)?(?:p ?max|p ?nom|rating|capacity|power|max)"
_PER_CENT = re.compile(rf"(?:%|pct|per ?cent)(?:{_RATING})?")
# Per unit alone is no measure: it may be of the unit's rating or of the system's base.
_FRACTION = re.compile(rf"(?:p\.? ?u|per.?unit){_RATING}|(?:fraction|share)(?:{_RATING})?")
_MAY_BE_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_PRICE_YEAR = re.compile(r"(?:19|20)\d\d ?(?=[$€£]|usd|eur)|(?<=[$€£]) ?(?:19|20)\d\d(?= ?/)")


def with_symbols(text: str) -> str:
    """The text with `kW` for `kilowatts`, `MWh` for `МВт·ч`, and so on, to search it for those."""

    def symbol(name: re.Match[str]) -> str:
        return next(prefix for prefix in "kMG" if name[prefix]) + ("Wh" if name[4] else "W")

    return _SPELT_OUT.sub(symbol, text)


def normalised(text: str) -> str:
    """Lower case, with spaces for underscores and `^2` for `²`."""
    text = (
        text[:200].replace("⁻¹", "^-1").replace("⁻²", "^-2").replace("²", "^2").replace("³", "^3")
    )
    text = unicodedata.normalize("NFKC", text).casefold().replace("**", "^")
    return " ".join(text.replace("_", " ").replace("−", "-").replace("∕", "/").split())


@lru_cache(maxsize=1024)
def parse_measure(text: str) -> Measure | None:
    """The measure that the text states. Empty text is the number 1, with no dimension.

    The first unit is the numerator, and later ones divide it unless a sign multiplies them. So
    `mw_min` is MW/min, and `$/MW h` is $/MWh.
    """
    terms = _terms(normalised(text))
    if terms is None:
        return None
    size, exponents = Fraction(1), [0] * len(Dimension._fields)
    for term, power in terms:
        size *= term.size**power
        exponents = [e + power * own for e, own in zip(exponents, term.dimension, strict=True)]
    currency = next((term.currency for term, _ in terms if term.currency), None)
    numerator = next((term.size for term, power in terms if power > 0), Fraction(1))
    return Measure(size, Dimension(*exponents), currency, numerator)


def parse_power(text: str) -> Measure | None:
    """The measure that the text states, if it is a power or an energy."""
    measure = parse_measure(text)
    return measure if measure and measure.dimension in (POWER, ENERGY) else None


def factor(text: str, sizes: Mapping[Dimension, float | Fraction]) -> float | None:
    """What turns a number in this measure into the wanted one. None if it has another dimension.

    `sizes` has, for each dimension that will do, the factor for MW, hours and whole currency.
    """
    if (measure := parse_measure(text)) is None:
        return None
    size = sizes.get(measure.dimension, measure.dimension == Dimension())
    return float(size * measure.size) if size else None


def power_name(measure: Measure) -> str:
    """For a message, the power in a measure of power or energy: kW for kW and for kWh."""
    size = float(measure.size)
    return {1e-6: "W", 1e-3: "kW", 1: "MW", 1e3: "GW"}.get(size, f"{size:g} MW")


def _terms(text: str) -> list[tuple[Measure, int]] | None:
    """Each unit in the text, with its exponent."""
    tokens = _tokens(text)
    if tokens is None:
        return None
    terms: list[tuple[Measure, int]] = []
    divides = multiplies = False
    count = ""
    for kind, token in tokens:
        if count and (token not in _WORDS or _WORDS[token].dimension != TIME):
            return None  # a number is only ever the length of an interval
        if kind == "number":
            count = token
        elif kind == "exponent":
            power = int(token.lstrip("^"))
            if not terms or (power < 0 and divides):
                return None
            terms[-1] = (terms[-1][0], power if power < 0 else power * terms[-1][1])
        elif token in _WORDS:
            term = _WORDS[token]
            if count:
                term = term._replace(size=term.size * Fraction(count.replace(",", ".")))
            if not term.size or _MAY_BE_THOUSANDS.fullmatch(count):
                return None
            if term.dimension == MONEY and terms and terms[-1][0].dimension == MONEY:
                if divides:
                    return None
                first = terms.pop()[0]  # two words for one thing, as in `US$` or `euro cents`
                term = Measure(min(first.size, term.size), MONEY, first.currency or term.currency)
            is_first = not any(power > 0 for _, power in terms)
            above = (is_first or multiplies) and not divides and not count
            terms.append((term, 1 if above else -1))
            count, multiplies = "", False
        else:
            divides |= token in _PER
            multiplies = token in _TIMES
    dangling = count or (tokens and tokens[-1][1] in _PER)
    return None if dangling else terms


def _tokens(text: str) -> list[tuple[str, str]] | None:
    text = re.sub(r"\b([kmg]) (wh?)\b", r"\1\2", text)  # kW, if it was split into words
    text = _FRACTION.sub(" fraction ", _PER_CENT.sub("%", text))
    text = _PRICE_YEAR.sub("", re.sub(r"\+ ?/? ?-", "", text))
    tokens: list[tuple[str, str]] = []
    at = 0
    while at < len(text):
        if not (found := _TOKEN.match(text, at)):
            return None
        # A 2 is an exponent in `$/MW2h`, and an interval in a ramp's `MW2h`.
        if found[0] == "2" and len(tokens) > 1 and text[:at].endswith(("w", "wh")):
            tokens.append(("exponent", "2"))
        elif found.lastgroup:
            tokens.append((found.lastgroup, found[0]))
        at = found.end()
    return tokens
