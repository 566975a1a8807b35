"""A server makes hardly any full garbage collections, so a request must leave them nothing."""

import gc

import pytest

from tests.api.slow_solves import wait_until
from tests.calling import at, refused
from tests.databases import on_sqlite


@on_sqlite
@pytest.mark.parametrize("route", ["telemetry", "events", "queue"])
def test_a_refused_body_is_freed_without_a_collection(grid, route):
    def is_freed():
        return not any(type(each) is dict and "misspelt" in each for each in gc.get_objects())

    gc.freeze()  # so that only what is made from here on is searched
    gc.disable()
    try:
        body = f'{{"at": "{at(0)}", "misspelt": []}}'
        refused(grid.api.post(f"{grid.path}/{route}", content=body), 422)
        wait_until(is_freed)
    finally:
        gc.enable()
