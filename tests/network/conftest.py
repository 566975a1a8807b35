import pandapower.auxiliary
import pytest


@pytest.fixture(autouse=True)
def _pandapower_without_its_compiler(monkeypatch):
    """On networks this small, compiling its power flows takes far longer than running them."""
    monkeypatch.setattr(
        pandapower.auxiliary, "_check_if_numba_is_installed", lambda *_, **__: False
    )
