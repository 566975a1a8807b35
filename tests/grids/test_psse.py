"""PSS/E RAW files, against pypowsybl and against the same system in MATPOWER's form."""

import re
import sys

import pandapower as pp
import pytest

from agc_service.errors import TooLargeError
from agc_service.grids.files import sizes
from tests.grids.helpers import load, refusal, said, warned
from tests.grids.psse_cases import raw


def flows_mw(grid, run=pp.rundcpp):
    """What enters each branch in service, by its name and that end's bus."""
    run(net := grid.net, numba=False, trafo_model="pi")
    flows = {}
    for table, ends in (("line", ("from", "to")), ("trafo", ("hv", "lv"))):
        for row, branch in net[table][net[table].in_service].iterrows():
            for end in ends:
                p_mw = net[f"res_{table}"].at[row, f"p_{end}_mw"]
                flows[branch["name"], branch[f"{end}_bus"]] = p_mw
    return flows


def summary(grid):
    return [
        (unit.name, unit.min_p_mw, round(unit.base_p_mw, 6), unit.max_p_mw) for unit in grid.units
    ]


UNITS = [("1_1", 20, 80, 300), ("2_1", 10, 60, 100), ("5_H", 0, 70, 120), ("2_G2", 10, 40, 80)]


@pytest.mark.parametrize("is_ac", [False, True])
@pytest.mark.parametrize("version", [33, 35])
def test_units_and_flows_are_those_of_pypowsybl(version, is_ac, tmp_path):
    import pypowsybl

    # Its AC power flow would make this load depend on the voltage.
    text = raw(version).replace("60,10,15,0,5,0", "80,10,0,0,0,0") if is_ac else raw(version)
    (path := tmp_path / "case.raw").write_text(text, encoding="utf-8")
    peer, solver = pypowsybl.network.load(path), pypowsybl.loadflow
    options = solver.Parameters(distributed_slack=False, use_reactive_limits=False)
    (solver.run_ac if is_ac else solver.run_dc)(peer, options)
    expected = {}
    for name, p_mw in [
        *peer.get_lines().p1.dropna().items(),
        *peer.get_2_windings_transformers().p1.items(),
    ]:
        _, first, second, circuit = name.strip().split("-")
        expected[f"{first}_{second}_{circuit}", int(first)] = p_mw
    three = peer.get_3_windings_transformers().iloc[0]
    expected |= {(f"3_4_5_1 winding {k}", 2 + k): three[f"p{k}"] for k in (1, 2, 3)}

    grid = load(text, power_flow="dc")
    flows = flows_mw(grid, pp.runpp if is_ac else pp.rundcpp)
    assert len(expected) == 8
    assert {key: flows[key] for key in expected} == pytest.approx(
        expected, abs=0.01 if is_ac else 1e-6
    )
    machines = peer.get_generators().query("connected")
    assert sorted(summary(grid)) == sorted(
        (re.sub(r"B(\d+)-G(\w+) ?", r"\1_\2", name), gen.min_p, gen.target_p, gen.max_p)
        for name, gen in machines.iterrows()
    )
    assert "flows_differ" not in warned(grid)


def test_rts_gmlc_has_its_units_and_the_flows_of_its_matpower_form(public_data):
    folder = public_data / "rts-gmlc"
    grid = load((folder / "RTS-GMLC.RAW").read_bytes(), power_flow="dc")
    assert len(grid.units) == 98
    assert sum(unit.base_p_mw for unit in grid.units) == pytest.approx(8550)
    assert sum(unit.max_p_mw for unit in grid.units) == pytest.approx(9076)

    def by_buses(net):
        pp.rundcpp(net, numba=False)
        lines = net.res_line.p_from_mw.groupby([net.line.from_bus, net.line.to_bus]).sum()
        return {
            **lines,
            **net.res_trafo.p_hv_mw.groupby([net.trafo.hv_bus, net.trafo.lv_bus]).sum(),
        }

    expected = by_buses(load((folder / "RTS_GMLC.m").read_bytes(), power_flow="dc").net)
    assert by_buses(grid.net) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("version", [33, 35])
@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
        lambda text: text.replace("\n", "\r"),
        lambda text: re.sub(r"(?m)^0 /.*", "0", text),
        lambda text: re.sub(r"(?m)^0 /.*", " 0 / next", text),
        lambda text: text.replace("Six buses\nTwo areas", "\n").removesuffix("Q\n"),
        lambda text: (
            "@!IC,SBASE,REV\n" + text.replace("GENERATOR DATA\n", "GENERATOR DATA\n@! I\n")
        ),
        lambda text: text.partition("0 / END OF AREA")[0] + "0 / END OF AREA DATA\nQ",
    ],
)
def test_however_it_is_saved(saved, version):
    assert sorted(summary(load(saved(raw(version)), power_flow="dc"))) == sorted(UNITS)


