"""Numbers as people and spreadsheets write them, in any locale."""

import re
from collections.abc import Iterable
from math import inf

from agc_service.grids.sheets.rows import Cell, Percent

_MAX_CHARS = 100
_PLAIN = str.maketrans("−–\u00a0\u202f\u2009’", "--   '")
_PLAIN |= {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # full-width forms
_CELL = re.compile(
    r"""(?P<open>\()? \s* (?P<sign>[-+]?) \s*
    (?P<currency>[A-Z]{0,2}[$€£¥₹₩₺₽] | (?:[A-Z]{3}|Rs\.?|kr\.?)(?=\s) |) \s* (?P<late_sign>-?)
    (?P<digits>[.,]?\d (?:[\d.,]|[ '](?=\d))*) (?P<exponent>[eE][-+]?\d+)? (?P<end_sign>-$)?
    \s* (?P<suffix>[^\d\s()+.,-][^()]*?)? \s* (?(open)\))""",
    re.VERBOSE,
)
# What a number looks like with each decimal mark. The other mark may group the thousands.
_WITH_MARK = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}([{other} ']\d{{3}})+)([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_AS_FLOAT = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def decimal_mark(*columns: Iterable[Cell], comma_separated: bool) -> str | None:
    """The decimal mark that the cells use, or None if that cannot be told or they use both."""
    proven, likely, has_comma = set[str](), set[str](), False
    for cells in map(set, columns):
        sizes, in_doubt = [abs(cell) for cell in cells if not isinstance(cell, str)], []
        for parts in filter(None, (_parts(cell) for cell in cells if isinstance(cell, str))):
            has_comma |= "," in parts["digits"]
            readings = _readings(parts["digits"])
            if len(readings) == 1:
                proven.update(readings)
            if len(values := set(readings.values())) == 1:
                sizes.append(float(values.pop()))
            elif values:
                in_doubt.append(parts["digits"])
        likely |= _marks_by_size(in_doubt, [size for size in sizes if size])
    marks = proven or ({"."} if comma_separated and not has_comma else likely)
    return marks.pop() if len(marks) == 1 else None


def _marks_by_size(in_doubt: list[str], sizes: list[float]) -> set[str]:
    """The marks that the column's other numbers suggest: `1,000` beside 600 is a thousand."""
    least, most = min(sizes, default=inf) / 10, max(sizes, default=0) * 10
    return {
        "," if "." in digits else "."
        for digits in in_doubt
        if digits.endswith("0") and (whole := int(re.sub(r"\D", "", digits))) <= most
        if whole / 1000 < least <= whole
    }


def read_number(cell: Cell, mark: str | None) -> tuple[float, str]:
    """The number in a cell, and the currency and unit of measure written with it.

    Raises ValueError, with the end of a sentence about the cell.
    """
    if not isinstance(cell, str):
        return float(cell), "%" if isinstance(cell, Percent) else ""
    if cell.startswith("="):
        raise ValueError("a formula with no saved result. Save the sheet from Excel again")
    cell = cell.removeprefix("'")
    if (word := cell.casefold().translate(_PLAIN)).lstrip("+-") in ("inf", "infinity", "∞"):
        return -inf if word.startswith("-") else inf, ""
    parts = _parts(cell)
    readings = _readings(parts["digits"]) if parts else {}
    if not parts or not readings:
        raise ValueError("which is not a number. Write one, or leave the cell empty")
    choices = set(readings.values())
    if len(choices) > 1 and mark is None:
        low, high = sorted(choices, key=float)
        raise ValueError(f"which could be {low} or {high}. Write {low}0 or {high}")
    digits = readings.get(mark or "") or readings.get(".") or readings[","]
    negative = parts["open"] or parts["end_sign"] or "-" in parts["sign"] + parts["late_sign"]
    value = float(digits + (parts["exponent"] or ""))
    return 0.0 - value if negative else value, parts["currency"] + (parts["suffix"] or "")


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number with nothing beside it."""
    if not isinstance(cell, str):
        return True
    parts = _parts(cell)
    return bool(parts and not parts["suffix"] and _readings(parts["digits"]))


def _parts(cell: str) -> re.Match[str] | None:
    return _CELL.fullmatch(cell.translate(_PLAIN)) if len(cell) <= _MAX_CHARS else None


def _readings(digits: str) -> dict[str, str]:
    """For each decimal mark that the digits could be using, the number as `float` reads it."""
    return {
        mark: digits.translate(_AS_FLOAT[mark])
        for mark, pattern in _WITH_MARK.items()
        if pattern.fullmatch(digits)
    }
