import sys

import pytest

from agc_service.api import server
from agc_service.cli import main
from tests.calling import api, grid
from tests.databases import cluster, database

__all__ = ["api", "cluster", "database", "grid"]


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs agc-service, and gives its exit code, its output and its messages."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(server.logging.config, "dictConfig", lambda _: None)

    def run(*args):
        monkeypatch.setattr(sys, "argv", ["agc-service", *map(str, args)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return run
