"""The JSON that `pandapower.to_json` writes, from version 1.6 on, read as plain data."""

import json
import re
from contextlib import suppress
from typing import Any

import pandas as pd

from agc_service.errors import InvalidInputError, TooLargeError
from agc_service.grids.faults import Findings, check_size, shown
from agc_service.grids.files import sizes
from agc_service.grids.files.upload import SHRINK, Upload
from agc_service.grids.net.tables import PlainNet, check_shape, plain_table, readable_tables

_SAVE_AGAIN = "Save the network again with pandapower's to_json."


def recognises(upload: Upload) -> bool:
    # A document that was encoded twice is a JSON string.
    is_json = re.match(r'[{\[]|"\{(\\[nr]|\s)*+\\"', upload.head) is not None
    return is_json and '"caseid"' not in upload.head[:2000]  # PSS/E's rawx


def read(upload: Upload) -> PlainNet:
    content = _content(_parse(upload.text, "The network file"))
    tables, found = {}, Findings()
    for name in filter(content.__contains__, readable_tables()):
        try:
            tables[name] = _table(name, content[name])
        except InvalidInputError as error:
            found.fault(str(error), name)
    found.refuse_if_faulty()
    parameters = {key: _scalar(value) for key, value in content.items()}
    others = [name for name, entry in content.items() if name not in tables and _has_rows(entry)]
    return PlainNet(parameters, tables, unread_tables=others)


def _has_rows(entry: Any, depth: int = 0) -> bool:
    """Whether this is a table with rows, or a dictionary of such tables. It is not parsed."""
    if not isinstance(entry, dict):
        return False
    if entry.get("_class") != "DataFrame":
        return depth == 0 and any(_has_rows(inner, 1) for inner in entry.values())
    body = entry.get("_object")
    if isinstance(body, str):
        return not re.search(r'"data":\s*\[\s*\]|\A\{("[^"]*":\s*\{\},?\s*)*\}', body[:100_000])
    return isinstance(body, dict) and bool(body.get("data", body))


def _parse(text: str, what: str) -> Any:
    """Plain JSON, with the NaN and Infinity that pandapower writes."""
    containers = text.count("[") + text.count("{")
    check_size(containers, sizes.MAX_JSON_CONTAINERS, "lists and objects in the JSON", SHRINK)
    check_size(text.count(","), sizes.MAX_FILE_VALUES, "values in the JSON", SHRINK)
    try:
        return json.loads(text, strict=False)
    except RecursionError:
        raise TooLargeError(f"{what} is nested too deeply to be a network. {_SAVE_AGAIN}") from None
    except json.JSONDecodeError as error:
        if (
            error.msg.startswith("Unterminated")
            or not text.rstrip().endswith(("}", "]", '"'))
            or error.pos >= len(text.rstrip())
        ):
            problem = f"is cut off: its JSON stops short after {len(text):,} characters"
        else:
            problem = f"is not valid JSON: {error.msg} at line {error.lineno}, column {error.colno}"
        raise InvalidInputError(f"{what} {problem}. {_SAVE_AGAIN}") from None
    except ValueError:
        raise InvalidInputError(f"{what} has a number of absurd length. {_SAVE_AGAIN}") from None


def _content(document: Any) -> dict[str, Any]:
    if isinstance(document, str):
        document = _parse(document, "The network file")
    if isinstance(document, dict) and "_object" in document:
        document = document["_object"]
        if isinstance(document, str) and document.lstrip().startswith("{"):  # up to 2.0
            document = _parse(document, "The network in the file")
    if not isinstance(document, dict) or "bus" not in document:
        raise InvalidInputError(
            "The file is JSON, but not a pandapower network: it has no table of buses. "
            "Send what pandapower's to_json writes, or a MATPOWER case."
        )
    return document


def _table(name: str, entry: Any) -> pd.DataFrame:
    if not isinstance(entry, dict):
        entry = {"_object": entry}
    body = entry.get("_object")
    if isinstance(body, str) and body.lstrip().startswith("{"):
        body = _parse(body, f"The table {name}")
    if isinstance(body, dict) and entry.get("orient") == "columns":
        body = _by_rows(name, body)
    match body:
        case {"columns": list(labels), "index": list(index), "data": list(rows)}:
            check_shape(name, len(rows), len(labels))
            if len(index) == len(rows) and all(
                isinstance(row, list) and len(row) == len(labels) for row in rows
            ):
                return plain_table(labels, index, rows)
            problem = "has rows that do not match its columns and index"
        case _:
            problem = f"holds {shown(body)} in place of its rows (a path is never followed)"
    raise InvalidInputError(f"The table {name} {problem}. {_SAVE_AGAIN}")


def _by_rows(name: str, columns: dict[str, Any]) -> dict[str, list[Any]]:
    first = next(iter(columns.values()), None)
    index = list(first) if isinstance(first, dict) else []
    if not all(isinstance(cells, dict) and list(cells) == index for cells in columns.values()):
        raise InvalidInputError(f"The columns of the table {name} do not match. {_SAVE_AGAIN}")
    rows = [[cells[label] for cells in columns.values()] for label in index]
    return {"columns": list(columns), "index": index, "data": rows}


def _scalar(value: Any) -> Any:
    """A parameter, which pandapower wraps if it was a NumPy number."""
    if isinstance(value, dict) and value.get("_module") == "numpy":
        with suppress(ArithmeticError, KeyError, TypeError, ValueError):
            return float(value["_object"])
    return value
