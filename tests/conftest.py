import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

PUBLIC_DATA = Path(
    os.environ.get("AGC_TEST_DATA", Path(__file__).resolve().parents[2] / "shared" / "data")
)


@pytest.fixture(scope="session")
def public_data():
    """The folder of public test systems, which are not part of the repository."""
    if not PUBLIC_DATA.is_dir():
        pytest.skip("the public test systems are absent; set AGC_TEST_DATA to their folder")
    return PUBLIC_DATA


def pytest_make_parametrize_id(val, argname):
    """Archives hold the time of day, so ids made of their bytes would differ between workers."""
    return argname if isinstance(val, bytes) else None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome = "failed"
        report.longrepr = f"A skip is a failure in CI: {report.longrepr}"
    return report
