"""What is asked for often must not wait for the libraries that are slow to load."""

import subprocess
import sys

import pytest

from agc_service import __version__

SLOW = {"fastapi", "matplotlib", "numba", "pandapower", "pandas", "scipy", "sqlalchemy"}
HELP = "from agc_service.cli import app; app(['--help'], standalone_mode=False)"


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        (HELP, SLOW),
        ("from agc_service import AsyncClient, Client", SLOW | {"numpy"}),
        ("import agc_service.testing.plugin", SLOW | {"httpx", "numpy", "pydantic"}),
    ],
    ids=["help", "client", "pytest plugin"],
)
def test_nothing_slow_is_imported(code, unwanted):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert not unwanted & set(loaded.splitlines()[-1].split())


def test_help_lists_every_command(run):
    out = run("--help").out
    for command in ("demo", "serve", "dispatch", "check", "keys", "backup", "prune", "study"):
        assert command in out
        assert run(command, "--help").code == 0


def test_version(run):
    assert run("--version") == (0, f"agc-service {__version__}\n", "")
