"""`api` and `database` for tests that need an empty service, but not a newly started one.

A module's tests share one application for each kind of database, which is emptied after each test.
"""

from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from agc_service.database.tables import api_keys, grids, sizes
from agc_service.service.store import Store
from tests.calling import application
from tests.databases import KINDS, empty_database


@pytest.fixture(scope="module")
def services():
    """The databases by their kind, their applications by address, and what will stop them."""
    with ExitStack() as stack:
        yield SimpleNamespace(addresses={}, apis={}, stack=stack)


@pytest.fixture(params=KINDS)
def database(request, services, tmp_path_factory):
    """The address of the database behind `api`. Without `api`, that of a new one."""

    def new_database():
        return empty_database(request, tmp_path_factory.mktemp("database"), has_tables=True)

    if "api" not in request.fixturenames:
        with new_database() as address:
            yield address
        return
    if request.param not in services.addresses:
        address = services.addresses[request.param] = services.stack.enter_context(new_database())
        services.apis[address] = services.stack.enter_context(application(address))
    yield services.addresses[request.param]


@pytest.fixture
def api(database, services):
    api = services.apis[database]
    yield api
    runtime = api.app.state.runtime
    with runtime.database.writing() as transaction:
        for table in (grids, api_keys, sizes):  # all other rows belong to a grid
            transaction.execute(table.delete())
    # The cache can stay, as its keys hold random ids. The clocks have learnt how long commits take.
    runtime.store.clocks, runtime.has_keys = Store(runtime.database).clocks, False
    api.headers.pop("Authorization", None)
