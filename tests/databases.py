"""Fixtures that give a test an empty database: SQLite, or a throwaway PostgreSQL cluster."""

import os
import pwd
import shutil
import signal
import subprocess
import uuid
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import psycopg
import pytest

from agc_service.service.opening import open_database
from tests.servers import free_port

PASSWORD = "never-in-a-log"


class Cluster:
    """A PostgreSQL server of our own on loopback. With a `primary`, it is that one's standby."""

    def __init__(self, folder, primary=None, fsync=False):
        self.folder, self.port, self.fsync = folder, free_port(), fsync
        self.programs = _programs()
        self.user = {}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            nobody = pwd.getpwnam("nobody")
            self.user = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
            os.chown(folder, nobody.pw_uid, nobody.pw_gid)
        if primary is None:
            (folder / "password").write_text(PASSWORD)
            access = ("-U", "agc", "--pwfile=password", "-A", "scram-sha-256")
            self._run("initdb", *access, "-N", "-EUTF8")
        else:
            self._run("pg_basebackup", "-d", primary.url("postgres"), "-R", "-N", "-c", "fast")

    def start(self):
        # What a killed server has written needs no fsync to last, so most tests save that time.
        fsync = "on" if self.fsync else "off"
        options = f"-p {self.port} -h 127.0.0.1 -k {self.folder} -c fsync={fsync}"
        self._run("pg_ctl", "start", "-w", "-t", "300", "-l", "log", "-o", options)

    def stop(self, mode="immediate"):
        self._run("pg_ctl", "stop", "-w", "-m", mode)

    @property
    def is_running(self):
        return (self.folder / "data" / "postmaster.pid").exists()

    def promote(self):
        self._run("pg_ctl", "promote", "-w", "-t", "300")

    @contextmanager
    def frozen(self):
        """Stops this server's processes where they are, with their sockets open."""
        postmaster = int((self.folder / "data" / "postmaster.pid").read_text().split()[0])
        os.kill(postmaster, signal.SIGSTOP)  # first, so that it starts no more
        children = subprocess.check_output(["pgrep", "-P", str(postmaster)], text=True).split()
        try:
            _signal_each(children, signal.SIGSTOP)
            yield
        finally:
            _signal_each([*children, postmaster], signal.SIGCONT)

    def ask(self, statement):
        """The first row of a statement's answer, if it has one."""
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchone() if cursor.description else None

    def url(self, name):
        return f"postgresql://agc:{PASSWORD}@127.0.0.1:{self.port}/{name}"

    def new_database(self, options=""):
        name = f"test_{uuid.uuid4().hex}"
        self.ask(f"CREATE DATABASE {name} {options}")
        return self.url(name)

    def drop_database(self, address):
        self.ask(f"DROP DATABASE {address.rpartition('/')[2]} WITH (FORCE)")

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


def _signal_each(pids, number):
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(int(pid), number)


@contextmanager
def running_cluster(**options):
    with TemporaryDirectory(prefix="agc-postgres-") as folder:
        cluster = Cluster(Path(folder), **options)
        cluster.start()
        try:
            yield cluster
        finally:
            if cluster.is_running:
                cluster.stop()


@pytest.fixture(scope="session")
def cluster():
    with running_cluster() as cluster:
        yield cluster


@cache
def _sqlite_with_tables():
    with TemporaryDirectory() as folder:
        return Path(_migrated(f"{folder}/agc.db")).read_bytes()


@cache
def _template_with_tables(cluster):
    return _migrated(cluster.new_database()).rpartition("/")[2]


def _migrated(address):
    with open_database(address, create=True):
        return address


KINDS = ["sqlite", pytest.param("postgresql", marks=pytest.mark.postgres)]


@contextmanager
def empty_database(request, folder, *, has_tables):
    """One of the kind that the test asks for. Its tables are copied rather than migrated."""
    if request.param == "sqlite":
        if has_tables:
            (folder / "agc.db").write_bytes(_sqlite_with_tables())
        yield str(folder / "agc.db")
    else:
        cluster = request.getfixturevalue("cluster")
        options = f"TEMPLATE {_template_with_tables(cluster)}" if has_tables else ""
        yield (address := cluster.new_database(options))
        cluster.drop_database(address)


@pytest.fixture(params=KINDS)
def database(request, tmp_path):
    """The address of an empty database, which for `api` has its tables already."""
    has_tables = "api" in request.fixturenames and "old_database" not in request.fixturenames
    with empty_database(request, tmp_path, has_tables=has_tables) as address:
        yield address


on_sqlite = pytest.mark.parametrize("database", ["sqlite"], indirect=True)
# For soak tests, which are selected by that mark alone.
on_both = pytest.mark.parametrize("database", ["sqlite", "postgresql"], indirect=True)
