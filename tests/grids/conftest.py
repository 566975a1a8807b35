import copy
from functools import cache
from importlib import import_module

import pandapower as pp
import pytest


@pytest.fixture(scope="package", autouse=True)
def _copied_empty_networks():
    """pandapower builds three empty networks for each old file, which takes most of the time."""
    built = cache(pp.create_empty_network)

    def copied(**options):
        return copy.deepcopy(built(**options))

    with pytest.MonkeyPatch.context() as patch:
        for module in ("pandapower.convert_format", "pandapower.io_utils"):
            patch.setattr(import_module(module), "create_empty_network", copied)
        yield
