import numpy as np
import pytest
from sqlalchemy import func, select

from agc_service.database import tables
from agc_service.database.rows import fleets, grids
from agc_service.database.rows.grids import GridRow
from agc_service.database.scope import GridScope
from agc_service.schemas import Bids, PiecewiseCost, PolynomialCost, Unit
from agc_service.service.opening import open_database


@pytest.fixture
def scope(database):
    with open_database(database, create=True) as opened, opened.writing() as transaction:
        grids.insert_grid(transaction, GridRow(1, "g", "manual", 0, ""))
        yield GridScope(transaction, 1)


def some_units(count, random):
    return [
        Unit(
            id=f"gen:{i}",
            name=f"Block {i} “Süd”",
            bus=i,
            base_p_mw=random.uniform(0, 100),
            max_p_mw=random.uniform(100, 500),
            ramp_up_mw_per_min=random.uniform(1, 9),
            ramp_down_mw_per_min=random.uniform(1, 9),
            cost=PolynomialCost(cp1=random.uniform(9, 90), cp2=random.random()),
        )
        for i in range(count)
    ]


def changed(units, changes):
    return [u.model_copy(update=changes[i]) if i in changes else u for i, u in enumerate(units)]


def store(scope, fleet_id, units, parent):
    fleets.insert_changed(scope, fleet_id, units, parent_id=fleet_id - 1, parent_units=parent)


def size(scope, fleet_id):
    query = select(func.length(tables.fleets.c.units)).filter_by(id=fleet_id)
    return scope.transaction.scalar(query)


def test_a_field_with_a_model_of_its_own_is_stored(scope):
    units = some_units(2, np.random.default_rng(0))
    units[0] = units[0].model_copy(update={"bids": Bids(up=[(50, 80)], down=[(20, -5)])})
    fleets.insert_whole(scope, 0, units)
    assert fleets.read_units(scope, 0) == units


def test_every_fleet_of_a_long_history_comes_back_exactly(scope, monkeypatch):
    monkeypatch.setattr(fleets, "MAX_DELTAS", 7)
    random = np.random.default_rng(0)
    history = [some_units(6, random)]
    fleets.insert_whole(scope, 0, history[0])
    for fleet_id in range(1, 60):
        change = random.choice(
            [
                {"base_p_mw": random.random(), "mode": "manual"},
                {"reserve_up_mw": random.choice([None, 5.0])},
                {"cost": PiecewiseCost(points=[(0.0, 1.0), (9.0, random.random())])},
                {"cost": PolynomialCost(cp0=random.random())},
            ]
        )
        units = changed(history[-1], dict.fromkeys(random.integers(6, size=4).tolist(), change))
        if fleet_id % 25 == 0:
            units = units[:0:-1]
        store(scope, fleet_id, units, history[-1])
        history.append(units)

    for fleet_id, units in enumerate(history):
        assert fleets.read_units(scope, fleet_id) == units
        whole_id = fleets.last_whole_id(scope, fleet_id)
        assert fleet_id - whole_id <= 7
        assert [unit.id for unit in history[whole_id]] == [unit.id for unit in units]


def test_a_change_takes_room_only_for_what_changed(scope):
    random = np.random.default_rng(0)
    loaded = some_units(1000, random)
    fleets.insert_whole(scope, 0, loaded)
    rebased = changed(loaded, {i: {"base_p_mw": random.uniform(0, 100)} for i in range(1000)})
    store(scope, 1, rebased, loaded)
    store(scope, 2, changed(rebased, {7: {"mode": "off"}}), rebased)

    assert size(scope, 1) < 10 * 1000  # little more than the new numbers themselves
    assert size(scope, 2) < 100
