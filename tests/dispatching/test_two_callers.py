"""Trips, their undoing, measurements, and the warnings that catch a caller's slip."""

import pytest

from agc_service.errors import InvalidInputError
from tests.dispatching.helpers import Grid, codes
from tests.dispatching.strategies import unit


@pytest.fixture
def grid():
    return Grid([unit(0, 223, 100, 400, 60), unit(1, 500, 100, 1_500, 60, (0, 20, 0))])


def test_restore_undoes_a_trip_and_leaves_the_target(grid):
    grid.post(trip=["gen:0"], p_mis_mw=10)
    assert codes(grid.post(trip=["gen:0"])) == ["no_change"]
    audit = grid.post(restore=["gen:0"])
    assert (audit.outcome.total_mis_mw, audit.outcome.p_mis_mw, codes(audit)) == (10, -223, [])
    assert not audit.uncovered_mw.any()
    assert audit.p_mw[-1] == pytest.approx([233, 500])


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ({"restore": ["gen:1"]}, "gen:1 is not tripped"),
        ({"restore": ["gen:0"], "trip": ["gen:0"]}, "both tripped and restored"),
        ({"measured_p_mw": {"gen:0": 223}}, "is tripped, yet measured at 223"),
        ({"measured_p_mw": {"gen:1": 4_000}}, "measured at 4000 MW, and can only be between 0 and"),
        ({"measured_p_mw": {"gen:1": 1_651.01}}, "is measured at"),
        ({"measured_p_mw": {"gen:1": -151.01}}, "is measured at"),
    ],
)
def test_what_cannot_be_true_is_refused(grid, event, words):
    grid.post(trip=["gen:0"])
    with pytest.raises(InvalidInputError, match=words):
        grid.post(**event)


def test_a_measurement_within_the_margin_or_of_a_unit_that_is_back_is_taken(grid):
    grid.post(trip=["gen:0"])
    assert grid.post(measured_p_mw={"gen:1": 1_651}).p_mw[0, 1] == 1_651
    assert grid.post(measured_p_mw={"gen:0": 120}, restore=["gen:0"]).p_mw[0, 0] == 120


def test_a_total_that_erases_a_loss_is_warned_of(grid):
    grid.post(p_mis_mw=300)
    grid.post(trip=["gen:0"])
    assert codes(grid.post(total_mis_mw=500)) == []
    (warning,) = grid.post(total_mis_mw=310).outcome.warnings
    assert (warning.code, warning.units) == ("total_drops_trip", ["gen:0"])


@pytest.mark.parametrize(
    ("event", "is_idle"),
    [
        ({"units": {"gen:0": {"max_p_mw": 400}}}, True),
        ({"total_mis_mw": 0, "method": "saturated"}, True),
        ({"units": {"gen:0": {"max_p_mw": 400}, "gen:1": {"max_p_mw": 900}}}, False),
        ({"method": "saturated", "p_mis_mw": 5}, False),
        ({"method": "central"}, False),
    ],
)
def test_an_event_that_changes_nothing_is_warned_of(grid, event, is_idle):
    assert codes(grid.post(**event)) == ["no_change"] * is_idle


def test_central_is_not_refused_for_links_that_it_does_not_use():
    grid = Grid(unit(i, 50, 0, 100) for i in range(700))
    apart = {"graphs": [[["gen:0", "gen:1"]]]}
    for links in (apart, {"topology": "complete"}):
        assert grid.post(p_mis_mw=1, method="central", communication=links).outcome.covered_after_s
        with pytest.raises(InvalidInputError, match="links"):
            grid.post(method="saturated")


def test_a_refusal_gives_the_units_name_beside_its_id():
    grid = Grid([unit(0, 100, 0, 400).model_copy(update={"name": "Alder"})])
    with pytest.raises(InvalidInputError, match=r"gen:0 \('Alder'\) is measured at 4000 MW"):
        grid.post(measured_p_mw={"Alder": 4_000})
