"""A service that gets a new model every few minutes must not grow."""

import gc
import weakref

from agc_service import load_grid
from agc_service.config.resources import SAMPLE_GRIDS


def references_after(loads):
    for _ in range(loads):
        load_grid(SAMPLE_GRIDS / "island.csv")
    gc.collect()
    return sum(type(each) is weakref.ref for each in gc.get_objects())


def test_reading_a_grid_leaves_no_references_to_its_tables():
    before = references_after(1)
    assert references_after(3) - before < 100
