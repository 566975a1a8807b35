"""pandapower's JSON and workbooks: old and new, damaged, and with hostile content."""

import gzip
import json
import pickle
import sys
import zipfile
from io import BytesIO
from math import inf

import openpyxl
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest

from tests.grids.helpers import by_id, edited_json, load, refusal, small_json, small_net, warned

EXAMPLES = ["1.6.1", "2.0.1", "2.4.0", "2.14.11", "3.1.2_capability"]
EXAMPLE_SHEET = "unit,min_p_mw,max_p_mw\nGas turbine,0,150\next_grid:0,-500,500"


def workbook(net, tmp_path):
    pp.to_excel(net, str(tmp_path / "net.xlsx"))
    return (tmp_path / "net.xlsx").read_bytes()


def zipped(**members):
    with zipfile.ZipFile(data := BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def frame(table):
    return {"_class": "DataFrame", "orient": "split", "_object": table.to_json(orient="split")}


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("version", EXAMPLES)
def test_files_of_old_versions_give_pandapowers_own_flow(public_data, version):
    path = public_data / "pandapower-versions" / f"example_{version}.json"
    assert "no dispatchable unit" in refusal(path.read_bytes())
    grid = load(path.read_bytes(), EXAMPLE_SHEET)
    reference = pp.from_json(str(path))
    for table in (reference.trafo, reference.trafo3w):
        table.drop(columns="tap_dependent_impedance", errors="ignore", inplace=True)
    for net in (reference, grid.net):
        pp.runpp(net, numba=False)
    assert [u.base_p_mw for u in grid.units] == pytest.approx([100, *reference.res_ext_grid.p_mw])
    assert grid.net.res_bus.vm_pu.tolist() == pytest.approx(reference.res_bus.vm_pu.tolist())


def test_the_other_public_networks_load(public_data):
    old = load((public_data / "pandapower-versions/case30_pp2.14.11.json").read_bytes())
    new = load(pandapower.networks.case30())
    assert [u.cost for u in old.units] == [u.cost for u in new.units]
    assert [u.base_p_mw for u in old.units] == pytest.approx([u.base_p_mw for u in new.units])
    assert len(load((public_data / "rts-gmlc/pandapower_net.json").read_bytes()).units) == 96


def test_no_public_network_is_left_untested(public_data):
    """The two cases are in test_matpower.py. PGLib-UC's file is a fleet without a network."""
    found = {path.stem for path in public_data.rglob("*") if path.suffix in (".json", ".m", ".mat")}
    assert found - {f"example_{version}" for version in EXAMPLES} == {
        *("case30_pp2.14.11", "pandapower_net", "RTS_GMLC", "case_ACTIVSg2000"),
        "ferc_2015-07-01_lw",
    }


def test_costs_of_version_1_6_are_per_kw_with_generation_negative(public_data):
    document = json.loads((public_data / "pandapower-versions/example_1.6.1.json").read_text())
    tables = json.loads(document["_object"])
    row = {"type": "p", "element": 0}
    tables["polynomial_cost"] = frame(
        pd.DataFrame([row | {"element_type": "gen", "c": [[1e-7, -0.02, 5]]}])
    )
    tables["piecewise_linear_cost"] = frame(
        pd.DataFrame([row | {"element_type": "ext_grid", "p": [[-2e3, 0]], "f": [[90, 10]]}])
    )
    grid = load(json.dumps(document | {"_object": json.dumps(tables)}), EXAMPLE_SHEET)
    assert dict(grid.units[0].cost) == pytest.approx({"cp0": 5, "cp1": 20, "cp2": 0.1})
    assert grid.units[1].cost.points == [(0, 10), (2, 90)]
    assert "costs_converted" in warned(grid)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: json.dumps(text).encode(),
    ],
)
def test_however_the_json_was_saved(save):
    assert load(save(small_json())).units == load(small_net()).units


def test_a_table_may_be_bare_json_text():
    bare = edited_json(lambda tables: tables.update(gen=tables["gen"]["_object"]))
    assert load(bare).units == load(small_net()).units
    assert "in place of its rows" in refusal(edited_json(lambda tables: tables.update(gen="{}")))


def test_a_workbook_gives_the_same_fleet(tmp_path):
    net = small_net()
    net.ext_grid = net.ext_grid.assign(min_p_mw=-10.0, max_p_mw=200.0)
    net.gen["reserve_up_mw"] = [inf, 7.5]
    pp.create_pwl_cost(net, 0, "ext_grid", [[-10, 0, 1e-05], [0, 200.5, 30]])
    pp.set_user_pf_options(net, trafo_model="pi")
    from_workbook, from_memory = load(workbook(net, tmp_path)), load(net)
    assert from_workbook.units == from_memory.units
    assert from_workbook.warnings == from_memory.warnings
    assert "power_flow_options_dropped" in warned(from_workbook)


def test_a_characteristic_table_is_kept_and_the_older_splines_are_switched_off():
    net = small_net()
    net.ext_grid = net.ext_grid.assign(min_p_mw=0.0, max_p_mw=200.0)
    pp.create_load(net, bus := pp.create_bus(net, 20), p_mw=20)
    pp.create_transformer(
        net, 2, bus, "25 MVA 110/20 kV", tap_dependency_table=True, id_characteristic_table=0
    )
    row = {"id_characteristic": 0, "step": 0, "voltage_ratio": 1.0, "angle_deg": 0.0}
    net["trafo_characteristic_table"] = pd.DataFrame([row | {"vk_percent": 12, "vkr_percent": 5}])
    pp.runpp(net, numba=False)
    net.trafo["tap_dependent_impedance"] = True
    grid = load(pp.to_json(net))
    assert by_id(grid)["ext_grid:0"].base_p_mw == pytest.approx(net.res_ext_grid.p_mw[0])
    assert "tap_dependence_dropped" in warned(grid)


