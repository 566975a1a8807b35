"""Work that most tests would repeat, done once in each process, or not at all."""

import hashlib
import pickle
from functools import cache, wraps
from importlib import import_module

import pytest

# These test the readers themselves, so every file is read afresh.
_OF_THE_READERS = {"grids", "limits"}
_EMPTY_NETWORK_USERS = ("", ".convert_format", ".io_utils")


def remembered(function, *, copies=True):
    """Each caller gets a copy of the result. No refusal is kept: it is worked out each time."""
    results = {}

    @wraps(function)
    def recall(*args, **kwargs):
        key = hashlib.sha256(pickle.dumps((args, kwargs))).digest()
        if key not in results:
            result = function(*args, **kwargs)
            results[key] = pickle.dumps(result) if copies else result
        return pickle.loads(results[key]) if copies else results[key]

    return recall


_remembered = cache(remembered)


@pytest.fixture(scope="session", autouse=True)
def _quick_pandapower():
    """It builds three empty networks for each file, and its compiler costs more than it saves."""
    import pandapower.auxiliary

    empty_network = remembered(pandapower.create_empty_network)
    with pytest.MonkeyPatch.context() as patch:
        for module in _EMPTY_NETWORK_USERS:
            patch.setattr(
                import_module(f"pandapower{module}"), "create_empty_network", empty_network
            )
        patch.setattr(pandapower.auxiliary, "_check_if_numba_is_installed", lambda *_, **__: False)
        yield


@pytest.fixture(scope="session", autouse=True)
def _commits_without_waiting():
    """Only a loss of power could tell. Server processes and `tests/database` still wait."""
    from agc_service.database.backends.sqlite import SqliteFile

    configure = SqliteFile._configure

    @wraps(configure)
    def without_fsync(file, connection, record):
        configure(file, connection, record)
        connection.execute("PRAGMA synchronous = OFF")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(SqliteFile, "_configure", without_fsync)
        yield


@pytest.fixture(scope="module", autouse=True)
def _files_read_once(request):
    from agc_service.library import offline
    from agc_service.service.models import reading

    with pytest.MonkeyPatch.context() as patch:
        if request.path.parent.name not in _OF_THE_READERS:
            # The service only reads what it gets, and a copy would take half of an upload's time.
            patch.setattr(reading, "_read_model", _remembered(reading._read_model, copies=False))
            patch.setattr(offline, "read_grid", _remembered(offline.read_grid))
            patch.setattr(offline, "read_net", _remembered(offline.read_net))
        yield
