import pytest

from agc_service import load_grid
from agc_service.config.resources import SAMPLE_GRIDS
from tests.cli.conftest import run  # noqa: F401

TEN_UNITS = SAMPLE_GRIDS / "ten_units.json"
# MW above the base point at a mismatch of 800 MW, from sample_grids/README.md.
OPTIMUM_MW = [83.453, 94.604, 66.803, 77.937, 77.203] * 2


@pytest.fixture(scope="session")
def ten_units():
    return load_grid(TEN_UNITS).units
