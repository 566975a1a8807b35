"""Input past a limit is refused, and the caller's process holds little of it."""

import gzip
import struct
import tracemalloc
import zipfile
import zlib
from functools import cache
from io import BytesIO

import numpy as np
import pandapower as pp
import pytest

from agc_service import load_grid
from agc_service.config import limits
from agc_service.errors import TooLargeError
from agc_service.grids import loading
from agc_service.grids.files import sizes, upload
from agc_service.grids.files.upload import Upload
from agc_service.schemas import GridOptions
from agc_service.service.models.reading import read_model
from agc_service.service.sources import Source
from benchmarks.limits import files
from tests.grids.helpers import load, refusal, small_json, small_net
from tests.grids.matpower_cases import CASE, mat_file
from tests.grids.test_sheets import CLEAN_ROWS, xlsx

MIB = 2**20


@cache
def case_units():
    return load(CASE).units


def gzip_bomb():
    return gzip.compress(b" " * MIB) * 100_000


def zip_bomb():
    with zipfile.ZipFile(data := BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", bytes(limits.MAX_UNPACKED_BYTES + 1))
    return data.getvalue()


def mat_bomb():
    matrix = mat_file({"x": np.zeros((1, 1))})[128:-16]  # up to the tag of its values
    packed = zlib.compress(matrix + struct.pack("<II", 9, 2**31) + bytes(32 * MIB))
    return mat_file({})[:128] + struct.pack("<II", 15, len(packed)) + packed


def repacked(workbook, old, new):
    with (
        zipfile.ZipFile(BytesIO(workbook)) as source,
        zipfile.ZipFile(data := BytesIO(), "w") as out,
    ):
        for name in source.namelist():
            out.writestr(name, source.read(name).replace(old, new))
    return data.getvalue()


def test_a_large_network_is_read_in_a_helper_to_the_same_model(monkeypatch):
    source, options = Source(files.as_m(files.case(buses=5)), None), GridOptions(power_flow="dc")
    here = read_model(source, options)
    monkeypatch.setattr(upload, "LARGE_BYTES", 0)
    monkeypatch.setattr(loading, "read_grid", None)
    apart = read_model(source, options)
    assert apart.loaded.units == here.loaded.units
    assert apart.files["net"] == here.files["net"]
    assert apart.loaded.network.topology.branch_ids.tolist() == [f"line:{k}" for k in range(4)]


def test_a_file_of_64_mib_is_read():
    assert load_grid(small_json().ljust(64 * MIB)).units


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        # First, to use the helper that has just imported pandapower. A refusal ends it.
        (lambda: b"[" * (sizes.MAX_JSON_CONTAINERS + 1), "lists and objects"),
        (gzip_bomb, "bytes in the unpacked"),
        (zip_bomb, "bytes in the unpacked"),
        (mat_bomb, "Unpacking the .mat file takes more than the limit of 512 MiB"),
        (lambda: bytes(limits.MAX_UPLOAD_BYTES + 1), "bytes in the network file"),
        (lambda: b'{"a":' * 100_000, "nested too deeply"),
        (lambda: b"mpc.bus = [" + b"0 " * 100_000 + b"];", "columns in the table bus"),
        (lambda: CASE.encode() + b"x = 1;" * 20_000, "statements"),
    ],
)
def test_a_refusal_needs_little_memory(make, cause):
    content = make()
    assert Upload(CASE.encode(), "case").text  # loads chardet's 23 MB of tables, once a process
    tracemalloc.start()
    try:
        with pytest.raises(TooLargeError, match=cause):
            load_grid(content)
        assert tracemalloc.get_traced_memory()[1] < 16 * MIB
    finally:
        tracemalloc.stop()


def test_a_sheet_has_the_same_limits(monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", MIB)
    with pytest.raises(TooLargeError, match="unpacked unit sheet"):
        load(small_net(), gzip.compress(bytes(MIB + 1)))
    with pytest.raises(TooLargeError, match="rows in a worksheet"):
        load(small_net(), repacked(xlsx(CLEAN_ROWS), b'<row r="3"', b'<row r="99999999999"'))


def test_a_workbook_with_xml_entities_is_refused():
    doctype = b'<!DOCTYPE x [<!ENTITY a "aaaa">]><worksheet'
    assert "entities" in refusal(small_net(), repacked(xlsx(CLEAN_ROWS), b"<worksheet", doctype))


@pytest.mark.parametrize(
    "padding",
    [b" ", b"\t", b" " * 99 + b"\n", b"%" * 9 + b"." * 999 + b"\n", b"%" + b"." * 999],
    ids=["spaces", "tabs", "lines", "comments", "one comment"],
)
@pytest.mark.soak
def test_padding_in_a_case_is_never_held_by_the_caller(padding):
    start, table, rest = CASE.encode().partition(b"mpc.gen = [")
    packed = gzip.compress(padding * (MIB // len(padding)))
    content = gzip.compress(start + table) + packed * 24 + gzip.compress(rest)
    expected = case_units()
    tracemalloc.start()
    try:
        assert load_grid(content).units == expected
        assert tracemalloc.get_traced_memory()[1] < 8 * MIB
    finally:
        tracemalloc.stop()


def test_the_most_units_load_and_one_more_is_refused():
    net = small_net()
    pp.create_sgens(net, [1] * (limits.MAX_UNITS - 2), 0.001, max_p_mw=1, controllable=True)
    assert len(load(net, power_flow="dc").units) == limits.MAX_UNITS
    pp.create_gen(net, 1, p_mw=0)
    with pytest.raises(TooLargeError, match="25,000 units"):
        load(net)
