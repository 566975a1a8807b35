from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import inspect, text

from agc_service.database import migrating
from agc_service.database.engine import Database
from agc_service.database.tables import metadata
from agc_service.errors import ConflictError
from agc_service.service.opening import open_database
from tests.calling import application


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