@pytest.fixture
def planted(tmp_path, monkeypatch):
    """An object as pandapower saves one, from a module that nothing else imports."""
    (tmp_path / "planted.py").write_text("class Thing: pass")
    monkeypatch.syspath_prepend(tmp_path)
    yield {"_module": "planted", "_class": "Thing", "_object": "{}"}
    sys.modules.pop("planted", None)


def test_json_that_names_a_module_imports_nothing(planted):
    def plant(tables):
        tables["name"] = tables["extra"] = tables["std_types"] = planted
        tables["controller"] = frame(pd.DataFrame({"object": [planted]}))
        tables["gen"] = frame(small_net().gen.assign(note=[planted] * 2)) | {"_module": "planted"}

    assert load(edited_json(plant)).units == load(small_net()).units
    assert "planted" not in sys.modules


def test_a_workbook_that_names_a_module_imports_nothing(planted, tmp_path):
    book = openpyxl.load_workbook(BytesIO(workbook(small_net(), tmp_path)))
    for title in ("gen", "bus"):
        sheet = book[title]
        column = sheet.max_column + 1
        sheet.cell(1, column, "object")
        sheet.cell(2, column, json.dumps(planted))
    book.save(data := BytesIO())
    assert len(load(data.getvalue()).units) == 2
    assert "planted" not in sys.modules


def test_a_table_that_names_a_path_is_not_read(tmp_path):
    path = tmp_path / "gen.json"
    path.write_text(frame(small_net().gen)["_object"])
    upload = edited_json(lambda tables: tables["gen"].update(_object=str(path)))
    assert "a path is never followed" in refusal(upload)
    assert "no known format" in refusal(str(path))


def test_a_pickle_is_never_opened(tmp_path):
    class Toucher:
        def __reduce__(self):
            return (tmp_path / "touched").touch, ()

    assert "to_json" in refusal(pickle.dumps(Toucher()))
    assert not (tmp_path / "touched").exists()


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \r\n", "is empty"),
        (gzip.compress(b""), "is empty"),
        (gzip.compress(b"{}" * 500)[:-12], "cut off"),
        (pickle.dumps({"bus": 1}, protocol=0), "pickle"),
        (b"0,  100.00, 33, 0, 1, 60.00 / case\n", "cut off in its bus data"),
        (b"@!IC,SBASE,REV\n0, 100.00, 35\n", "cut off in its system-wide data"),
        (b'{"network": {"caseid": {"fields": []}}}', "saved as RAW"),
        (b'<?xml version="1.0"?>\n<rdf:RDF xmlns:cim="x">', "from_cim"),
        (zipped(**{"grid_EQ_001.xml": ""}), "from_cim"),
        (zipped(**{"net.json": "{}"}), "Unpack it"),
        (zipped(**{"net.json": "{}"})[:40], "cut off"),
        (zipped(**{"xl/workbook.xml": "<"}), "damaged workbook"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM", "save -v7"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "Save it as xlsx"),
        (b"<!DOCTYPE html>\nmpc.bus = [", "raw file"),
        (b"unit,ramp_mw_per_min\ngen:0,3", "A unit sheet goes beside"),
        (b'{"p_mis_mw": 3}', "not a pandapower network"),
        (b'{"bus": 1,, "gen": 2}', "line 1, column 11"),
    ],
)
def test_other_files_get_their_own_way_forward(content, advice):
    assert advice in refusal(content)


@pytest.mark.parametrize("share", [0.001, 0.3, 0.9, 0.99999])
def test_a_cut_off_file_is_called_that(share):
    assert "cut off" in refusal(small_json()[: int(len(small_json()) * share)])


@pytest.mark.parametrize(
    ("parameters", "advice"),
    [
        ({"version": "9.1.0", "format_version": "9.0.0"}, "Upgrade pandapower"),
        ({"version": 1.4}, "1.6 is the oldest"),
        ({"version": None}, "units and signs are unknown"),
        ({"sn_mva": 0}, "sn_mva is 0"),
    ],
)
def test_parameters_that_cannot_be_used(parameters, advice):
    assert advice in refusal(edited_json(lambda tables: tables.update(parameters)))


def test_a_newer_pandapower_with_the_same_format_is_read():
    assert load(edited_json(lambda tables: tables.update(version="3.99.0.dev1"))).units


def test_every_bad_cell_is_named_at_once():
    net = small_net()
    net.gen = net.gen.assign(max_p_mw=["100 MW", 5], in_service=[True, None])
    net.load.index = [10**12]
    net.line.index = [1, 1]
    message = refusal(net)
    for part in ("gen:0 ('100 MW')", "gen:1 (empty)", "1000000000000", "rows with the index 1"):
        assert part in message


def test_references_to_missing_rows_are_refused():
    net = small_net()
    pp.create_switch(net, 1, 0, "l")
    net.gen.loc[1, "bus"] = net.switch.loc[0, "element"] = 77
    message = refusal(net)
    assert "gen:1 (77)" in message
    assert "switch:0 (77)" in message
