"""The grammar of a heading in any sheet: a name, then a unit of measure.

Case, spacing and punctuation mean nothing, so `PMax (kW)` and `p_max_kw` are one heading.
"""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar

from agc_service.grids.sheets.measures import (
    ENERGY,
    POWER,
    TIME,
    Dimension,
    Measure,
    normalised,
    parse_measure,
)

_T = TypeVar("_T")
_PUNCTUATION = re.compile(r"""[\s.,:;'"*()\[\]{}–—-]""")
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
# `GrossLoadMWh` has three words, and the capitals within `MWh` and `kVA` begin none.
_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z]|k[WV])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")


def squashed(text: str) -> str:
    """Text without its case, spacing and punctuation: `GEN-UID` is `genuid`."""
    return _PUNCTUATION.sub("", normalised(text))


def spaced(text: str) -> str:
    """Normalised text, with a space before each capital that begins a word, as in `LoadMW`."""
    return normalised(_HUMP.sub(" ", text[:200]))


def splits(text: str) -> list[tuple[str, str]]:
    """Every way to split normalised text into a name and the rest, the longest name first."""
    ends = [at + 1 for at, character in enumerate(text) if not _PUNCTUATION.match(character)]
    return [(text[:end], text[end:]) for end in reversed(ends)]


def split_heading(text: str, find: Callable[[str], _T | None]) -> tuple[_T, str] | None:
    """What `find` gives for the longest name that it knows, and the unit of measure after that.

    Anything in brackets is meant as a unit of measure, so the caller must refuse an unknown one.
    """
    for name, rest in splits(spaced(text)):
        is_apart = not rest[:1].isalnum() or rest[:2] in ("kw", "mw", "gw")
        is_bracketed = rest.lstrip()[:1] in ("(", "[")
        if is_apart and (found := find(name)) and (is_bracketed or parse_measure(rest)):
            return found, rest
    return None


@lru_cache(maxsize=4096)
def words(text: str) -> str:
    """A heading's words in lower case and without accents, for names that are free text."""
    plain = unicodedata.normalize("NFKD", spaced(text))
    return " ".join(re.findall(r"[^\W\d]+|\d+|%", re.sub("[\u0300-\u036f]", "", plain)))


def bracketed(text: str) -> list[str]:
    """What a heading has in brackets."""
    return [aside.strip() for aside in _BRACKETED.findall(unicodedata.normalize("NFKC", text))]


def measure_in(text: str) -> Measure | None:
    """The unit of measure within a name that is free text, as in `Load [MW] - North`."""
    for aside in reversed(bracketed(text[-200:])):
        measure = parse_measure(aside)
        if measure and measure.dimension == Dimension(time=-1) and aside[0].isdigit():
            return Measure(1 / measure.size, TIME)  # `30 min` alone divides nothing
        if measure and measure.dimension != Dimension():
            return measure
    for word in re.split(r"[\s()\[\]-]+", spaced(text)):
        measure = parse_measure(word)  # short words such as `p` and `t` are no units out here
        if measure and re.search(r"[kmgt]w|^[km]va|%", word):
            return measure
    return None


def power_in(text: str) -> Measure | None:
    """The power or energy in a name, whatever joins it on: `Load (kW)`, `Last/kW`, `LOAD.KW`."""
    measure = measure_in(text) or measure_in(words(text))
    return measure if measure and measure.dimension in (POWER, ENERGY) else None
