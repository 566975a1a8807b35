from contextlib import closing

import psycopg
import pytest
from sqlalchemy import text
from sqlalchemy.exc import IntegrityError

from agc_service.database import grids
from agc_service.database.address import database_url
from agc_service.database.engine import Database
from agc_service.database.grids import GridRow
from agc_service.errors import AgcError, InvalidInputError
from agc_service.service.opening import open_database
from tests.calling import Grid, application, at
from tests.databases import PASSWORD, on_sqlite
from tests.servers import free_port

ROW = GridRow(1, "g", "wall", 0, "")


def test_a_path_and_a_url_name_the_same_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for address in ("a.db", "sqlite:///a.db", f"sqlite:///{tmp_path}/a.db"):
        assert database_url(address).database == str(tmp_path / "a.db")
    with open_database("100% odd?.db", create=True):
        assert (tmp_path / "100% odd?.db").exists()


def test_postgresql_is_known_by_all_its_names():
    for scheme in ("postgres", "postgresql", "postgresql+psycopg2"):
        url = database_url(f"{scheme}://u:p%40%25@h/d")
        assert (url.drivername, url.password) == ("postgresql+psycopg", "p@%")


@pytest.mark.parametrize(
    "address",
    [
        "postgresql://agc:se@hunter2@127.0.0.1/agc",
        "postgresql://agc:hunter2/agc",
        "postgresql:/agc:hunter2@127.0.0.1/agc",
        "host=127.0.0.1 password=hunter2",
        "mysql://agc:hunter2@127.0.0.1/agc",
        "://agc:hunter2@",
        "sqlite://",
        ":memory:",
    ],
)
def test_an_unusable_address_is_refused_without_its_password(address):
    with pytest.raises(InvalidInputError) as refusal:
        database_url(address)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    "form", ["agc:hunter2@127.0.0.1:{}/agc", "127.0.0.1:{}/a?password=hunter2"]
)
def test_a_server_that_is_down_is_named_without_the_password(form):
    address = "postgresql://" + form.format(free_port())
    with pytest.raises(AgcError, match=r"127\.0\.0\.1.*refused") as refusal, open_database(address):
        pass
    assert "hunter2" not in str(refusal.value)


@pytest.mark.postgres
def test_a_role_that_may_not_make_tables_is_told_so(cluster):
    address = cluster.new_database()
    with psycopg.connect(address, autocommit=True) as connection:
        connection.execute(f"CREATE ROLE guest LOGIN PASSWORD '{PASSWORD}'")
        connection.execute("REVOKE CREATE ON SCHEMA public FROM PUBLIC")
    as_guest = address.replace("//agc:", "//guest:")
    with pytest.raises(AgcError, match="permission denied for schema"), open_database(as_guest):
        pass


@pytest.mark.postgres
def test_connections_that_were_cut_while_idle_cost_no_request(cluster):
    address = cluster.new_database()
    with application(address) as api, psycopg.connect(address) as connection:
        grid = Grid(api).put()
        before = grid.get("setpoints")
        cut = connection.execute(
            "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity "
            "WHERE datname = current_database() AND application_name = 'agc-service'"
        )
        assert cut.rowcount >= 2
        assert grid.get("setpoints") == before
        grid.post(at=at(0), p_mis_mw=1)


def test_a_misspelt_parameter_is_named_without_its_value():
    address = f"postgresql://127.0.0.1:{free_port()}/agc?pasword=hunter2"
    with pytest.raises(AgcError, match="pasword") as refusal, open_database(address):
        pass
    assert "hunter2" not in str(refusal.value)


def test_a_file_that_is_no_database_is_named_and_left_alone(tmp_path):
    file = tmp_path / "grid.json"
    file.write_text("{}" * 500)
    with pytest.raises(AgcError, match=r"grid\.json.*not a database"), open_database(str(file)):
        pass
    assert file.read_text() == "{}" * 500


@on_sqlite
def test_sqlite_commits_to_the_disk_and_keeps_its_references(database):
    with open_database(database, create=True) as opened, opened.reading() as transaction:
        pragmas = ("journal_mode", "synchronous", "foreign_keys")
        assert [transaction.scalar(text(f"PRAGMA {name}")) for name in pragmas] == ["wal", 2, 1]


def test_a_failed_write_leaves_nothing(database):
    def write_an_orphan():
        with opened.writing() as transaction:
            grids.insert_grid(transaction, ROW)
            grids.insert_fleet(transaction, grid_id=2, fleet_id=1, encoded=b"")

    with open_database(database, create=True) as opened:
        with pytest.raises(IntegrityError):
            write_an_orphan()
        with opened.reading() as transaction:
            assert grids.find_grid(transaction, "g") is None


def test_a_reader_keeps_its_snapshot_and_holds_up_no_writer(database):
    with open_database(database, create=True) as one, closing(Database(database)) as other:
        with one.reading() as snapshot:
            assert grids.find_grid(snapshot, "g") is None
            with other.writing() as transaction:
                assert grids.insert_grid(transaction, ROW)
                assert not grids.insert_grid(transaction, ROW._replace(id=2))
            assert grids.find_grid(snapshot, "g") is None
        with one.reading() as snapshot:
            assert grids.find_grid(snapshot, "g") == ROW
