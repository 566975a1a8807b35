from copy import deepcopy
from datetime import UTC, datetime

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.toolbox import nets_equal

import agc_service
from agc_service import dispatch, load_grid
from agc_service.errors import InvalidInputError, TooLargeError
from agc_service.library import arguments
from agc_service.schemas import UnitChange
from tests.client.fleets import textbook_net


@pytest.fixture(scope="module")
def net():
    return textbook_net()


def test_a_net_ends_at_the_textbook_answer_and_is_left_unchanged(net):
    before = deepcopy(net)
    event = dispatch(net, p_mis_mw=100, counter_activation=True)

    frame = event.schedule.to_frame()
    assert frame.iloc[0].tolist() == pytest.approx([350, 300, 100])
    assert frame.iloc[-1].tolist() == pytest.approx([393.2, 334.6, 122.2], abs=0.05)
    assert event.final_cost_per_h == pytest.approx(8194.356, abs=1e-3)
    assert event.covered_after_s == 100  # at 60 MW/min in all
    assert (event.ends_at - event.at).total_seconds() == frame.index[-1]
    assert nets_equal(net, before)


def test_a_path_its_content_and_the_net_give_the_same_schedule(net, tmp_path):
    path = tmp_path / "net.json"
    pp.to_json(net, path)
    schedules = [
        dispatch(source, p_mis_mw=-40).schedule
        for source in (net, path, str(path), path.read_bytes(), pp.to_json(net))
    ]
    assert all(schedule == schedules[0] for schedule in schedules)


def test_rts_gmlc_ends_at_matpowers_published_cost(public_data):
    case = public_data / "rts-gmlc" / "RTS_GMLC.m"
    event = dispatch(case, p_mis_mw=0, power_flow="dc", counter_activation=True)
    assert event.final_cost_per_h == pytest.approx(225_806.07, abs=0.01)
    assert event.marginal_price_per_mwh == pytest.approx(34.01, abs=0.005)


def test_the_warnings_from_reading_the_network_come_with_the_event(net):
    bare = deepcopy(net)
    del bare.gen["ramp_mw_per_min"]
    event = dispatch(bare, p_mis_mw=1000)
    assert {"ramp_assumed", "shortfall"} <= {warning.code for warning in event.warnings}
    assert (event.status, event.shortfall_mw) == ("shortfall", pytest.approx(550))


@pytest.mark.parametrize("indexed", [False, True])
def test_a_frame_serves_as_the_unit_sheet(net, indexed):
    sheet = pd.DataFrame({"unit": ["gas"], "ramp_mw_per_min": [7.5]})
    grid = load_grid(net, sheet=sheet.set_index("unit") if indexed else sheet)
    assert grid.to_frame().ramp_up_mw_per_min.tolist() == [15, 30, 7.5]
    assert grid.warnings == load_grid(net).warnings


def test_numpy_pandas_and_schema_values_are_accepted(net):
    event = dispatch(
        net,
        p_mis_mw=np.float32(10),
        bus=net.bus.index[1],
        at=pd.Timestamp("2026-01-05T10:00+01:00"),
        counter_activation=np.True_,
        trip={"gas": "fault"}.keys(),
        measured_p_mw=pd.Series({"oil": 290}),
        units={"coal": UnitChange(max_p_mw=590)},
    )
    assert event.at == datetime(2026, 1, 5, 9, tzinfo=UTC)
    assert event.total_mis_mw == 110
    assert event.request["units"] == {"coal": {"max_p_mw": 590}}
    assert event.schedule.to_frame().iloc[0].tolist() == pytest.approx([350, 290, 0])


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({}, "empty"),
        ({"p_mis_mw": np.nan, "method": "central"}, "p_mis_mw is nan"),
        ({"p_mis": 5}, "Did you mean 'p_mis_mw'"),
        ({"p_mis_mw": 5, "powerflow": "dc"}, "Did you mean 'power_flow'"),
        ({"p_mis_mw": 5, "units": "units.csv"}, "sheet="),
        ({"p_mis_mw": object()}, "no form in JSON"),
        ({"p_mis_mw": 5, "at": "2026-01-05T09:00"}, "no offset"),
        ({"trip": ["cole"]}, "Did you mean 'coal'"),
        ({"p_mis_mw": 5, "method": "fast", "power_flow": "hvdc"}, "(?s)power_flow.*method"),
    ],
)
def test_bad_keywords_are_named(net, fields, words):
    with pytest.raises(InvalidInputError, match=words):
        dispatch(net, **fields)


def test_what_is_not_a_readable_file_is_named(tmp_path, monkeypatch):
    with pytest.raises(InvalidInputError, match=r"absent\.json: No such file"):
        dispatch(tmp_path / "absent.json", p_mis_mw=1)
    with pytest.raises(InvalidInputError, match="A dict cannot be read"):
        dispatch({"bus": []}, p_mis_mw=1)
    (tmp_path / "big.json").write_bytes(b"x" * 11)
    monkeypatch.setattr(arguments, "MAX_UPLOAD_BYTES", 10)
    with pytest.raises(TooLargeError):
        dispatch(tmp_path / "big.json", p_mis_mw=1)


def test_a_files_name_may_begin_with_a_tilde(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "~units.csv").write_bytes(b"unit")
    assert arguments.file_bytes("~units.csv") == arguments.file_bytes("~/~units.csv") == b"unit"


def test_the_typed_keywords_are_the_schemas_fields():
    from agc_service.schemas import EventRequest, GridOptions

    assert set(arguments.EventFields.__annotations__) == set(EventRequest.model_fields)
    assert {*arguments.GridFields.__annotations__, "clock"} == set(GridOptions.model_fields)


def test_every_public_name_resolves():
    assert all(getattr(agc_service, name) for name in agc_service.__all__)
    assert set(agc_service.__all__) <= set(dir(agc_service))
    assert not hasattr(agc_service, "dispatcher")
