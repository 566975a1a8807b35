import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from sqlalchemy import MetaData, inspect, text

from agc_service.config.resources import MIGRATIONS
from agc_service.database import migrating
from agc_service.database.engine import Database
from agc_service.database.tables import metadata
from agc_service.errors import ConflictError
from agc_service.service.opening import open_database
from tests.calling import Grid, application, assert_seam, at, ok, refused
from tests.database import first_release


def test_the_models_and_the_migrations_do_not_differ(database):
    with open_database(database, create=True) as opened, opened.reading() as transaction:
        context = MigrationContext.configure(transaction, opts={"compare_server_default": True})
        assert compare_metadata(context, metadata) == []
        for table in metadata.sorted_tables:  # which Alembic does not compare
            key = inspect(transaction).get_pk_constraint(table.name)["constrained_columns"]
            assert key == [column.name for column in table.primary_key]


def test_workers_that_start_together_migrate_once(database, monkeypatch):
    upgrades, upgrade = [], command.upgrade
    monkeypatch.setattr(command, "upgrade", lambda *args: upgrades.append(upgrade(*args)))

    def start(_):
        with closing(Database(database)) as own:
            migrating.migrate(own)

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(start, range(6)))
    assert len(upgrades) == 1


def test_a_migration_that_fails_leaves_nothing(database, monkeypatch):
    upgrade = command.upgrade
    monkeypatch.setattr(command, "upgrade", lambda *args: upgrade(*args) or 1 / 0)
    with closing(Database(database)) as opened:
        with pytest.raises(ZeroDivisionError):
            migrating.migrate(opened)
        assert inspect(opened.engine).get_table_names() == []


@pytest.mark.parametrize(
    ("statements", "said"),
    [
        (
            [
                "CREATE TABLE alembic_version (version_num VARCHAR(32))",
                "INSERT INTO alembic_version VALUES ('9999')",
            ],
            "newer release",
        ),
        (["CREATE TABLE events (title TEXT)"], "another program"),
    ],
)
def test_a_database_that_is_not_this_release_s_is_refused_untouched(database, statements, said):
    with closing(Database(database)) as opened:
        with opened.writing() as transaction:
            for statement in statements:
                transaction.execute(text(statement))
        content = opened.file and opened.file.read_bytes()

        with pytest.raises(ConflictError, match=said), application(database):
            pass

        assert len(inspect(opened.engine).get_table_names()) == 1
        assert content == (opened.file and opened.file.read_bytes())


def test_a_database_of_the_first_release_reads_whole_and_carries_on(database, tmp_path):
    _fill_at_first_revision(database, shutil.copy(first_release.DATABASE, tmp_path / "first.db"))
    answers = json.loads(first_release.ANSWERS.read_text())

    with application(database) as api:
        refused(api.get("/v1/grids"), 401)
        api.headers["Authorization"] = f"Bearer {first_release.KEY}"
        for path, (status, answer) in answers.items():
            assert_holds(ok(api.get(path), status), answer, path)

        grid = Grid(api)
        last = grid.with_schedule(grid.events()[-1])
        assert grid.post(headers=first_release.RETRY, **last["request"]) == last
        assert_seam(last, grid.post(at=at(100), p_mis_mw=1))
        assert ok(api.put(first_release.UPLOAD))
        assert "pandapowerNet" in grid.ask("network").text


def assert_holds(actual, expected, place):
    """Equal, but for the fields that later releases add and the last digits of a power flow."""
    if isinstance(expected, dict):
        for name in expected.keys() - {"detail", "errors"}:
            assert_holds(actual[name], expected[name], f"{place}/{name}")
    elif isinstance(expected, list):
        for pair in zip(actual, expected, strict=True):
            assert_holds(*pair, place)
    elif "flows" in place:
        assert actual == pytest.approx(expected, abs=1e-6), place
    else:
        assert actual == expected, place


def _fill_at_first_revision(address, source_file):
    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS))
    with (
        closing(Database(address)) as target,
        closing(Database(str(source_file))) as source,
        target.writing() as writing,
        source.reading() as reading,
    ):
        config.attributes["connection"] = writing
        command.upgrade(config, "0001")
        tables = MetaData()
        tables.reflect(reading, only=lambda name, _: name != "alembic_version")
        for table in tables.sorted_tables:
            writing.execute(table.insert(), reading.execute(table.select()).mappings().all())
