"""The settings, the points sheet and the template."""

import io
import sys

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agc_service.errors import InvalidInputError
from agc_service.gateway import modbus
from agc_service.gateway.field import Field
from agc_service.gateway.points import TYPES, Point, Reading, sample_of

LINKS = {"m": {"protocol": "modbus", "port": 1}, "i": {"protocol": "iec104", "port": 1}}
ACE = "m,99,ace_mw,,int16"


@pytest.fixture(scope="module")
def agc(service):
    """One grid for all, as no test here may change it."""
    service.put_grid("g", sample="ten_units")
    service.post_event("g", control={"state": "on", "mode": "ace"})
    yield service
    service.delete_grid("g", force=True)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("mm,5,ace_mw,,int16", "link is 'mm'. Did you mean 'm'?"),
        ("m,,ace_mw,,int16", "address is empty"),
        ("m,5.5,ace_mw,,int16", "address is 5.5. Give a whole number from 0 to 65535"),
        ("m,65535,ace_mw,,float32", "from 0 to 65534"),
        ("m,0x10,ace_mw,,int16", "address is '0x10'"),
        ("m,1,ace_mw,,int16", "address 1 overlaps that of row 2"),
        ("m,5,setpoint,G1,int16", "Did you mean 'setpoint_mw'?"),
        ("m,5,setpoint_mw,,int16", "Name the unit or the tie"),
        ("m,5,ace_mw,G1,int16", "Leave `of` empty"),
        ("m,5,ace_mw", "type is empty"),
        ("i,5,ace_mw,,int32", "type is 'int32'"),
        ("m,5,ace_mw,,int16,0", "scale is 0"),
        ("m,5,ace_mw,,int16,1 kW", "Write a plain decimal number"),
        ("m,5,ace_mw,,int16,0,001", "scale is 0"),
        ("m,5,ace_mw,,int16,1,input,x", "more cells than headings"),
        ("m,5,setpoint_mw,G1,int16,1,input", "cannot be written"),
        ("m,5,setpoint_mw,G1,,1,coil", "cannot be one bit"),
        ("m,5,setpoint_mw,G11,int16", "the grid has no unit 'G11'. Did you mean 'G1'?"),
        ("m,5,setpoint_mw,gen:1,int16", "'gen:1' has its setpoint in row 2"),
        ("m,5,tie_mw,North,int16", "the tie 'North' is not in the grid's control.ties"),
    ],
)
def test_a_wrong_row_is_named_before_anything_is_sent(agc, write_files, row, message):
    path = write_files(["m,0,setpoint_mw,G2,float32", row, ACE], agc.url, **LINKS)
    with pytest.raises(InvalidInputError) as refusal:
        Field(path).match({unit.id: unit.name for unit in agc.get_grid("g").units}, [])
    assert str(refusal.value).startswith("Row 3 of the points sheet: ")
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("gateway.toml", "port = 1", "prot = 1", "links.m.prot is unknown. Did you mean 'port'?"),
        ("gateway.toml", "port = 1", "port = 70000", "links.m.port is 70000"),
        ("gateway.toml", "port = 1", 'word_order = "high"', "links.m.word_order is 'high'"),
        ("gateway.toml", '"modbus"', '"dnp3"', "links.m.protocol is 'dnp3'. Use modbus, iec104"),
        ("gateway.toml", 'grid = "g"', "", "grid is missing"),
        ("gateway.toml", 'grid = "g"', "grid = g", "line 2"),
        ("gateway.toml", 'grid = "g"', 'grid = "h"', "'h'"),
        ("points.csv", "scale", "scael", "has a column 'scael'. Is that scale?"),
        ("points.csv", "scale", "scale factor", "has a column 'scale factor'"),
        ("points.csv", "address", "register", "no column called address"),
        ("points.csv", "type", "tpye", "has a column 'tpye'. Is that type?"),
        ("points.csv", ACE, "", "Row 2 of the points sheet: only the gateway that runs the loop"),
        ("points.csv", "G1", "G111", "Row 2 of the points sheet: the grid has no unit"),
    ],
)
def test_wrong_files_stop_the_command(agc, write_files, run, monkeypatch, file, old, new, message):
    monkeypatch.setattr("logging.config.dictConfig", lambda config: None)
    path = write_files(["m,0,setpoint_mw,G1,float32", ACE], agc.url, m=LINKS["m"])
    edited = path.with_name(file)
    edited.write_text(edited.read_text().replace(old, new))
    code, _, err = run("gateway", "run", path)
    assert (code, agc.list_cycles("g")) == (1, [])
    assert message in err


