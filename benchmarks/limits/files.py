"""Networks and sheets of any size, in each format. The libraries' own writers are too slow."""

import gzip
import json
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from io import BytesIO
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from scipy.io import savemat

Rows = Iterable[Sequence[Any]]
Matrices = Mapping[str, Any]

_PARAMETERS = ("version", "format_version", "sn_mva", "f_hz")
_OFFICE = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_OFFICE}/spreadsheetml/2006/main"'
_RELATION = f"{_OFFICE}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"


def net(units: int, buses: int = 1, **columns: object) -> Any:
    """Slow units on one bus, so that a schedule runs to its horizon. Other buses stand apart."""
    made = pp.create_empty_network()
    pp.create_buses(made, buses, vn_kv=110, name=[f"Bus {k}" for k in range(buses)])
    pp.create_load(made, 0, p_mw=100.0 * units)
    pp.create_gens(made, [0] * units, 100.0, min_p_mw=0, max_p_mw=1000, **columns)
    made.gen["ramp_mw_per_min"] = [0.1 + k % 97 / 970 for k in range(units)]
    made.gen.loc[made.gen.index[0], "slack"] = True
    return made


def with_table(made: Any, name: str, values: np.ndarray) -> Any:
    made[name] = pd.DataFrame(values, columns=[f"c{k}" for k in range(values.shape[1])])
    return made


def as_json(made: Any) -> bytes:
    return pp.to_json(made).encode()


def as_old_json(made: Any) -> bytes:
    """With each table as columns of cells by index, as up to pandapower 1.6."""
    frame = {"_module": "pandas.core.frame", "_class": "DataFrame"}
    tables = {
        name: frame | {"_object": table.to_json(orient="columns"), "orient": "columns"}
        for name, table in made.items()
        if isinstance(table, pd.DataFrame) and len(table)
    }
    return json.dumps(tables | {name: made[name] for name in _PARAMETERS}).encode()


def network(units: int, buses: int = 1, **columns: object) -> bytes:
    return as_json(net(units, buses, **columns))


def as_xlsx(made: Any) -> bytes:
    """Laid out as by pandapower's to_excel."""
    values = map(made.get, _PARAMETERS)
    sheets: dict[str, Rows] = {"parameters": [[None, *_PARAMETERS], [0, *values]]}
    for name, table in made.items():
        if isinstance(table, pd.DataFrame) and len(table):
            sheets[name] = [[None, *table.columns], *table.itertuples(name=None)]
    return xlsx(sheets)


def case(units: int = 2, buses: int = 2, **others: Any) -> dict[str, Any]:
    """A MATPOWER case: a tree of buses, with its units on the first."""
    bus = np.tile([0, 1, 0.25, 0.05, 0, 0, 1, 1.0125, -3.75, 230, 1, 1.1, 0.9], (buses, 1))
    bus[:, 0], bus[0, 1] = np.arange(1, buses + 1), 3
    gen = np.tile([1, 0.25 * buses / units, 0, 50, -50, 1, 100, 1, 1000, 0], (units, 1))
    branch = np.tile([0, 0, 1e-4, 0.01, 0, 0, 0, 0, 0, 0, 1], (buses - 1, 1))
    branch[:, 0], branch[:, 1] = bus[1:, 0] // 2, bus[1:, 0]
    return {"baseMVA": np.array([[100]]), "bus": bus, "gen": gen, "branch": branch} | others


def as_m(matrices: Matrices) -> bytes:
    text = BytesIO()
    for name, matrix in matrices.items():
        text.write(f"mpc.{name} = [\n".encode())
        if matrix.dtype == object:
            text.writelines(f"'{name}';\n".encode() for name in matrix.flat)
        else:
            np.savetxt(text, matrix, "%.10g", "\t", ";\n")
        text.write(b"];\n")
    return text.getvalue()


def as_mat(matrices: Matrices, *, plain: bool = False, **variables: Any) -> bytes:
    savemat(data := BytesIO(), {"mpc": matrices, **variables}, do_compression=not plain)
    return data.getvalue()


def csv(rows: Rows) -> bytes:
    return "".join(",".join(map(str, row)) + "\n" for row in rows).encode()


def packed(content: bytes) -> bytes:
    return gzip.compress(content, 1)


def archive(members: Mapping[str, str | bytes]) -> bytes:
    with zipfile.ZipFile(data := BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as zipped:
        for name, content in members.items():
            zipped.writestr(name, content)
    return data.getvalue()


def xlsx(sheets: Mapping[str, Rows | str], others: Mapping[str, bytes] | None = None) -> bytes:
    """A workbook with shared strings, as Excel writes it. A worksheet is its rows or their XML."""
    strings: dict[str, int] = {}

    def cell(value: object) -> str:
        if isinstance(value, str):
            return f'<c t="s"><v>{strings.setdefault(value, len(strings))}</v></c>'
        if isinstance(value, bool):
            return f'<c t="b"><v>{value:d}</v></c>'
        return f"<c><v>{value}</v></c>" if isinstance(value, int) or pd.notna(value) else "<c/>"

    def worksheet(rows: Rows | str) -> str:
        if not isinstance(rows, str):
            rows = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
        return f"<worksheet {_MAIN}><sheetData>{rows}</sheetData></worksheet>"

    parts = {f"xl/sheet{k}.xml": worksheet(rows) for k, rows in enumerate(sheets.values(), 1)}
    texts = "".join(f"<si><t>{text}</t></si>" for text in strings)
    parts["xl/sharedStrings.xml"] = f"<sst {_MAIN}>{texts}</sst>"
    return archive(_contents(list(sheets)) | parts | dict(others or {}))


def _contents(titles: list[str]) -> dict[str, str]:
    """The parts that tell a reader where the others are."""
    numbered = list(enumerate(titles, 1))
    sheets = "".join(f'<sheet name="{title}" sheetId="{k}" r:id="r{k}"/>' for k, title in numbered)
    links = "".join(
        f'<Relationship Id="r{k}" Type="{_RELATION}/worksheet" Target="sheet{k}.xml"/>'
        for k, _ in numbered
    )
    return {
        "[Content_Types].xml": f'<Types xmlns="{_OFFICE}/package/2006/content-types">'
        f'<Override PartName="/xl/workbook.xml" ContentType="{_TYPE}.sheet.main+xml"/>'
        f'<Override PartName="/xl/sharedStrings.xml" ContentType="{_TYPE}.sharedStrings+xml"/>'
        "</Types>",
        "xl/workbook.xml": f'<workbook {_MAIN} xmlns:r="{_RELATION}"><sheets>{sheets}</sheets>'
        "</workbook>",
        "xl/_rels/workbook.xml.rels": f'<Relationships xmlns="{_OFFICE}/package/2006/'
        f'relationships">{links}</Relationships>',
    }
