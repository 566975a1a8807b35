import csv
import gzip

import numpy as np
import pandapower as pp
import pytest
from matpowercaseframes import CaseFrames
from scipy.sparse import eye_array

from tests.grids.helpers import by_id, dispatched, load, refusal, warned
from tests.grids.matpower_cases import CASE, NAMES, fields, mat_file, matrix


@pytest.fixture(scope="module")
def grid():
    return load(CASE)


def changed(old, new):
    assert old in CASE
    return CASE.replace(old, new)


def test_units_keep_their_rows_buses_names_ramps_and_exact_costs(grid):
    assert [(u.id, u.source_row, u.bus, u.name, u.ramp_up_mw_per_min) for u in grid.units] == [
        ("gen:0", 3, 20, "O'Hare", 2.5),
        ("sgen:2", 4, 20, "Süd", 0.8),
        ("ext_grid:0", 2, 10, "Big; 100% coal", 4.5),
    ]
    assert [dict(unit.cost) for unit in grid.units] == [
        {"points": [(20, 700.1), (50, 1000.7), (90, 1800.3)]},
        {"points": [(5, 300), (40, 720)]},
        {"cp0": 150, "cp1": 11, "cp2": 0.02},
    ]
    assert warned(grid)["ramp_from_ramp_10"] == ["gen:0"]
    assert warned(grid)["ramp_assumed"] == ["sgen:2"]


def injections_mva(net, bus, branch):
    """What MATPOWER's branch equations give for the voltages of pandapower's flow."""
    pp.runpp(net, numba=False)
    result = net.res_bus.loc[bus[:, 0]]
    voltage = (result.vm_pu * np.exp(1j * np.radians(result.va_degree))).to_numpy()
    current = (bus[:, 4] + 1j * bus[:, 5]) / net.sn_mva * voltage
    place = {number: i for i, number in enumerate(bus[:, 0])}
    for start, end, r, x, b, _, _, _, tap, shift, status in branch[:, :11]:
        f, t, ratio = place[start], place[end], (tap or 1) * np.exp(1j * np.radians(shift))
        series = (voltage[f] / ratio - voltage[t]) / (r + 1j * x)
        current[f] += status * (series + 0.5j * b * voltage[f] / ratio) / ratio.conjugate()
        current[t] += status * (0.5j * b * voltage[t] - series)
    return net.sn_mva * voltage * current.conjugate()


def test_the_flow_satisfies_the_equations_of_matpowers_branch_model(grid):
    """Taps and shifts up and down, charging on transformers, and a negative reactance."""
    net = pp.from_json_string(pp.to_json(grid.net))
    injected = injections_mva(net, matrix("bus"), matrix("branch"))
    slack_mw = by_id(grid)["ext_grid:0"].base_p_mw
    assert injected.real == pytest.approx([slack_mw, 20, -120, 15], abs=1e-5)
    assert injected.imag[2:] == pytest.approx([-30, -4], abs=1e-5)


def test_ratings_are_rate_a_and_zero_is_no_limit(grid):
    assert grid.net.line.max_i_ka[0] * 230 * 3**0.5 == pytest.approx(150)
    assert grid.net.trafo.sn_mva[1] == 90
    assert grid.net.trafo.max_loading_percent.tolist() == [0, 100, 100, 100]


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(CASE.encode()),
        CASE.replace("\n", "\r\n").encode("cp1252"),
        CASE.replace("\n", "\r").encode("utf-16"),
        CASE.replace("\n\t", "\n").replace("\t", ", "),
        CASE.replace(";\n\t", "; "),
        CASE.replace(";\n", " % it's a [comment];\n"),
        CASE.replace("\t-99\t", "\t-99 ... more\n\t"),
        CASE.replace("mpc.", "").replace("function mpc", "function [baseMVA, bus, gen, branch]"),
        CASE.replace("mpc", "s") + "s.reserves.zones = [1 1];\nend\n",
        CASE + "% mpc.baseMVA = 1;\n%{\nmpc.baseMVA = 2;\n%}\n",
        changed("150\t0\t0;\n\t1", "150;\n\t1"),
        mat_file({"mpc": fields()}),
        mat_file({"other": eye_array(3), "case": fields() | {"x": []}}, do_compression=True),
        mat_file(fields() | {"gen_name": np.array([name for name, _ in NAMES])}),
    ],
    ids=lambda _: "",
)
def test_however_the_case_was_written(grid, content):
    assert load(content).units == grid.units


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_comments_end_with_their_line_or_block_and_not_within_a_string(grid, line_end):
    text = CASE.replace("\t-99\t", "\t-99 ... it's\n\t") + "%{\nmpc.baseMVA = 2;\n%}\n"
    named = load(text.replace("'Spare'", "'a  %'").replace("\n", line_end))
    assert named.units == grid.units
    assert [element.name for element in named.excluded] == [None, "a  %"]


def test_the_network_can_be_saved_and_read_again_with_its_ramps_and_costs(grid):
    again = load(pp.to_json(grid.net))
    assert again.units[:2] == grid.units[:2]


def test_a_base_kv_of_zero_changes_no_flow(grid):
    flat = load(CASE.replace("\t230\t", "\t0\t").replace("\t115\t", "\t0\t"))
    assert flat.units[2].base_p_mw == pytest.approx(grid.units[2].base_p_mw, abs=1e-6)
    assert "base_kv_assumed" in warned(flat)