def test_a_sheet_is_the_same_however_it_was_saved(write_files):
    path = write_files(["m,1000,measured_p_mw,101,int16,0.001"], **LINKS)
    (clean,) = Field(path).points
    book, workbook = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Link", "Address", "Quantity", "Of", "Type", "Scale"])
    book.active.append(["m", 1000, "measured_p_mw", 101, "INT16", 0.001])
    book.save(workbook)
    text = "Points\r\n\r\nof;link;address;quantity;type;scale;Note\r\n"
    text += ";;-;;;-\r\n101;\uff2d.;1.000;measured_p_mw;int16;0,001;é\r\nTotal;;1.000;;;0,001"
    for data in (workbook.getvalue(), text.encode("utf-16")):
        path.with_name("points.csv").write_bytes(data)
        (point,) = Field(path).points
        assert point._replace(row=2) == clean


def test_names_are_found_however_they_were_typed_unless_two_could_be_meant(write_files):
    rows = ["m,0,setpoint_mw,E\u0301ole\xa02,int16", "m,1,tie_mw,NORTH,int16"]
    field = Field(write_files([*rows, "m,2,setpoint_mw,ab,int16"], **LINKS))
    names = {"gen:0": "Éole 2", "gen:1": "AB", "gen:2": "ab"}
    assert list(field.match(names, ["North"]).values()) == ["Éole 2", "North", "ab"]
    with pytest.raises(InvalidInputError, match=r"Row 4 .* 'ab' names several units"):
        field.match(names | {"gen:2": "Ab"}, ["North"])
    with pytest.raises(InvalidInputError, match=r"Row 4 .* Use one of: gen:2, gen:3"):
        field.match(names | {"gen:1": "A-B", "gen:3": "ab"}, ["North"])


def test_a_template_must_be_filled_in_and_is_never_overwritten(agc, run, tmp_path):
    command = ("gateway", "template", "--url", agc.url, "--grid", "g", "--out", "site")
    assert run(*command).code == 0
    path = tmp_path / "site/gateway.toml"
    assert "Row 2 of the points sheet: address is empty" in run("gateway", "check", path).err
    headings, *rows = path.with_name("points.csv").read_text().splitlines()
    filled = [row.replace(",,", f",{2 * k},", 1) for k, row in enumerate(rows)]
    path.with_name("points.csv").write_text("\n".join([headings, *filled]))
    assert "site/gateway.toml exists" in run(*command).err
    written = [point.of for point in Field(path).points if point.is_written]
    assert written == [*(f"G{k}" for k in range(1, 11)), ""]


@pytest.mark.parametrize(("library", "link"), [("pymodbus", "m"), ("hat", "i")])
def test_without_the_extra_the_command_says_what_to_install(
    write_files, run, monkeypatch, library, link
):
    monkeypatch.setitem(sys.modules, library, None)
    path = write_files([f"{link},0,ace_mw,,int16"], **{link: LINKS[link]})
    serve = ["simulate", "any.json", "--serve", LINKS[link]["protocol"]]
    for command in (["gateway", "run", path], serve):
        code, _, err = run(*command)
        assert code == 1
        assert "pip install 'agc-service[gateway]'" in err


def test_rows_for_one_quantity_are_redundant_meters():
    rows = [("frequency_hz", "", None), ("frequency_hz", "", 60.0), ("tie_mw", "North", 5.0)]
    rows += [("measured_p_mw", "G1", None), ("measured_p_mw", "gen:0", 7.0), ("running", "G1", 0.0)]
    readings = {Point("a", k, q, of, "", row=k): Reading(v) for k, (q, of, v) in enumerate(rows)}
    labels = {point: "G1" for point in readings if point.of == "gen:0"}
    assert sample_of(dict(reversed(readings.items())), labels) == {
        "frequency_hz": [None, 60.0],
        "ties_mw": {"North": 5.0},
        "measured_p_mw": {"G1": 7.0},
        "running": {"G1": False},
    }


@given(
    st.sampled_from(["float32", "int16", "uint16", "int32", "uint32"]),
    st.sampled_from(["big", "little"]),
    st.sampled_from([1, -1, 0.001, 0.1, 40]),
    st.floats() | st.floats(-70_000, 70_000),
)
def test_a_setpoint_arrives_to_within_half_a_count_or_not_at_all(kind, word_order, scale, p_mw):
    point, limits = Point("a", 0, "setpoint_mw", "G1", kind, scale), TYPES[kind]
    try:
        words = modbus.encode(point.raw(p_mw, limits), kind, word_order)
    except ValueError:
        assert not limits.low <= p_mw / scale <= limits.high
    else:
        arrived_mw = scale * modbus.decode(words, kind, word_order)
        assert arrived_mw == pytest.approx(p_mw, rel=1e-6, abs=0.5001 * abs(scale))
