"""MATPOWER's .m files. Literal assignments are read, and nothing is ever run.

matpowercaseframes is not used: it needs a path, reads tables that are commented out, splits rows
at line ends alone, and passes over the statements with which some cases rescale their tables.
"""

import re
from collections.abc import Iterator

import numpy as np

from agc_service.dispatching.model.arrays import Floats
from agc_service.errors import InvalidInputError
from agc_service.grids.faults import check_size, shown
from agc_service.grids.files.upload import Upload
from agc_service.grids.formats.matpower.case import convert
from agc_service.grids.formats.matpower.frames import check_matrix, read_fields, widest_row
from agc_service.grids.net.tables import PlainNet

_MAX_STATEMENTS = 10_000

_STRING = r"""'(?:[^'\n]++|'')*+'|"[^"\n]*+\""""
_COMMENT = re.compile(rf"({_STRING})|[%#][^\n]*+|(\.\.\.)[^\n]*+")
_BLOCK_MARK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)
_GAP = re.compile(r"[\s;,\x1a]*+")
_STATEMENT = re.compile(
    rf"""(?:function\b[^\n;]*+ | endfunction | end | return | define_constants
    | (?P<name>[A-Za-z][\w.]*+) [ \t]*+ = (?:[ \t]|\.\.\.\n)*+ (?P<value>
        \[ (?:[^\]'"=]++|{_STRING})*+ \] | \{{ (?:[^}}'"=]++|{_STRING})*+ \}}
        | {_STRING} | [-+]?[\d.]++(?:[eE][-+]?\d++)?
    )) [ \t]*+ (?=[;,\n]|\Z)""",
    re.VERBOSE,
)
_ROW = re.compile(rf"""(?:[^;\n'"]++|{_STRING})++""")

Statement = re.Match[str]  # it points into the code, so that a table's text is never copied


def recognises(upload: Upload) -> bool:
    start = r"(?m)(^|[;\r])[ \t]*+(function[ \t]++mpc\b|(\w++\.)?(baseMVA|bus)[ \t]*+=)"
    return not upload.head.startswith("<") and re.search(start, upload.head) is not None


def read(upload: Upload) -> PlainNet:
    values = dict(_assignments(_without_comments(upload.text)))
    # Version 1 of the format has plain variables where version 2 has the fields of mpc.
    owners = [name.removesuffix("bus") for name in values if name.endswith(".bus")]
    owner = "mpc." if "mpc." in owners else next(iter(owners), "")
    fields = {name.removeprefix(owner): v for name, v in values.items() if name.startswith(owner)}
    return convert(read_fields(fields, _matrix, _names, lambda value: any(_rows(value))))


def _without_comments(text: str) -> str:
    """The code alone, with every line in its place. Blocks from `%{` to `%}` may be nested."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    parts, depth = _BLOCK_MARK.split(text), 0  # text and marks, in turn
    kept = parts[:1]
    for mark, part in zip(parts[1::2], parts[2::2], strict=True):
        depth = max(0, depth + (1 if mark == "{" else -1))
        kept.append("\n" * part.count("\n") if depth else part)
    return _COMMENT.sub(r"\1\2", "".join(kept))


def _assignments(code: str) -> Iterator[tuple[str, Statement]]:
    position = 0
    for count in range(_MAX_STATEMENTS + 2):
        check_size(count, _MAX_STATEMENTS, "statements in the case", "Save it with savecase.")
        gap = _GAP.match(code, position)
        position = gap.end() if gap else position
        if position == len(code):
            return
        if not (statement := _STATEMENT.match(code, position)):
            raise InvalidInputError(_unreadable(code, position))
        if statement["name"]:
            yield statement["name"], statement
        position = statement.end()


def _unreadable(code: str, position: int) -> str:
    line = code.count("\n", 0, position) + 1
    statement = code[position : position + 200].partition("\n")[0].strip()
    if opened := re.match(r"([\w.]++)\s*+=\s*+([\[{])", statement):
        rest = code[position + opened.end() :].partition("=")[0]
        if {"[": "]", "{": "}"}[opened[2]] not in rest:
            return (
                f"The case is cut off or damaged: {opened[1]} opens on line {line} and is never "
                "closed. Send the whole file."
            )
    return (
        f"The case cannot be read as it stands: line {line} is MATLAB code, {shown(statement)}, "
        "which is never run here and may change the tables. In MATPOWER, run "
        "savecase('plain.m', loadcase('yours.m')), and send plain.m."
    )


def _rows(value: Statement) -> Iterator[str]:
    code, (start, end) = value.string, value.span("value")
    if code[start] in "[{":
        start, end = start + 1, end - 1
    if code.find("...\n", start, end) >= 0:
        code = code[start:end].replace("...\n", " ")
        start, end = 0, len(code)
    return (row for found in _ROW.finditer(code, start, end) if (row := found[0].strip()))


def _matrix(field: str, value: Statement) -> Floats:
    rows: list[Floats] = []
    width = 0
    for number, row in enumerate(_rows(value), 1):
        cells = row.replace(",", " ").split(maxsplit=widest_row(field))
        # Costs of different lengths are often left unpadded by hand.
        if rows and len(cells) != width and field != "gencost":
            raise InvalidInputError(
                f"Row {number} of mpc.{field} has {len(cells)} values, and the rows before it "
                f"have {width}. Correct it: {shown(row)}."
            )
        width = max(width, len(cells))
        check_matrix(field, number, width)
        try:
            rows.append(np.array(cells, np.float64))
        except ValueError:
            raise InvalidInputError(
                f"Row {number} of mpc.{field} holds something other than plain numbers: "
                f"{shown(row)}. Write each value out, or save the case with savecase."
            ) from None
    matrix = np.full((len(rows), width), np.nan)
    for target, values in zip(matrix, rows, strict=True):
        target[: len(values)] = values
    return matrix


def _names(value: Statement) -> list[str]:
    """The first string of each row, or every string if there is one row."""
    rows = []
    for row in _rows(value):
        rows.append(re.findall(_STRING, row) or ["''"])
        check_matrix("names", len(rows), 1)
    strings = rows[0] if len(rows) == 1 else [row[0] for row in rows]
    return [string[1:-1].replace("''", "'") for string in strings]