@pytest.mark.parametrize(
    "sheet",
    [
        "Bus Number,Id,Ramp (MW/min)\n2,G2,7\n2,1,3",
        "Name;Bus;Machine ID;Ramp (MW/min)\nMill B;2;'g2';7\nMill A;2;1 ;3",
        "unit,Ramp (MW/min)\n2_G2,7\n2 1,3",
        "unit,Ramp (MW/min)\n2-G2,7\n2 '1 ',3",
    ],
)
def test_a_sheet_names_a_machine_by_its_bus_and_id(sheet):
    units = load(raw(), sheet, power_flow="dc").units
    given = {unit.name: unit.ramp_up_mw_per_min for unit in units if unit.ramp_source == "given"}
    assert given == {"2_1": 3, "2_G2": 7}


def test_what_is_dropped_is_named():
    grid = load(raw(35, facts=True), power_flow="dc")
    assert all(name in said(grid, "tables_unused") for name in ("FACTS", "OWNER", "ZONE"))
    assert "dependence on voltage" in said(grid, "columns_unused")
    assert not any("mpc" in warning.detail for warning in grid.warnings)


def test_a_table_that_corrects_an_impedance_is_named():
    begin = "BEGIN IMPEDANCE CORRECTION DATA"
    text = raw().replace("33,0,0,0,0\n115,", "33,1,0,0,0\n115,")
    grid = load(text.replace(begin, f"{begin}\n1,-30,2,30,2"), power_flow="dc")
    assert "IMPEDANCE CORRECTION" in said(grid, "tables_unused")
    assert "IMPEDANCE CORRECTION" not in said(load(raw(), power_flow="dc"), "tables_unused")


def test_a_dc_line_a_breaker_and_an_open_winding_change_the_flows():
    def leaving(text, *keys):
        flows = flows_mw(load(text, power_flow="dc"))
        return sum(flows[key] for key in keys)

    assert leaving(raw(dc_line=True), ("1_2_1", 1), ("1_3_1", 1)) == pytest.approx(80 - 30)
    assert leaving(raw().replace("'THREE',1", "'THREE',2"), ("2_6_1", 2)) == pytest.approx(130)
    breaker = "4,6,'B',0.0001,100,0,0,0,0,0,0,0,0,0,0,0,1,1,1,2,''"
    begin = "BEGIN SYSTEM SWITCHING DEVICE DATA"
    assert leaving(raw(35).replace(begin, f"{begin}\n{breaker}"), ("4_6_1", 4)) == pytest.approx(0)


def test_a_limit_of_9999_is_none():
    grid = load(raw().replace("100,120,0,", "100,9999,-9999,"), power_flow="dc")
    assert [(u.mode, u.min_p_mw, u.max_p_mw) for u in grid.units if u.name == "5_H"] == [
        ("manual", 0, None)
    ]


@pytest.mark.parametrize("version", [33, 35])
def test_a_file_that_is_cut_anywhere_is_refused(version):
    text = raw(version)
    for size in range(20, text.index("0 / END OF SWITCHED SHUNT"), 23):
        assert "is cut off in its" in refusal(text[:size]), size


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (" 33,", " 30,", "version 30"),
        (" 33,", " 35,", "says that it is in version 35"),
        ("0, 100.0", "1, 100.0", "changes to another case"),
        ("120,10", "abc,10", '"abc" is not a finite number'),
        ("4,6,'1", "4,9,'1", "unknown bus 9"),
        ("'G2'", "'1'", "one bus and id: 2_1"),
    ],
)
def test_a_wrong_file_is_refused_with_the_cause(old, new, cause):
    assert cause in refusal(raw().replace(old, new))


@pytest.mark.parametrize(("limit", "most"), [("MAX_TABLE_ROWS", 5), ("MAX_FILE_VALUES", 300)])
def test_limits_are_checked_before_it_is_parsed(limit, most, monkeypatch):
    monkeypatch.setattr(sizes, limit, most)
    monkeypatch.setattr("powerio.parse", lambda *_, **__: pytest.fail("It was parsed."))
    with pytest.raises(TooLargeError, match=f"more than {most} "):
        load(raw())


def test_without_the_extra_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "powerio", None)
    assert "agc-service[psse]" in refusal(raw())


def test_a_later_layout_under_an_earlier_version_is_refused():
    assert "says that it is in version 33" in refusal(raw(35).replace(" 35,", " 33,", 1))


@pytest.mark.parametrize("version", [33, 35])
@pytest.mark.parametrize("record", ["5,'H ',70,0,90,-90,1.02 / short", "5 'H ' 70", "5,H,70,,,,1"])
def test_what_a_record_omits_has_its_default_and_a_metered_end_is_a_bus(record, version):
    text = re.sub(r"(?m)^5,'H '.*", record, raw(version)).replace("\n2,3,'1 '", "\n2,-3,'1 '")
    grid = load(text, power_flow="dc")
    assert ("5_H", 0, 70, None) in summary(grid)
    assert flows_mw(grid) == pytest.approx(flows_mw(load(raw(version), power_flow="dc")))
