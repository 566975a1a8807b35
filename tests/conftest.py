import gc
import os

import pytest
from hypothesis import HealthCheck, settings

from tests.public_data import ABSENT, NAMED, PUBLIC_DATA
from tests.sharing import _commits_without_waiting, _files_read_once, _quick_pandapower

__all__ = ["_commits_without_waiting", "_files_read_once", "_quick_pandapower"]

CANNOT_MOUNT = "Only root, outside a container, may mount the small disk that this test fills."

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# With the defaults, walking the libraries' objects for garbage takes a fifth of the run.
gc.set_threshold(50_000)
gc.disable()  # until the tests are imported


@pytest.fixture(scope="session")
def public_data():
    """The folder of public test systems, which are not part of the repository."""
    if not PUBLIC_DATA.is_dir():
        # A folder that someone has named is meant to be there.
        (pytest.fail if NAMED else pytest.skip)(ABSENT)
    return PUBLIC_DATA


def pytest_collection_finish():
    gc.freeze()
    gc.enable()


@pytest.fixture(scope="module", autouse=True)
def _survivors_frozen():
    """What outlives a file's tests is not walked again, least of all for seconds at the exit."""
    yield
    gc.collect()
    gc.freeze()


def pytest_make_parametrize_id(val, argname):
    """Archives hold the time of day, so ids made of their bytes would differ between workers."""
    return argname if isinstance(val, bytes) else None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI") == "true" and not _is_excused(report):
        report.outcome = "failed"
        report.longrepr = f"A skip is a failure in CI: {report.longrepr}"
    return report


def _is_excused(report):
    return isinstance(report.longrepr, tuple) and report.longrepr[-1].endswith(
        (ABSENT, CANNOT_MOUNT)
    )
