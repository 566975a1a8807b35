"""A service that gets a new model every few minutes must not grow."""

import gc
import weakref

from agc_service import load_grid
from agc_service.config.resources import SAMPLE_GRIDS


def test_reading_a_grid_leaves_no_references_to_its_tables():
    load_grid(SAMPLE_GRIDS / "island.csv")
    gc.freeze()  # so that only newer objects are listed
    for _ in range(3):
        load_grid(SAMPLE_GRIDS / "island.csv")
    gc.collect()
    assert sum(type(each) is weakref.ref for each in gc.get_objects()) < 100
