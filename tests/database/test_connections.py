import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import event, text
from sqlalchemy.exc import IntegrityError

from agc_service.database.backends import sqlite
from agc_service.database.backends.address import database_url, libpq_parameters
from agc_service.database.engine import Database
from agc_service.database.rows import fleets, grids
from agc_service.database.rows.grids import GridRow
from agc_service.database.scope import GridScope
from agc_service.errors import AgcError, InvalidInputError
from agc_service.service.opening import open_database
from tests.calling import Grid, application, at, ok, refused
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
        "postgresql://agc:p%2Fw@a:5432,b:5433/agc?target_session_attrs=primary",
        "postgresql://a,b/agc",
        "postgresql://agc@[::1]:5432,[::2]/agc",
        "postgresql://agc@%2Fvar%2Frun%2Fpostgresql/my%20db",
        "postgresql:///agc?host=/var/run/postgresql&port=5433",
        "postgresql://h:5432/agc?user=me@corp",
        "postgresql://",
        "postgresql://h/agc?password=a+b%20c%2Bd&options=-c%20x%3D+1",
        "postgresql://u+v:a+b@h/c+d",
        "host=a,b port=1,2 dbname=agc",
        "dbname = 'my db' password='it\\'s://' sslmode=require",
        "service=agc",
    ],
)
def test_an_address_means_what_it_means_to_libpq(address):
    assert libpq_parameters(database_url(address)) == conninfo_to_dict(address)


@pytest.mark.parametrize(
    ("address", "meaning"),
    [
        ("postgresql://u:a/b+c?=@h/d", "user=u password=a/b+c?= host=h dbname=d"),
        ("postgresql://u:100%@h/my db", "user=u password=100% host=h dbname='my db'"),
        ("postgresql://u@/d?host=a:1&host=b:2", "user=u host=a,b port=1,2 dbname=d"),
    ],
)
def test_the_forms_that_only_sqlalchemy_reads_work_too(address, meaning):
    assert libpq_parameters(database_url(address)) == conninfo_to_dict(meaning)


@pytest.mark.postgres
def test_each_form_of_address_reaches_a_sql_ascii_database(cluster):
    name = cluster.new_database("ENCODING SQL_ASCII TEMPLATE template0").rpartition("/")[2]
    with application(cluster.url(name)) as api:
        event = Grid(api).put().post(at=at(0), p_mis_mw=1, note="Kühlwasser ≥ 30 °C")
    for address in (
        f"host=127.0.0.1 port={cluster.port} dbname={name} user=agc password={PASSWORD}",
        cluster.url(name).replace("@", f"@127.0.0.1:{free_port()},"),
        cluster.url(name).replace("127.0.0.1", quote(str(cluster.folder), safe="")),
    ):
        with application(address) as api:
            assert Grid(api).get("events/1")["request"] == event["request"]


@pytest.mark.postgres
def test_a_read_only_database_is_polled_but_not_ready(cluster):
    def set_read_only(value):
        cluster.ask(f"ALTER DATABASE {name} SET default_transaction_read_only = {value}")

    address = cluster.new_database()
    name = address.rpartition("/")[2]
    with application(address) as api:
        Grid(api).put()
    set_read_only("on")
    with application(address) as api:
        while "warming" in refused(api.get("/readyz"), 503)[""]:
            Grid(api).get("setpoints")
        refused(Grid(api).send(at=at(0), p_mis_mw=1), 503)
        set_read_only("off")
        api.get("/readyz")  # this may still use a session from before
        ok(api.get("/readyz"))
        Grid(api).post(at=at(0), p_mis_mw=1)


@pytest.mark.parametrize("left", [b"", b"S"])
@pytest.mark.parametrize("create", [True, False])
def test_an_emptied_file_is_refused_and_its_log_is_kept(tmp_path, left, create):
    file, log = tmp_path / "agc.db", tmp_path / "agc.db-wal"
    file.write_bytes(left)
    log.write_bytes(b"the latest events")
    with pytest.raises(AgcError, match="Restore a backup"), open_database(str(file), create=create):
        pass
    assert (file.read_bytes(), log.read_bytes()) == (left, b"the latest events")


@on_sqlite
def test_commands_that_start_together_do_not_take_a_new_file_for_an_emptied_one(database):
    def start(_):
        with open_database(database, create=True) as opened:
            opened.check_writable()

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(start, range(6)))
    assert Path(database).stat().st_size


def test_a_sqlite_that_is_too_old_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(AgcError, match=r"needs 3\.35"):
        Database(str(tmp_path / "agc.db"))


@on_sqlite
def test_no_writer_starts_between_another_s_commit_and_the_end_of_its_turn(database, monkeypatch):
    """That gap holds the checkpoint, which SQLite's own lock does not cover."""
    refusals = []

    def write_through_the_other(*_):
        with pytest.raises(AgcError, match="is locked") as refusal, other.writing():
            pass
        refusals.append(refusal)

    with open_database(database, create=True) as one, closing(Database(database)) as other:
        monkeypatch.setattr(sqlite, "LOCK_WAIT_S", 0.05)
        event.listen(one.engine, "checkin", write_through_the_other, once=True)
        with one.writing() as transaction:
            grids.insert_grid(transaction, ROW)
        assert len(refusals) == 1
        with other.writing() as transaction:
            assert grids.find_grid(transaction, "g")


@pytest.mark.parametrize(
    "address",
    [
        "postgresql://agc:se@hunter2@127.0.0.1/agc",
        "postgresql://agc:hunter2/agc",
        "postgresql:/agc:hunter2@127.0.0.1/agc",
        "host=127.0.0.1 password='hunter2",
        "host=127.0.0.1 password=a hunter2",
        "hots=127.0.0.1 password=hunter2",
        "postgresql://agc:hunter2@[::1/agc",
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
            fleets.insert_whole(GridScope(transaction, 2), fleet_id=1, units=[])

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
