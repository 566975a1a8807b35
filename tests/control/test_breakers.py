"""Starts, stops and trips, told through `running`."""

import pytest

from tests.control.plants import Plant


def test_a_unit_whose_breaker_closes_again_starts_from_its_measured_output():
    plant = Plant()
    plant.edit = lambda sample: sample | {"running": {"gen:1": plant.t_s not in (20, 24)}}
    (_, trip), (_, back) = plant.run(32).events
    assert (trip.trip, back.restore) == (["gen:1"], ["gen:1"])
    assert plant.p_mw[1] == pytest.approx(plant.area.p_mw["gen:1"], rel=0.03)