def test_the_slack_moves_if_the_reference_bus_has_no_running_unit():
    moved = load(changed("100\t1\t300", "100\t0\t300"), power_flow="dc")
    slack = by_id(moved)["ext_grid:0"]
    assert (slack.source_row, slack.base_p_mw) == (3, pytest.approx(147))
    assert warned(moved)["slack_moved"] == ["ext_grid:0"]


def test_a_dc_lines_losses_fall_to_the_slack():
    dcline = "mpc.dcline = [10 35 1 40 0 0 0 1 1 0 99 0 0 0 0 1 0.05];"
    held = load(CASE + dcline, power_flow="dc")
    assert by_id(held)["ext_grid:0"].base_p_mw == pytest.approx(87 + 1 + 0.05 * 40)
    assert "dc_lines_held" in warned(held)


def test_a_cubic_cost_becomes_pieces_on_the_curve():
    cubic = load(changed("4\t0\t0.02", "4\t0.001\t0.02"))
    p_mw, cost_per_h = np.array(by_id(cubic)["ext_grid:0"].cost.points).T
    assert cost_per_h == pytest.approx(np.polyval([0.001, 0.02, 11, 150], p_mw))
    assert (p_mw[0], p_mw[-1], warned(cubic)["cost_approximated"]) == (10, 300, ["ext_grid:0"])


def test_names_that_do_not_match_the_rows_are_not_used():
    unnamed = load(changed("\t'Spare'\t'CT';\n", ""))
    assert {unit.name for unit in unnamed.units} == {None}
    assert "names_ignored" in warned(unnamed)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CASE + "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;", "line 36 is MATLAB code"),
        (changed("baseMVA = 100", "baseMVA = 50/3"), "cannot be read as it stands"),
        (changed("];\nmpc.gen =", "] * 2;\nmpc.gen ="), "cannot be read as it stands"),
        (changed("\t115\t", "\t200/sqrt(3)\t"), "Row 3 of mpc.bus holds something other"),
        (changed("\t115\t", "\t"), "Row 3 of mpc.bus has 12 values"),
        (CASE[:400], "mpc.gen opens on line 11 and is never closed"),
        (CASE.partition("mpc.branch")[0], "no mpc.branch"),
        (changed("\t20\t60\t", "\t21\t60\t"), "GEN_BUS must be a bus of mpc.bus. Correct row 3"),
        (changed("\t40\t1\t-15", "\t35\t1\t-15"), "differ from row to row"),
        (changed("3\t20\t700.1", "3\t60\t700.1"), "Row 3 of mpc.gencost has points whose MW"),
        (changed("3\t20\t700.1", "9\t20\t700.1"), "NCOST 9"),
        (changed("\t2\t0\t0\t2\t9\t0\t0\t0\t0\t0;\n", ""), "for 4 generators"),
        (mat_file({"mpc": fields()})[:900], "cut off"),
        (mat_file({"x": 1}), "no mpc.bus"),
    ],
    ids=lambda _: "",
)
def test_what_cannot_be_read_is_refused_with_its_place(content, cause):
    assert cause in refusal(content)


def test_rts_gmlc_reaches_matpowers_published_optimum(public_data):
    path = public_data / "rts-gmlc/RTS_GMLC.m"
    rts = load(path.read_bytes(), power_flow="dc")
    published = CaseFrames(str(path)).gen.reset_index(drop=True)
    online = published[published.GEN_STATUS > 0]
    units = sorted(rts.units, key=lambda unit: unit.source_row)
    assert [unit.source_row - 1 for unit in units] == online.index.tolist()
    assert [unit.ramp_up_mw_per_min for unit in units] == online.RAMP_AGC.tolist()
    assert [unit.bus for unit in units] == online.GEN_BUS.tolist()
    with (public_data / "rts-gmlc/gen.csv").open() as file:
        table = {(row["GEN UID"], int(row["Bus ID"])) for row in csv.DictReader(file)}
    assert len({(unit.name, unit.bus) for unit in units} & table) == len(units) == 96
    assert [unit.ramp_down_mw_per_min for unit in units] == online.RAMP_AGC.tolist()
    assert "cost_not_convex" not in warned(rts)
    outcome = dispatched(rts, p_mis_mw=0, counter_activation=True).outcome
    assert outcome.final_cost_per_h == pytest.approx(225_806.07, abs=0.01)
    assert outcome.marginal_price_per_mwh == pytest.approx(34.01, abs=0.005)


def test_rts_gmlcs_own_table_works_as_its_sheet(public_data):
    case = (public_data / "rts-gmlc/RTS_GMLC.m").read_bytes()
    plain, with_sheet = load(case), load(case, (public_data / "rts-gmlc/gen.csv").read_bytes())
    assert {unit.ramp_source for unit in with_sheet.units} == {"given"}
    assert [u.model_copy(update={"ramp_source": "given"}) for u in plain.units] == with_sheet.units


def test_every_generator_of_activsg2000_is_accounted_for(public_data):
    path = public_data / "activsg/case_ACTIVSg2000.m"
    texas, case = load(path.read_bytes()), CaseFrames(str(path))
    published = case.gen.reset_index(drop=True)
    online = published[published.GEN_STATUS > 0]
    units = sorted(texas.units, key=lambda unit: unit.source_row)
    assert [unit.source_row - 1 for unit in units] == online.index.tolist()
    assert len(texas.units) + len(texas.excluded) == len(published)
    bus, branch = case.bus.to_numpy(float), case.branch.to_numpy(float)
    generated_mw = [sum(u.base_p_mw for u in units if u.bus == number) for number in bus[:, 0]]
    injected = injections_mva(texas.net, bus, branch)
    assert injected.real + bus[:, 2] == pytest.approx(generated_mw, abs=1e-5)
