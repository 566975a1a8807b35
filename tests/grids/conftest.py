"""Many tests read one network, written in many ways. Its power flows are solved once.

Every file is still parsed, and only a step whose whole input is equal is spared.
"""

from copy import deepcopy
from dataclasses import replace

import pandas as pd
import pytest

from agc_service.grids import loading
from agc_service.grids.net import solving
from agc_service.grids.net.tables import copy_net


def content(tables):
    frames = ((name, table) for name, table in tables.items() if isinstance(table, pd.DataFrame))
    return [(n, [*t], [*t.index], t.to_numpy(object).tolist()) for n, t in frames if len(t.index)]


def of_net(net, *others):
    return content(net), net.sn_mva, net.f_hz, others


def of_dc_model(net, units, area):
    return of_net(net, [(unit.id, unit.bus) for unit in units], area)


def of_plain(plain, *others):
    parameters = [p for p in plain.parameters.items() if p[0] not in plain.tables]
    parameters = [p for p in parameters if not isinstance(p[1], pd.DataFrame)]
    findings = plain.found.warnings, plain.found.terms, plain.unread_tables
    return content(plain.tables), parameters, findings, plain.sheet_rows, others


def own_grid(grid):
    parts = {name: deepcopy(getattr(grid, name)) for name in ("units", "warnings", "excluded")}
    return replace(grid, net=copy_net(grid.net), **parts)


def once(function, key_of, own_copy=lambda only_read: only_read):
    results = {}

    def recall(*args):
        key = repr(key_of(*args))
        if key not in results:
            results[key] = function(*args)
        return own_copy(results[key])

    return recall


SPARED = [
    (solving, "run", once(solving.run, of_net)),
    (loading, "build_dc_network", once(loading.build_dc_network, of_dc_model)),
    (loading, "read_plain", once(loading.read_plain, of_plain, own_grid)),
]


@pytest.fixture(autouse=True)
def _solved_once(request):
    """Not for a test that changes how the readers work."""
    with pytest.MonkeyPatch.context() as patch:
        if "monkeypatch" not in request.fixturenames:
            for module, name, spared in SPARED:
                patch.setattr(module, name, spared)
        yield
