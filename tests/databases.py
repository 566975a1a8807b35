"""Fixtures that give a test an empty database: SQLite, or a throwaway PostgreSQL cluster."""

import os
import pwd
import shutil
import subprocess
import uuid
from pathlib import Path
from tempfile import TemporaryDirectory

import psycopg
import pytest

from tests.servers import free_port

PASSWORD = "never-in-a-log"


class Cluster:
    """A PostgreSQL server of our own on loopback."""

    def __init__(self, folder):
        self.folder, self.port = folder, free_port()
        self.programs = _programs()
        self.user = {}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            nobody = pwd.getpwnam("nobody")
            self.user = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
            os.chown(folder, nobody.pw_uid, nobody.pw_gid)
        (folder / "password").write_text(PASSWORD)
        self._run("initdb", "-U", "agc", "--pwfile=password", "-A", "scram-sha-256", "-N", "-EUTF8")

    def start(self):
        # No test cuts the power, and what a killed server has written needs no fsync to last.
        options = f"-p {self.port} -h 127.0.0.1 -k '' -c fsync=off"
        self._run("pg_ctl", "start", "-w", "-t", "300", "-l", "log", "-o", options)

    def stop(self, mode="immediate"):
        self._run("pg_ctl", "stop", "-w", "-m", mode)

    def url(self, name):
        return f"postgresql://agc:{PASSWORD}@127.0.0.1:{self.port}/{name}"

    def new_database(self):
        name = f"test_{uuid.uuid4().hex}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def drop_database(self, address):
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"DROP DATABASE {address.rpartition('/')[2]} WITH (FORCE)")

    def _run(self, program, *args):
        command = [self.programs / program, *args, "-D", "data"]
        env = {"PATH": os.environ["PATH"], "LC_ALL": "C"}
        done = subprocess.run(command, cwd=self.folder, env=env, capture_output=True, **self.user)
        assert done.returncode == 0, done.stderr.decode()


def _programs():
    if initdb := shutil.which("initdb"):
        return Path(initdb).resolve().parent
    if shutil.which("pg_config"):
        folder = Path(subprocess.check_output(["pg_config", "--bindir"], text=True).strip())
        if (folder / "initdb").exists():
            return folder
    return pytest.skip("PostgreSQL's initdb is not installed")


@pytest.fixture(scope="session")
def cluster():
    with TemporaryDirectory(prefix="agc-postgres-") as folder:
        cluster = Cluster(Path(folder))
        cluster.start()
        try:
            yield cluster
        finally:
            cluster.stop()


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.postgres)])
def database(request, tmp_path):
    """The address of an empty database."""
    if request.param == "sqlite":
        yield str(tmp_path / "agc.db")
    else:
        cluster = request.getfixturevalue("cluster")
        yield (address := cluster.new_database())
        cluster.drop_database(address)


on_sqlite = pytest.mark.parametrize("database", ["sqlite"], indirect=True)
# For soak tests, which are selected by that mark alone.
on_both = pytest.mark.parametrize("database", ["sqlite", "postgresql"], indirect=True)
